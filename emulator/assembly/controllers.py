"""One scheme's controller and scorer."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from emulator.airtime.ledger import PilotDebt
from emulator.assembly import flawed_parts, precoders, schedulers, shortcuts, surface_parts
from emulator.assembly.beam_parts import surface_owners, surface_places
from emulator.assembly.plugins import instantiate
from emulator.assembly.traffic_flows import has_traffic
from emulator.base.randomness import Streams
from emulator.channel.radio.duplex import NR_SLOT_SYMBOLS
from emulator.control.controller import Controller
from emulator.control.feedback import LinkYield, ProportionalFair, RateFloor
from emulator.control.layering import Layering
from emulator.control.link_adaptation import LinkAdaptation
from emulator.control.scheduling import OwnCellOnly, Restriction, StreamLimit
from emulator.control.uplink_plans import PLAN_DRAWS, UplinkPlan
from emulator.engine.bounds import HardeningBound
from emulator.engine.scoring import Phones, PowerModel, Scorer
from emulator.matching.by_region import ByRegion
from emulator.matching.methods import MATCHERS
from emulator.matching.simple import match_nearest
from emulator.medium.equipment import Equipment
from emulator.medium.fewer_stations import FewerStations
from emulator.medium.path_filter import PathFilter
from emulator.medium.ports import AnalogueBeams, port_weights
from emulator.precoding.context import SlotLog
from emulator.resolving import positions, spectrum, station_parts
from emulator.resolving.directions import direction_of
from emulator.results.columns import COLUMNS, METRICS
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario, as_met_by, fineness, origin_of, plugins_of
from emulator.scenario.scheme_facts import csi_of, survey_of
from emulator.scenario.schemes import JOINT_SOLVERS


def _plugin(scenario: Scenario, name: str, options: dict[str, Any]) -> Callable[..., Any] | None:
    """The plugin of that name, or None if it is built in. It works on a copy of the problem, since
    schemes share arrays and the limits are checked after it."""
    if name not in plugins_of(scenario):
        return None
    plugin = instantiate(name, plugins_of(scenario)[name], options)
    return lambda problem, *rest: plugin(deepcopy(problem), *rest)


def _analogue(scenario: Scenario) -> AnalogueBeams | None:
    """The stations' swept beams, which at first point straight ahead."""
    if (panel := station_parts.swept_panel(scenario)) is None:
        return None
    ahead = np.ones((scenario.base_stations.used, panel.ports, np.prod(panel.subarray)), complex)
    return AnalogueBeams(port_weights(panel.in_subarrays(), ahead))


def _restrictions(scenario: Scenario, name: str) -> list[Restriction]:
    scheme, restrictions = scenario.schemes[name], list[Restriction]()
    if scheme.max_streams:
        users = scheme.max_streams // (1 if scheme.layers == "auto" else scheme.layers)
        restrictions.append(StreamLimit(users, in_turns=scheme.weights == "fixed"))
    return restrictions


def _layering(scenario: Scenario, name: str) -> Layering | None:
    scheme, link = scenario.schemes[name], spectrum.link_rate(scenario, name)
    if scheme.layers == 1 or scenario.users.antennas == 1:
        return None
    stations_send = direction_of(scenario, name).sends_down
    sets_powers = scheme.solver in JOINT_SOLVERS or scheme.has_goal or not stations_send
    return Layering(
        None if scheme.layers == "auto" else scheme.layers,
        link,
        fills_water=sets_powers and not link.least_sinr,
        stations_send=stations_send,
        nulls=scheme.solver != "mrt",
        estimates_shrink=csi_of(scenario, name).estimator not in ("ls", "delta"),
        keeps_spare_directions=stations_send and scheme.solver not in plugins_of(scenario),
        most_streams=scheme.max_streams,
    )


def _uplink_plan(scenario: Scenario, name: str, streams: Streams) -> UplinkPlan | None:
    scheme = scenario.schemes[name]
    if not direction_of(scenario, name).plans_each_frame(scheme) or scheme.solver in plugins_of(
        scenario
    ):
        return None
    return UplinkPlan(
        scheme.solver,
        sets_powers=scheme.has_goal and scheme.bound is not None,
        weighs_stations=scheme.fusion == "weighted",
        shrinks=csi_of(scenario, name).estimator != "ls",
        draws=PLAN_DRAWS * fineness(scenario, "draws"),
        streams=streams,
    )


def equipment(whole: Scenario, name: str, streams: Streams) -> Equipment:
    """What the scheme meets the true channels of the `whole` network with."""
    scenario = as_met_by(whole, name)
    stations = scenario.base_stations
    scheme, ports = scenario.schemes[name], station_parts.existing_ports(scenario)
    antennas = station_parts.antennas(scenario)
    errors = flawed_parts.element_errors(scenario, name, streams)
    return Equipment(
        replace(surface_parts.hardware(scenario, name), errors=errors),
        spectrum.noise_w(scenario),
        spectrum.link_rate(scenario, name),
        scenario.time.slot_s,
        spectrum.duplex(scenario, name),
        PathFilter(scheme.direct_link, scheme.ris != "absent"),
        _analogue(scenario),
        None if ports is None else ports.sum(axis=1),
        None if scenario is whole else FewerStations(stations.used, stations.ports),
        as_built=surface_parts.as_built(scenario, name),
        flaws=flawed_parts.radio_flaws(scenario, name, streams),
        panels=tuple(kind.panel for kind in antennas.kinds)
        if antennas and scenario.base_stations.panel
        else (),
    )


