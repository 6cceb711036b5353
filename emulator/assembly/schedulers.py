"""One scheme's schedulers of pilots and sweeps. A run and its forecast build the same ones."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from emulator.airtime.allowance import Allowance
from emulator.airtime.colouring import coloured
from emulator.airtime.paper_counts import PaperCounts
from emulator.airtime.plugin_plans import check_learnable, checked_plan
from emulator.airtime.requests import TrainingRequest
from emulator.airtime.shared_training import SharedTraining
from emulator.airtime.sharing import SharingRule
from emulator.airtime.soundings import SoundingScheduler
from emulator.airtime.trainings import PluginPlan, TrainingScheduler
from emulator.assembly import beam_parts, physics, surface_parts
from emulator.assembly.plugins import instantiate
from emulator.base.arrays import BoolArray, IntArray, best_of_each_row
from emulator.base.randomness import Streams
from emulator.channel.antennas import Panel
from emulator.control.wide_to_narrow import (
    WIDEST,
    most_narrowing_beams,
    search_beams,
    tracking_beams,
)
from emulator.medium.pilot_plans import PilotSenders
from emulator.mobility.locating import Locator
from emulator.mobility.track import Moment
from emulator.resolving import positions, spectrum
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.scenario.scheme_facts import chooses_when, csi_of, match_limit
from emulator.surface.beams import Beams
from emulator.surface.codebooks import two_states
from emulator.surface.patterns import Patterns

LIKELY_BEAMS = 2  # the surfaces on which one user is likely to have a beam


def locator(scenario: Scenario, name: str, streams: Streams) -> Locator | None:
    """What tells the scheme's plugins where users are, if anything does."""
    error_m = csi_of(scenario, name).position_error_m
    return None if error_m is None else Locator(error_m, streams)


def candidates(
    scenario: Scenario, name: str, streams: Streams
) -> Callable[[Moment], BoolArray] | None:
    """What gives each user's nearest surfaces [k, r] in a slot, if only those may be matched."""
    if not (count := scenario.schemes[name].candidates):
        return None
    surfaces = replace(physics.surface_sites(scenario), wrap_m=positions.wrap_m(scenario))
    locate = locator(scenario, name, streams) or Locator(0.0, streams)
    return lambda now: best_of_each_row(
        -np.linalg.norm(surfaces.towards(locate(now)), axis=2).T, count
    )


def paper_counts(scenario: Scenario, name: str) -> PaperCounts:
    """The pilots that the paper's error model is charged."""
    stations, ris = scenario.base_stations, scenario.ris
    if scenario.channel.incident.scatters:
        rank = stations.used * stations.ports
    else:
        rank = 1 if scenario.channel.line_of_sight == "uniform" else stations.used
    return PaperCounts(
        csi_of(scenario, name).pilots,
        scenario.users.antennas,
        ris.used,
        surface_parts.unknowns(scenario, name),
        rank,
        spectrum.numerology(scenario, name) if scenario.radio.is_band else None,
        spectrum.pilot_symbols(scenario),
    )


def _plugin_plan(scenario: Scenario, name: str) -> PluginPlan | None:
    scheme, plugins = scenario.schemes[name], plugins_of(scenario)
    if (called := scheme.training) not in plugins:
        return None
    plugin = instantiate(called, plugins[called], scheme.training_options, "plan")
    elements = surface_parts.believed(scenario, name), surface_parts.phases(scenario, name)

    def plan(request: TrainingRequest, slot: int) -> tuple[IntArray, Patterns]:
        answer, refused = plugin(deepcopy(request)), f"{called} is refused in slot {slot}"
        with origin_of(scenario).blaming(["schemes", name, "training"], refused):
            codes, patterns = checked_plan(answer, request, *elements)
            if csi_of(scenario, name).estimator not in plugins:
                check_learnable(patterns, request)
        return codes, patterns

    return plan


def trainings(
    scenario: Scenario, name: str, streams: Streams, with_plugin: bool = False
) -> TrainingScheduler:
    """The scheduler of the scheme's real pilots. A forecast does not start a plugin."""
    scheme, csi, antennas = scenario.schemes[name], csi_of(scenario, name), scenario.users.antennas
    hardware, ofdm = surface_parts.hardware(scenario, name), spectrum.numerology(scenario, name)
    soundings = SoundingScheduler(
        PilotSenders(watts(csi.pilot_power_dbm), antennas, spectrum.subcarriers(scenario), ofdm),
        streams,
        spectrum.pilot_symbols(scenario),
        repeats=1 if csi.repeats == "auto" else csi.repeats,
        repeats_are_chosen=csi.repeats == "auto",
        in_a_slot=3 if chooses_when(scenario, name) else 1,
        patterns=surface_parts.sounding_patterns(scenario, name),
        delay_s=csi.delay_s,
        sequences=csi.sequences,
    )
    sharing = SharingRule(lambda: beam_parts.deployment(scenario), antennas, ofdm)
    believed = surface_parts.believed(scenario, name)
    built_in = SharedTraining(sharing, two_states(believed, scheme.phases), streams, believed)
    plugin = _plugin_plan(scenario, name) if with_plugin else None
    return TrainingScheduler(built_in, soundings, hardware, plugin)


def outlasting(scenario: Scenario, name: str, warn: Callable[[str], None]) -> Callable[[int], None]:
    """What warns of a training that can never end. Loading refuses one that it can foresee, but a
    plugin's plan and another replication's users are not known then."""

    def on_begin(slots: int) -> None:
        if slots > (frame := scenario.time.slots_per_frame):
            warn(
                f"{name}: a training lasts longer than a frame of {frame:,} slots, so it is paid "
                "for but never used; raise time.slots_per_frame, or send fewer patterns"
            )

    return on_begin


def _allowance(scenario: Scenario, name: str, beams: Beams) -> Allowance:
    """The symbols that one array's sweeps may take. Beams are followed as the scheme's surfaces
    are, or as often as pays."""
    every = scenario.schemes[name].surface_every if match_limit(scenario, name) else "auto"
    return Allowance(
        spectrum.duplex(scenario, name).symbols(downlink=True),
        scenario.time.slots_per_frame,
        beam_symbols=1,
        arrays_in_turn=1,
        cells=1,
        arrays_each=1,
        first_beams=search_beams(beams, 0),
        wide_beams=search_beams(beams, 0) + search_beams(beams, 0, 2 * WIDEST),
        narrowing_beams=most_narrowing_beams(beams),
        likely_beams=search_beams(beams, 1),
        following_beams=tracking_beams(beams),
        period_slots=None if every == "auto" else every,
    )


def panel_allowance(scenario: Scenario, name: str, panel: Panel) -> Allowance:
    """What the stations' swept panels may spend. They all sweep at once."""
    return _allowance(scenario, name, beam_parts.subarray_formers(scenario, panel)[0].beams)


def surface_allowance(scenario: Scenario, name: str) -> Allowance:
    """What the surfaces may spend on the built-in search."""
    lit = np.zeros((scenario.ris.used, scenario.base_stations.used), np.float32)
    for row, stations in zip(
        lit, lighting := beam_parts.lighting_stations(scenario, name), strict=True
    ):
        row[stations] = 1
    return replace(
        _allowance(scenario, name, beam_parts.beams_of(scenario)),
        beam_symbols=1 + spectrum.numerology(scenario, name).switch,
        arrays_in_turn=int(coloured(lit @ lit.T > 0).max()) + 1,
        cells=len({own[0] for own in lighting}),
        arrays_each=min(match_limit(scenario, name), LIKELY_BEAMS),
    )
