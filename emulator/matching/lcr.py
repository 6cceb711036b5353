"""Linear conic relaxation (equation 46) of one user's zero-one problem, and its rounding."""

import threading
from functools import lru_cache

import cvxpy as cp
import numpy as np

from emulator.base.arrays import BoolArray, FloatArray
from emulator.matching.quadratic import QuadraticForm
from emulator.matching.simple import best_of_each_row
from emulator.precoding import conic


class _Relaxation:
    """The semidefinite program of order R + 1. CVXPY compiles it once; only the cost changes."""

    def __init__(self, surfaces: int, max_matched: int) -> None:
        self._lifted = cp.Variable((surfaces + 1, surfaces + 1), PSD=True)  # C5 and C7
        self._cost = cp.Parameter((surfaces + 1, surfaces + 1))
        u, U = self._lifted[0, 1:], self._lifted[1:, 1:]
        constraints = [
            self._lifted[0, 0] == 1,
            cp.diag(U) == u if surfaces > 1 else U[0] == u,  # C3
            cp.sum(u) <= max_matched,  # C4
            cp.sum(U, axis=0) <= max_matched * u,  # C6
        ]
        objective = cp.Minimize(cp.sum(cp.multiply(self._cost, self._lifted)))
        self._program = cp.Problem(objective, constraints)
        self._lock = threading.Lock()

    def solve(self, form: QuadraticForm) -> tuple[FloatArray, float]:
        cost = np.zeros(self._cost.shape)
        cost[1:, 1:], cost[0, 1:], cost[1:, 0] = form.omega, -form.zeta, -form.zeta
        with self._lock:
            self._cost.value = cost / form.scale
            bound = conic.solve(self._program) * form.scale
            return np.asarray(self._lifted.value)[0, 1:], bound


_relaxation = lru_cache(maxsize=16)(_Relaxation)


def rounded(form: QuadraticForm, relaxed: FloatArray, max_matched: int) -> BoolArray:
    """The best of the relaxed solution's top sets, then single additions, removals and swaps for
    as long as they lower the objective."""
    candidates = np.array([best_of_each_row(relaxed, n) for n in range(max_matched + 1)])
    best = candidates[form(candidates).argmin()]
    flips = np.eye(len(best), dtype=bool)
    while True:
        swaps = (flips[best][:, None] | flips[~best]).reshape(-1, len(best))
        neighbours = best ^ np.concatenate([flips, swaps])
        neighbours = neighbours[neighbours.sum(axis=1) <= max_matched]
        values = form(neighbours)
        if values.min() >= form(best) - 1e-12 * form.scale:
            return best
        best = neighbours[values.argmin()]


def relax_and_round(form: QuadraticForm, max_matched: int) -> tuple[BoolArray, float]:
    """A feasible subset, and a lower bound on the objective of every feasible subset."""
    relaxed, bound = _relaxation(len(form.zeta), max_matched).solve(form)
    return rounded(form, relaxed, max_matched), bound