def controller(scenario: Scenario, name: str, streams: Streams) -> Controller:
    scheme, origin, fairness = scenario.schemes[name], origin_of(scenario), None
    link = spectrum.link_rate(scenario, name)

    def blaming(key: str, slot: int) -> AbstractContextManager[None]:
        refused = f"{getattr(scheme, key)} is refused in slot {slot}"
        return origin.blaming(["schemes", name, key], refused)

    precoder = _plugin(scenario, scheme.solver, scheme.solver_options)
    matcher = _plugin(scenario, scheme.matching, scheme.matching_options)
    if scheme.matching == "lcr" and not matcher and shortcuts.may_split(scenario, name):
        matcher = ByRegion(MATCHERS["lcr"])
    if scheme.matching == "strongest" and survey_of(scenario, name) == "none":
        matcher = match_nearest
    if scheme.weights != "fixed":
        fairness = ProportionalFair(scheme.fairness_window_s / scenario.time.slot_s)
    return Controller(
        precoder=precoder or precoders.built_in(scenario, name),
        matcher=matcher or MATCHERS[scheme.matching],
        max_power_w=surface_parts.station_power_w(scenario, name),
        noise_w=spectrum.noise_w(scenario),
        reflection=surface_parts.first_setting(scenario, name, streams),
        streams=streams,
        phases=surface_parts.phases(scenario, name),
        surface=surface_parts.believed(scenario, name),
        is_plugin=precoder is not None,
        warm_start=scheme.warm_start,
        fairness=fairness,
        blaming=blaming,
        direction=direction_of(scenario, name).on_air(
            scenario, spectrum.noise_w(scenario), surface_parts.hardware(scenario, name).surface
        ),
        begins_frames_cold=surface_parts.begins_frames_cold(scenario, name),
        fallback=precoders.fallback(scenario, name),
        goal=scheme.goal,
        link_yield=LinkYield(link.factor * link.bandwidth_hz, scenario.time.slot_s)
        if has_traffic(scenario)
        else None,
        favours_deadlines=scheme.weights == "delay",
        floor=RateFloor(scheme.min_rate, link.factor) if scheme.min_rate else None,
        uplink_plan=_uplink_plan(scenario, name, streams),
        layering=_layering(scenario, name),
        station_positions_m=positions.station_positions(scenario),
        surface_positions_m=surface_places(scenario)[: 0 if scheme.ris == "absent" else None],
        locate=schedulers.locator(scenario, name, streams),
        own_cell=OwnCellOnly(surface_owners(scenario)) if scheme.cooperation == "none" else None,
        restrictions=_restrictions(scenario, name),
        log=SlotLog(
            frozenset({*COLUMNS["slots"], *METRICS, *Scenario.model_fields, "replication"})
        ),
    )


def adaptation(scenario: Scenario, name: str, streams: Streams) -> LinkAdaptation | None:
    """The choice of modulation and coding. Each of NR's slots holds one block for a user."""
    if scenario.radio.link != "mcs":
        return None
    blocks = spectrum.data_symbols(scenario, name) / NR_SLOT_SYMBOLS
    flaws = flawed_parts.radio_flaws(scenario, name, Streams(0))  # without the run's draws
    # A cell on its own knows neither its neighbours' signals nor their distortion.
    is_foreseen = flaws and flaws.distorts and scenario.schemes[name].cooperation == "joint"
    factor = spectrum.link_rate(scenario, name).factor
    return LinkAdaptation(factor, blocks, streams, flaws if is_foreseen else None)


def phones(scenario: Scenario, name: str) -> Phones:
    """What phones show of the stations, which also in an uplink send at their own power."""
    each = spectrum.numerology(scenario, name).stands_for
    power_w = surface_parts.downlink_power_w(scenario, name)
    return Phones(
        power_w / (each * spectrum.subcarriers(scenario)), spectrum.noise_w(scenario) / each
    )


def scorer(scenario: Scenario, name: str) -> Scorer:
    energy, has_surfaces = scenario.energy, scenario.schemes[name].ris not in ("absent", "fixed")
    stations, ris = scenario.base_stations, scenario.ris
    cell_dbm = energy.station_dbm if energy.small_cell_dbm is None else energy.small_cell_dbm
    surface_w = ris.elements * (1 + ris.two_faces) * watts(energy.element_dbm)
    if ris.two_faces and energy.repeater_dbm is not None:
        surface_w = watts(energy.repeater_dbm)
    fixed_w = stations.on_masts * watts(energy.station_dbm) + has_surfaces * ris.used * surface_w
    fixed_w += len(stations.small_cells_m) * watts(cell_dbm)
    power = PowerModel(energy.amplifier_factor, fixed_w, watts(energy.user_dbm))
    debt = PilotDebt(spectrum.duplex(scenario, name))
    scheme, link = scenario.schemes[name], spectrum.link_rate(scenario, name)
    bound = HardeningBound(link) if scheme.bound else None
    return Scorer(link, debt, power, phones(scenario, name), scheme.min_rate, bound)
