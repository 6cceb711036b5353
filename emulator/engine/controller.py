"""One scheme's decisions. It is handed estimates, and never the true channel."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray, realigned
from emulator.base.randomness import Streams
from emulator.channel.source import Moment
from emulator.csi.acquisition import Estimate
from emulator.engine.feedback import ProportionalFair
from emulator.engine.limits import feasible_matching, feasible_precoding, feasible_reflection
from emulator.matching.protocol import Budget, Matcher, Matching
from emulator.mobility.track import Visit
from emulator.precoding.problem import Precoder, Precoding, Problem, Senders, with_surfaces_at
from emulator.precoding.solver import JointPrecoder
from emulator.surface.models import ActiveSurface, Surface
from emulator.surface.phases import Phases


class Choice(NamedTuple):
    precoding: Precoding
    final: bool  # its `w` was given from outside, so no sounding may lead to another


class Solved(NamedTuple):
    estimate: Estimate
    precoding: Precoding


@dataclass
class Controller:
    precoder: Precoder
    matcher: Matcher
    max_power_w: FloatArray
    noise_w: float
    reflection: ComplexArray  # what the surfaces are set to
    streams: Streams
    phases: Phases
    surface: Surface  # what it believes them to be
    is_plugin: bool
    warm_start: bool
    fairness: ProportionalFair | None
    blaming: Callable[[str, int], AbstractContextManager[None]]  # a key of the scheme, in a slot
    user_power_w: float | None = None  # in an uplink
    fallback: Precoder = field(default_factory=JointPrecoder)  # for a plugin that gives no `w`
    solve_s: float = 0.0  # in this slot

    def __post_init__(self) -> None:
        self._last_w: ComplexArray | None = None
        self._served: Sequence[Visit] = []
        self._backed_off = np.ones((len(self.reflection), 1))  # since each surface was last set

    def problem(
        self, estimate: Estimate, visits: Sequence[Visit], slot: int, purpose: str = "precoding"
    ) -> Problem:
        """An estimate without surfaces leaves the controller none to set."""
        surfaces, elements = estimate.channels.reflection_shape
        fixed, previous_w = np.array([visit.weight for visit in visits]), None
        # Amplifiers can hold a warm solve in a poor optimum for good, so each frame begins cold.
        afresh = purpose != "precoding" or (
            estimate.survey and isinstance(self.surface, ActiveSurface)
        )
        if self.warm_start and self._last_w is not None and not afresh:
            previous_w = self._last_w
            if visits != self._served:  # a newcomer starts silent
                moved = realigned(np.moveaxis(previous_w, 2, 0), self._served, visits)
                previous_w = np.ascontiguousarray(np.moveaxis(moved, 0, 2))
        senders, shape = None, estimate.channels.direct.shape[:2]
        if self.user_power_w and purpose == "precoding":
            senders = Senders(
                self.user_power_w, estimate.doubt() if estimate.doubt else np.zeros(shape)
            )
        return Problem(
            channels=estimate.channels,
            pairs=estimate.pairs,
            max_power_w=self.max_power_w,
            noise_w=self.noise_w,
            weights=self.fairness.weights(visits, fixed) if self.fairness else fixed,
            phases=self.phases,
            reflection=self.reflection[:surfaces, :elements],
            rng=self.streams.quick(purpose, slot),
            previous_w=previous_w,
            surface=self.surface,
            serving=np.ones(shape, bool) if estimate.serving is None else estimate.serving.T,
            uplink=senders,
        )

    def match(
        self, estimate: Estimate, budget: Budget, visits: Sequence[Visit], slot: int
    ) -> Matching:
        problem = self.problem(estimate, visits, slot, "matching")
        with self.blaming("matching", slot):
            return feasible_matching(problem, budget, self.matcher(problem, budget))

    def precode(self, problem: Problem, slot: int) -> Choice:
        began = perf_counter()
        with self.blaming("solver", slot):
            answer = self.precoder(problem)
            # Ours go unchecked: tests hold them to the limits.
            choice = (
                Choice(answer, final=False)
                if isinstance(answer, Precoding) and not self.is_plugin
                else self.checked(problem, answer, final=self.is_plugin)
            )
        self.solve_s += perf_counter() - began
        return choice

    def solve_again(self, now: Moment, sounded: Estimate, earlier: Precoding) -> Solved:
        found = self.precode(self.problem(sounded, now.visits, now.slot), now.slot).precoding
        self.adopt(found, now.visits)
        return Solved(sounded, found.after(earlier))

    def checked(self, problem: Problem, answer: object, final: bool = True) -> Choice:
        """An answer without a `w` sets the surfaces alone, and the precoder is asked for one."""
        if not (isinstance(answer, tuple | list) and len(answer) == 2 and answer[0] is None):
            return Choice(feasible_precoding(problem, answer), final)
        chosen = feasible_reflection(problem, answer[1])
        held = with_surfaces_at(problem, chosen)
        answer = self.precoder(held)
        if isinstance(answer, tuple | list) and answer and answer[0] is None:
            answer = self.fallback(held)
        if self.is_plugin or not isinstance(answer, Precoding):
            answer = feasible_precoding(held, answer)
        return Choice(replace(answer, reflection=chosen), False)

    def adopt(self, precoding: Precoding, visits: Sequence[Visit]) -> None:
        if precoding.reflection.size:
            self._backed_off[(precoding.reflection != self.reflection).any(axis=1)] = 1
            self.reflection = precoding.reflection
        self._last_w, self._served = precoding.w, visits

    def follow_gains(self, headroom: FloatArray) -> None:
        """Amplifiers back off to their budget, and recover as far as they were set."""
        factor = np.minimum(headroom, 1 / self._backed_off)
        self.reflection, self._backed_off = self.reflection * factor, self._backed_off * factor

    def set_gains(self, reflection: ComplexArray) -> None:
        """The same phases at other gains. What is taken off may be recovered."""
        new, old = (
            np.abs(each).max(axis=1, keepdims=True) for each in (reflection, self.reflection)
        )
        self._backed_off = np.minimum(
            self._backed_off * np.maximum(new, 1e-100) / np.maximum(old, 1e-100), 1
        )
        self.reflection = reflection
