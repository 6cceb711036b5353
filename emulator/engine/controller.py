"""One scheme's decisions. It is handed estimates, and never the true channel."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from emulator.assembly import physics
from emulator.assembly.plugins import instantiate
from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.channel.snapshot import Channels
from emulator.engine.feedback import ProportionalFair
from emulator.engine.limits import feasible_matching, feasible_precoding
from emulator.matching.methods import MATCHERS
from emulator.matching.protocol import Budget, Matcher, Matching
from emulator.mobility.track import Key, Visit
from emulator.precoding.phases import project, random_phases
from emulator.precoding.problem import Precoder, Precoding, Problem
from emulator.precoding.solver import JointPrecoder
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario, origin_of, plugins_of


def _plugin(scenario: Scenario, name: str, options: dict[str, Any]) -> Callable[..., Any] | None:
    """A plugin works on a copy, since schemes share arrays and the limits are checked after it."""
    if name not in plugins_of(scenario):
        return None
    plugin = instantiate(name, plugins_of(scenario)[name], options)
    return lambda problem, *rest: plugin(deepcopy(problem), *rest)


class Controller:
    def __init__(self, scenario: Scenario, name: str, streams: Streams) -> None:
        scheme = self._scheme = scenario.schemes[name]
        self._scenario, self._name, self._streams = scenario, name, streams
        self._max_power_w, self._pilots = physics.max_power_w(scenario), physics.pilots(scenario)
        self._noise_w = watts(scenario.radio.noise_dbm)
        self._precoder: Precoder = _plugin(scenario, scheme.solver, scheme.solver_options) or (
            JointPrecoder(
                scheme.solver,
                scheme.starts,
                scheme.tolerance,
                scheme.max_iterations,
                scheme.accelerate,
            )
        )
        self._matcher: Matcher = (
            _plugin(scenario, scheme.matching, scheme.matching_options) or MATCHERS[scheme.matching]
        )
        self._fairness = None
        if scheme.weights == "proportional_fair":
            self._fairness = ProportionalFair(scheme.fairness_window_s / scenario.time.slot_s)
        shape = (scenario.ris.used, scenario.ris.elements)
        self.reflection = project(random_phases(streams("phases"), shape), scheme.phases)
        self._last_w: dict[Key, ComplexArray] = {}

    def weights(self, visits: Sequence[Visit]) -> FloatArray:
        fixed = np.array([visit.weight for visit in visits])
        return self._fairness.weights(visits, fixed) if self._fairness else fixed

    def learn(self, visits: Sequence[Visit], net_rates: FloatArray) -> None:
        if self._fairness:
            self._fairness.update(visits, net_rates)

    def _problem(
        self,
        estimate: Channels,
        pairs: BoolArray,
        visits: Sequence[Visit],
        rng: np.random.Generator,
        previous_w: ComplexArray | None = None,
    ) -> Problem:
        """An estimate without surfaces leaves the controller none to set."""
        surfaces, elements = estimate.reflection_shape
        return Problem(
            channels=estimate,
            pairs=pairs[:, :surfaces],
            max_power_w=self._max_power_w,
            noise_w=self._noise_w,
            weights=self.weights(visits),
            phases=self._scheme.phases,
            reflection=self.reflection[:surfaces, :elements],
            rng=rng,
            previous_w=previous_w,
        )

    def _refusal(self, key: str, slot: int, cause: InputError) -> InputError:
        text = f"{getattr(self._scheme, key)} is refused in slot {slot}: {cause}"
        return origin_of(self._scenario).error(["schemes", self._name, key], text)

    def match(
        self, estimate: Channels, pairs: BoolArray, visits: list[Visit], slot: int
    ) -> Matching:
        problem = self._problem(estimate, pairs, visits, self._streams("matching", slot))
        frame_slots = self._scenario.time.slots_per_frame
        budget = Budget(
            max_matched=self._scheme.match_limit(self._pilots.surfaces),
            overhead=partial(self._pilots.frame_overhead, len(visits), frame_slots),
            delta=self._scenario.csi.delta,
        )
        try:
            return feasible_matching(problem, budget, self._matcher(problem, budget))
        except InputError as cause:
            raise self._refusal("matching", slot, cause) from None

    def precode(
        self, estimate: Channels, pairs: BoolArray, visits: list[Visit], slot: int
    ) -> Precoding:
        previous_w = None
        if self._scheme.warm_start and self._last_w:
            silent = np.zeros_like(next(iter(self._last_w.values())))
            previous_w = np.stack([self._last_w.get(v.key, silent) for v in visits], axis=2)
        problem = self._problem(
            estimate, pairs, visits, self._streams("precoding", slot), previous_w
        )
        try:
            precoding = feasible_precoding(problem, self._precoder(problem))
        except InputError as cause:
            raise self._refusal("solver", slot, cause) from None
        if precoding.reflection.size:
            self.reflection = precoding.reflection
        self._last_w = {visit.key: precoding.w[:, :, k].copy() for k, visit in enumerate(visits)}
        return precoding
