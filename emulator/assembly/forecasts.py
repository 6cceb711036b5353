"""From a scenario to the forecast of one scheme's pilots and sweeps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emulator.airtime import acquisitions
from emulator.airtime.allowance import Allowance
from emulator.airtime.forecast import Forecast
from emulator.airtime.outlook import Outlook
from emulator.assembly import beam_parts, schedulers, surface_parts
from emulator.assembly.near_field import with_waves_for
from emulator.assembly.population import Population
from emulator.assembly.traffic_flows import has_traffic
from emulator.base.arrays import BoolArray
from emulator.base.randomness import Streams
from emulator.mobility.track import Moment
from emulator.resolving import spectrum, station_parts
from emulator.scenario.schema import Scenario, as_met_by, plugins_of
from emulator.scenario.scheme_facts import (
    chooses_when,
    control_of,
    csi_of,
    survey_of,
    trained_limit,
)

MOST_POSITIONS = 5_000  # of users, at which their candidates are looked up


def _moments(scenario: Scenario, population: Population, slots: range) -> Iterator[Moment]:
    stays = sorted(population.stays, key=lambda stay: stay[0].index)
    for slot in slots:
        if visits := [visit for visit, own in stays if slot in own]:
            yield Moment(slot, slot * scenario.time.slot_s, visits)


def _candidates(
    scenario: Scenario, name: str, population: Population, streams: Streams, is_regular: bool
) -> tuple[list[BoolArray], Any]:
    """The candidates [k, r] that occur in the run, and how well they are known. If the run
    `is_regular`, they are chosen only as the frames of its fixed grid begin."""
    users, time = max(population.most_at_once, 1), scenario.time
    everything = np.ones((users, scenario.ris.used), bool)
    if not trained_limit(scenario, name):
        return [everything], "those of every frame"
    sets, known = [everything], "those of every frame"
    if nearest := schedulers.candidates(scenario, name, streams):
        step = time.slots_per_frame if is_regular else 1
        stride = step * -(-len(range(0, time.slots, step)) * users // MOST_POSITIONS)
        moments = _moments(scenario, population, range(0, time.slots, stride))
        found = {(own := nearest(now)).tobytes(): own for now in moments}
        sets = list(found.values()) or sets
        known = known if stride == step and is_regular else "those that can occur"
    if scenario.schemes[name].cooperation == "none":  # then reports decide whose surfaces they are
        owners = beam_parts.surface_owners(scenario)
        if known == "those of every frame" and sets[0].all():
            sets = [np.resize(np.unique(owners), users)[:, None] == owners]
        known = "guessed"
    return sets, known


def _matches(scenario: Scenario, name: str) -> Any:
    """How many of its candidates each user is sure to be matched to."""
    scheme = scenario.schemes[name]
    if scheme.matching_latency_s:
        return "any"
    if scheme.matching == "all":
        return "all"
    # Noise gives every pair some strength, even one that has no channel.
    hears_all = csi_of(scenario, name).estimator in ("ls", "lmmse", "kalman")
    is_full = scheme.matching == "random" or (scheme.matching == "strongest" and hears_all)
    return "as many as allowed" if is_full else "any"


def _outlook(scenario: Scenario, name: str, population: Population, streams: Streams) -> Outlook:
    scheme, time, control = scenario.schemes[name], scenario.time, control_of(scenario, name)
    stay = all(own.start == 0 and own.stop >= time.slots for own in population.slots)
    for_gains_in_a_slot, for_gains_in_a_frame = surface_parts.gain_soundings(scenario, name)
    may_rematch = bool(scheme.rematch_drop) or control == "beams"
    has_plugin_solver, chooses = scheme.solver in plugins_of(scenario), chooses_when(scenario, name)
    candidates = _candidates(scenario, name, population, streams, stay and not may_rematch)
    sounds_again = control == "learnt" and not csi_of(scenario, name).is_real
    return Outlook(
        slots=time.slots,
        slots_per_frame=time.slots_per_frame,
        users=max(population.most_at_once, 1),
        newcomers=sum(bool(own.start % time.slots_per_frame) for own in population.slots),
        is_steady=stay and bool(population.visits) and not has_traffic(scenario),
        surfaces=scenario.ris.used,
        max_trained=trained_limit(scenario, name),
        matches=_matches(scenario, name),
        candidates=candidates[0],
        candidates_are=candidates[1],
        survey=survey_of(scenario, name),
        period_slots=None if scheme.surface_every == "auto" else scheme.surface_every,
        may_rest=chooses,
        may_rematch=may_rematch,
        has_plugin_training=scheme.training in plugins_of(scenario),
        has_plugin_search=control == "beams" and scheme.beam_search in plugins_of(scenario),
        may_skip_sounding=has_plugin_solver,
        further_soundings=(
            has_plugin_solver + for_gains_in_a_slot,
            for_gains_in_a_frame,
            2 * chooses + sounds_again,
        ),
        further_switches=has_plugin_solver + (control in ("beams", "known")),
    )


def _allowances(scenario: Scenario, name: str) -> Iterator[Allowance]:
    if panel := station_parts.swept_panel(scenario):
        yield schedulers.panel_allowance(scenario, name, panel)
    if control_of(scenario, name) == "beams":
        yield schedulers.surface_allowance(scenario, name)


def pilots(
    scenario: Scenario, name: str, population: Population, streams: Streams | None = None
) -> Forecast:
    """What a scheme will spend on these users. The `streams` are those of their replication, by
    default the first."""
    scenario, streams = as_met_by(scenario, name), streams or Streams(scenario.seed)
    if control_of(scenario, name) == "beams":  # which are focused where waves are curved
        scenario = with_waves_for(scenario, population)
    outlook = _outlook(scenario, name, population, streams)
    if csi_of(scenario, name).is_real:
        burdens = acquisitions.sent(schedulers.trainings(scenario, name, streams), outlook)
    else:
        burdens = acquisitions.counted(schedulers.paper_counts(scenario, name), outlook)
    timing = spectrum.duplex(scenario, name), spectrum.numerology(scenario, name).switch
    return Forecast(outlook, burdens, *timing, list(_allowances(scenario, name)))
