"""One scheme's decisions. It is handed estimates, and never the true channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.channel.snapshot import end_to_end, without_surfaces
from emulator.csi.acquisition import Estimate
from emulator.engine.feedback import ProportionalFair
from emulator.engine.limits import feasible_matching, feasible_precoding, feasible_reflection
from emulator.matching.protocol import Budget, Matcher, Matching
from emulator.mobility.track import Key, Visit
from emulator.precoding.phases import Phases
from emulator.precoding.problem import Precoder, Precoding, Problem


def _refusal(role: str, slot: int, cause: InputError) -> InputError:
    return InputError(f"the {role} is refused in slot {slot}: {cause}")


@dataclass
class Controller:
    precoder: Precoder
    matcher: Matcher
    max_power_w: FloatArray
    noise_w: float
    reflection: ComplexArray  # what the surfaces are set to
    streams: Streams
    phases: Phases = "ideal"
    warm_start: bool = True
    fairness: ProportionalFair | None = None
    refusal: Callable[[str, int, InputError], InputError] = _refusal

    def __post_init__(self) -> None:
        self._last_w: dict[Key, ComplexArray] = {}

    def problem(
        self, estimate: Estimate, visits: Sequence[Visit], slot: int, purpose: str = "precoding"
    ) -> Problem:
        """An estimate without surfaces leaves the controller none to set."""
        surfaces, elements = estimate.channels.reflection_shape
        fixed, previous_w = np.array([visit.weight for visit in visits]), None
        if self.warm_start and self._last_w and purpose == "precoding":
            silent = np.zeros_like(next(iter(self._last_w.values())))
            previous_w = np.stack([self._last_w.get(v.key, silent) for v in visits], axis=2)
        return Problem(
            channels=estimate.channels,
            pairs=estimate.pairs,
            max_power_w=self.max_power_w,
            noise_w=self.noise_w,
            weights=self.fairness.weights(visits, fixed) if self.fairness else fixed,
            phases=self.phases,
            reflection=self.reflection[:surfaces, :elements],
            rng=self.streams(purpose, slot),
            previous_w=previous_w,
        )

    def match(
        self, estimate: Estimate, budget: Budget, visits: Sequence[Visit], slot: int
    ) -> Matching:
        problem = self.problem(estimate, visits, slot, "matching")
        try:
            return feasible_matching(problem, budget, self.matcher(problem, budget))
        except InputError as cause:
            raise self.refusal("matching", slot, cause) from None

    def precode(self, problem: Problem, slot: int) -> Precoding:
        try:
            return feasible_precoding(problem, self.precoder(problem))
        except InputError as cause:
            raise self.refusal("solver", slot, cause) from None

    def checked(self, problem: Problem, w: object, reflection: object, slot: int) -> Precoding:
        """An answer from outside. Without a `w`, the precoder chooses one for those surfaces."""
        if w is not None:
            return feasible_precoding(problem, (w, reflection))
        chosen = feasible_reflection(problem, reflection)
        combined = without_surfaces(end_to_end(problem.channels, chosen))
        held = replace(
            problem, channels=combined, pairs=problem.pairs[:, :0], reflection=chosen[:0, :0]
        )
        return replace(self.precode(held, slot), reflection=chosen)

    def adopt(self, precoding: Precoding, visits: Sequence[Visit]) -> None:
        if precoding.reflection.size:
            self.reflection = precoding.reflection
        self._last_w = {visit.key: precoding.w[:, :, k].copy() for k, visit in enumerate(visits)}

    def learn(self, visits: Sequence[Visit], net_rates: FloatArray) -> None:
        if self.fairness:
            self.fairness.update(visits, net_rates)
