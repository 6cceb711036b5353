"""One scheme's controller and scorer."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from emulator.assembly import csi, physics, surfaces
from emulator.assembly.plugins import instantiate
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.csi.counts import PilotDebt
from emulator.engine.clock import Clock
from emulator.engine.controller import Controller
from emulator.engine.feedback import ProportionalFair
from emulator.engine.scoring import PowerModel, Scorer
from emulator.matching.methods import MATCHERS
from emulator.precoding.baselines import BASELINES, Baseline
from emulator.precoding.solver import JointPrecoder
from emulator.results.log import Log
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.surface.models import ActiveSurface
from emulator.surface.phases import random_phases


def _plugin(scenario: Scenario, name: str, options: dict[str, Any]) -> Callable[..., Any] | None:
    """A plugin works on a copy, since schemes share arrays and the limits are checked after it."""
    if name not in plugins_of(scenario):
        return None
    plugin = instantiate(name, plugins_of(scenario)[name], options)
    return lambda problem, *rest: plugin(deepcopy(problem), *rest)


def controller(scenario: Scenario, name: str, streams: Streams) -> Controller:
    scheme, fairness = scenario.schemes[name], None

    def refusal(key: str, slot: int, cause: InputError) -> InputError:
        text = f"{getattr(scheme, key)} is refused in slot {slot}: {cause}"
        return origin_of(scenario).error(["schemes", name, key], text)

    search = (scheme.starts, scheme.tolerance, scheme.max_iterations, scheme.accelerate)
    built_in = (
        Baseline(scheme.solver)
        if scheme.solver in BASELINES
        else JointPrecoder(scheme.solver, *search)
    )
    precoder = _plugin(scenario, scheme.solver, scheme.solver_options)
    matcher = _plugin(scenario, scheme.matching, scheme.matching_options)
    if scheme.weights == "proportional_fair":
        fairness = ProportionalFair(scheme.fairness_window_s / scenario.time.slot_s)
    surface, groups = surfaces.believed(scenario, name), surfaces.hardware(scenario, name).groups
    drawn = random_phases(streams("phases"), (scenario.ris.used, groups.count))
    if isinstance(surface, ActiveSurface) and not scheme.match_limit(scenario.ris.used):
        # Nobody will set these gains, so they start at the top, and the amplifiers back off.
        idle_w = np.full(drawn.shape, scenario.radio.subcarriers * surface.noise_w)
        drawn = surface.evenly(drawn, idle_w)
    return Controller(
        precoder=precoder or built_in,
        matcher=matcher or MATCHERS[scheme.matching],
        max_power_w=surfaces.station_power_w(scenario, name),
        noise_w=watts(scenario.radio.noise_dbm),
        reflection=surface.project(drawn, scheme.phases)[: 0 if scheme.ris == "absent" else None],
        streams=streams,
        phases=surfaces.phases(scenario, name),
        surface=surface,
        is_plugin=precoder is not None,
        warm_start=scheme.warm_start,
        fairness=fairness,
        refusal=refusal,
    )


def scorer(scenario: Scenario, name: str, clock: Clock, log: Log) -> Scorer:
    energy, radio, reach = scenario.energy, scenario.radio, csi.reach(scenario.schemes[name])
    fixed_w = scenario.base_stations.used * watts(energy.station_dbm)
    fixed_w += (
        reach.surfaces * scenario.ris.used * scenario.ris.elements * watts(energy.element_dbm)
    )
    power = PowerModel(energy.amplifier_factor, fixed_w, watts(energy.user_dbm))
    debt = PilotDebt(physics.slot_symbols(scenario))
    noise_w = watts(radio.noise_dbm)
    return Scorer(
        name,
        clock,
        log,
        noise_w,
        radio.subcarrier_bandwidth_hz,
        debt,
        surfaces.hardware(scenario, name),
        reach,
        power,
    )
