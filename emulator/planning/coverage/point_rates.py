"""One user's rate at each of many places, on exact channels and with free pilots.

It is a run like any other, in which each place is a user who is present for one frame of one slot.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emulator.airtime.air import Air
from emulator.assembly import physics
from emulator.assembly.build import build
from emulator.assembly.population import Population
from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.measurement import Kind
from emulator.channel.snapshot import Channels, with_pairs_only
from emulator.channel.source import ChannelSource
from emulator.control.amplifiers import NoGainControl
from emulator.control.beam_sweeping import BeamControl
from emulator.control.controller import Controller
from emulator.control.surface_control import Frame, Prepared, SurfaceControl
from emulator.engine.slots import Slots
from emulator.mobility.track import Moment, Positions, Visit
from emulator.planning import variants
from emulator.planning.coverage.best_beams import BestBeams
from emulator.planning.variants import edited, undisturbed
from emulator.results.arrow import Tables, joined
from emulator.results.log import Log
from emulator.scenario.schema import Scenario, as_met_by
from emulator.scenario.scheme_facts import DRAWS, csi_of

NEARBY_WAVELENGTHS = 2.0  # within which a place's channels stand for its distribution
_AIMS = {"goal", "min_rate", "bound", "fusion", "max_streams", "weights"}
_OVER_TIME = {"surface_every", "tracking", "matching_latency_s", "rematch_drop", "survey"}
_EXACT = {"estimator": "delta", "delta": 0.0, "pilots": "none", "delay_s": 0.0, "group_size": 1}


class Probe(NamedTuple):
    """A place: where a user is at some time."""

    visit: Visit
    time_s: float


class _AtProbes(ChannelSource):
    """Channels in which user n stands for probe n, whatever the time."""

    def __init__(self, scenario: Scenario, source: ChannelSource, probes: list[Probe]) -> None:
        self._scenario, self._source, self._probes = scenario, source, probes

    def _probe(self, users: Positions) -> tuple[float, Positions]:
        visit, time_s = self._probes[users.indices[0]]
        return time_s, Positions.of([visit], time_s)

    def at(self, time_s: float, users: Positions) -> Channels:
        return self._source.at(*self._probe(users))

    def turned_round(self) -> "_AtProbes":
        return _AtProbes(self._scenario, self._source.turned_round(), self._probes)

    def long_term(self, users: Positions) -> Channels:
        if self._scenario.channel.replaced_by:
            return self.at(0.0, users)
        return self._source.long_term(self._probe(users)[1])

    def draw(self, users: Positions, rng: np.random.Generator) -> Channels:
        """A source that has no distribution gives the channels of a place close by, and a recording
        those of a slot close by."""
        scenario, (time_s, there) = self._scenario, self._probe(users)
        if not scenario.channel.replaced_by:
            return self._source.draw(there, rng)
        if scenario.channel.replay:
            visit, slot_s = self._probes[users.indices[0]].visit, scenario.time.slot_s
            last_s = min(visit.track.end_s, (scenario.time.slots - 1) * slot_s)
            near_s = time_s + slot_s * rng.integers(-DRAWS, DRAWS + 1)
            time_s = near_s if max(visit.track.start_s, 0) <= near_s <= last_s else time_s
            return self._source.at(time_s, Positions.of([visit], time_s))
        reach_m = NEARBY_WAVELENGTHS * physics.wavelength_m(scenario)
        moved_m = there.position_m + np.append(rng.uniform(-reach_m, reach_m, 2), 0)
        return self._source.at(time_s, replace(there, position_m=moved_m, tracks=()))


@dataclass
class _FromFirstSetting:
    """A `SurfaceControl` under which no place inherits the surfaces' setting from the last. Its one
    slot knows only the matched pairs, as all but the first of a longer frame do."""

    control: SurfaceControl
    controller: Controller
    first: ComplexArray

    def begin_frame(self, now: Moment | None, early: bool) -> bool:
        self.controller.set_surfaces(self.first)
        return self.control.begin_frame(now, early)

    def prepare(self, air: Air, frame: Frame) -> Prepared:
        prepared = self.control.prepare(air, frame)
        if (survey := prepared.measured).kind is not Kind.SURVEY:
            return prepared
        pairs = frame.pairs(air.now)
        matched = replace(survey, channels=with_pairs_only(survey.channels, pairs), pairs=pairs)
        return prepared._replace(measured=matched)


def _at_its_best(scenario: Scenario, name: str, places: int) -> Scenario:
    """The scenario with a slot for each place, and the scheme with and without its surfaces."""
    scheme, csi = scenario.schemes[name], csi_of(scenario, name)
    gains = "known" if scheme.control == "statistics" else csi.gains
    own = scheme.model_dump(exclude_unset=True, exclude=_AIMS | _OVER_TIME)
    own |= {"csi": (own.get("csi") or {}) | _EXACT | {"gains": gains}, "warm_start": False}
    bare = {key: value for key, value in own.items() if key not in variants.FOR_SURFACES}
    bare |= {"ris": "absent", "small_cells": False}
    time = {"slots_per_frame": 1, "duration_s": places * scenario.time.slot_s, "ageing": False}
    schemes = {name: own, f"{name[:99]} alone": bare}
    return edited(undisturbed(scenario), schemes=schemes, time=time)


def _idealise(scenario: Scenario, name: str, slots: Slots) -> None:
    """Give a scheme its best beams, a link that knows its rate, and gains that need no search."""
    decider, controller, control = slots.decider, slots.decider.controller, slots.decider.control
    if isinstance(control, BeamControl):
        control = BestBeams(as_met_by(scenario, name), name, decider.acquisition, controller)
    decider.control = slots.frames.control = _FromFirstSetting(
        control, controller, controller.reflection
    )
    decider.adaptation, decider.gains = None, NoGainControl()


def rates_at(
    scenario: Scenario,
    name: str,
    source: ChannelSource,
    probes: list[Probe],
    after_each: Callable[[], None],
    streams: Streams,
) -> FloatArray:
    """For each probe [probe, 4]: the rate with the scheme's surfaces and small cells, the rate
    without any, and the RSRP and the SINR with them. The source was drawn from `streams`."""
    population = Population.standing((v.track.at(time_s)[0] for v, time_s in probes), apart=1)
    best, parts = _at_its_best(scenario, name, len(probes)), list[Tables]()
    log = Log(False, lambda tables: parts.append({"users": tables["users"]}))
    at_probes = _AtProbes(scenario, source, probes)
    engine = build(
        best,
        0,
        log,
        checks=False,
        population=population,
        source=at_probes,
        printed_for=(scenario, streams),
    )
    for own, slots in engine.schemes.items():
        _idealise(best, own, slots)
    engine.run(after_each)
    rows = joined([own["users"] for own in parts])
    columns = np.array([rows[column] for column in ("rate", "rsrp_dbm", "sinr_db")]).T
    is_aided = np.array(rows["scheme"].to_pylist()) == name
    return np.insert(columns[is_aided], 1, columns[~is_aided, 0], axis=1)
