"""Algorithm 2: Algorithm 1 on the virtual channel, with a matching step in each iteration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emulator.base.arrays import BoolArray
from emulator.matching.protocol import Budget, Matching
from emulator.matching.quadratic import QuadraticForm, quadratic_forms, search
from emulator.matching.simple import match_strongest
from emulator.precoding import fast
from emulator.precoding.nonideal import as_passive
from emulator.precoding.problem import Problem
from emulator.precoding.subproblems import Scaled
from emulator.surface.phases import random_phases, relaxed

MAX_ROUNDS = 10
IDLE = 1e-9  # a user's form this far below the largest says nothing: its streams are off

Step = Callable[[QuadraticForm, int], tuple[BoolArray, float]]


def _alternate(problem: Problem, budget: Budget, step: Step) -> Matching:
    """Every pair starts matched, since a surface is not aligned to a user it does not serve."""
    fallback = match_strongest(problem, budget).matched
    if not fallback.any():
        return Matching(fallback, 0.0, 0.0)
    problem = as_passive(replace(problem, phases=relaxed(problem.phases)))
    scaled, matched = Scaled(problem), problem.pairs
    w = np.zeros(problem.channels.w_shape, complex)
    reflection = random_phases(problem.rng, problem.reflection.shape)
    for number in range(MAX_ROUNDS):
        point = fast.improve(
            replace(problem, pairs=matched),
            w,
            reflection,
            tolerance=1e-3,
            max_iterations=1,
            accelerate=False,
            fresh_share=1.0 if number == 0 else 0.0,
        )
        w, reflection = point.w, point.reflection
        forms = quadratic_forms(scaled, w, reflection, matched)
        idle = IDLE * max(form.scale for form in forms)
        answers = [
            step(form, budget.max_matched) if form.scale > idle else (own, float(form(own)))
            for form, own in zip(forms, fallback, strict=True)
        ]
        before, matched = matched, np.array([choice for choice, _ in answers]) & problem.pairs
        if np.array_equal(before, matched):
            break
    objective = sum(float(form(choice)) for form, choice in zip(forms, matched, strict=True))
    return Matching(matched, sum(bound for _, bound in answers), objective)


def match_lcr(problem: Problem, budget: Budget) -> Matching:
    from emulator.matching.lcr import relax_and_round  # SciPy's sparse matrices import slowly

    return _alternate(problem, budget, relax_and_round)


def match_exhaustive(problem: Problem, budget: Budget) -> Matching:
    return Matching(_alternate(problem, budget, search).matched)
