"""The users of one run, from the scenario's groups."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulator.assembly.physics import timing
from emulator.assembly.plugins import instantiate
from emulator.assembly.scenery import on_ground, ways_of
from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.base.text import canonical
from emulator.channel.statistical.indoors import drawn_indoors
from emulator.formats.traces.placement import Trace, place
from emulator.mobility.hexagons import StaticOverHexagons
from emulator.mobility.movement import Linear, RandomWaypoint, StaticInArea, StaticInDisc
from emulator.mobility.streets import Streets
from emulator.mobility.track import TIME_TOLERANCE_S, Key, Mobility, Track, Visit
from emulator.resolving.inputs import inputs_of
from emulator.resolving.positions import geographic_origin, hexagons
from emulator.scenario.groups import (
    Group,
    LinearGroup,
    PluginGroup,
    StaticGroup,
    StreetsGroup,
    TraceGroup,
    WaypointGroup,
)
from emulator.scenario.schema import Scenario, origin_of, plugins_of


@dataclass(frozen=True)
class Population:
    visits: list[Visit]  # those that span at least one slot
    slots: list[range]  # of each visit
    warnings: list[str]

    @classmethod
    def standing(
        cls, places_m: Iterable[FloatArray], stay: int = 1, apart: int = 0, first: int = 0
    ) -> Self:
        """A user at each place, who stays for so many slots and comes `apart` slots after the one
        before. Their numbers begin at `first`."""
        tracks = [Track(np.zeros(1), at_m[None], stays=True) for at_m in places_m]
        visits = [Visit(Key(0, n), n, n, 1.0, track) for n, track in enumerate(tracks, first)]
        return cls(visits, [range(n * apart, n * apart + stay) for n in range(len(visits))], [])

    @property
    def stays(self) -> list[tuple[Visit, range]]:
        return list(zip(self.visits, self.slots, strict=True))

    @property
    def users(self) -> int:
        return len({visit.index for visit in self.visits})

    @property
    def most_at_once(self) -> int:
        changes = sorted([(s.start, 1) for s in self.slots] + [(s.stop, -1) for s in self.slots])
        return int(np.cumsum([0] + [change for _, change in changes]).max())


def has_text_ids(scenario: Scenario) -> bool:
    return any(isinstance(group, TraceGroup | PluginGroup) for group in scenario.users.groups)


def declared_users(scenario: Scenario) -> int:
    """The users that can be counted without reading a file or running a plugin."""
    return sum(
        getattr(group, "count", None) or len(getattr(group, "positions_m", ()))
        for group in scenario.users.groups
    )


def _mobility(scenario: Scenario, group: Group) -> Mobility:
    match group:
        case StaticGroup(disc=disc, count=count) if disc and count:
            return StaticInDisc(count, np.array([*disc.center_m, group.height_m]), disc.radius_m)
        case StaticGroup(area_m=corners, count=count) if corners and count:
            return StaticInArea(count, np.array(corners), group.height_m)
        case StaticGroup(count=count) if count:
            if (grid := hexagons(scenario)) is None:
                raise InputError("needs disc or area_m, since the stations are not on hexagons")
            least_m = 35 if scenario.channel.direct.model == "uma" else 10  # as in TR 38.901
            return StaticOverHexagons(count, grid, group.height_m, least_m)
        case StaticGroup():
            return Linear(np.array(group.positions_m), np.zeros(3))
        case LinearGroup():
            return Linear(np.array(group.positions_m), np.array(group.velocity_mps))
        case StreetsGroup():
            speeds = group.speed_mps[0], group.speed_mps[-1]
            return Streets(group.count, ways_of(scenario), group.height_m, speeds)
        case WaypointGroup():
            speeds, area_m = (group.speed_mps[0], group.speed_mps[-1]), np.array(group.area_m)
            return RandomWaypoint(group.count, area_m, group.height_m, speeds, group.pause_s)
    assert isinstance(group, PluginGroup)
    return instantiate(group.mobility, plugins_of(scenario)[group.mobility], group.options)


def _has_height(group: Group, mobility: Mobility) -> bool:
    """Whether its z is a height above the ground, and not a coordinate."""
    if isinstance(mobility, Trace):
        return not mobility.has_heights
    return hasattr(group, "height_m") and getattr(group, "positions_m", None) is None


def _slots(scenario: Scenario, track: Track) -> range:
    time = timing(scenario)
    after_end = (min(track.end_s, time.slots * time.slot_s) + TIME_TOLERANCE_S) / time.slot_s
    first = time.in_slots(max(track.start_s, 0))
    return range(first, min(math.floor(after_end) + 1, time.slots))


def _tracks(
    scenario: Scenario, streams: Streams, warnings: list[str]
) -> Iterator[tuple[Key, Track]]:
    shift_m = np.array([scenario.users.shift_x_m, scenario.users.shift_y_m, 0])
    duration_s = scenario.time.slots * scenario.time.slot_s
    traces = inputs_of(scenario).traces
    for g, group in enumerate(scenario.users.groups):
        with origin_of(scenario).blaming(["users", "groups", g]):
            mobility = (
                place(traces[g], [*traces.values()], geographic_origin(scenario))
                if g in traces
                else _mobility(scenario, group)
            )
            tracks = mobility(duration_s, streams("mobility", g))
            if not isinstance(tracks, Sequence) or not all(isinstance(t, Track) for t in tracks):
                raise InputError(f"the plugin {group.mobility} must return a list of Track")
        if isinstance(mobility, Trace):
            warnings += mobility.warnings
            if (first_s := tracks[0].start_s) >= duration_s:
                warnings.append(
                    f"users.groups.{g}: its first user appears at {first_s:,.1f} s, after the "
                    "run's end; dated traces share one clock, unless a group sets start_s"
                )
        stands = scenario.channel.ray_tracing and _has_height(group, mobility)
        for n, track in enumerate(tracks):
            name = track.id if track.id is None else canonical(str(track.id))
            if shift_m.any() or name != track.id:
                track = replace(track, position_m=track.position_m + shift_m, id=name)
            yield Key(g, n), on_ground(scenario, track) if stands else track


def _perhaps_indoors(scenario: Scenario, visit: Visit, streams: Streams) -> Visit:
    """The visit on a floor of a building, if it falls into its group's `indoor_share`."""
    share = getattr(scenario.users.groups[visit.key.group], "indoor_share", 0)
    if not share or (rng := streams("indoors", *visit.key)).random() >= share:
        return visit
    floor_m, indoors = drawn_indoors(scenario.radio.carrier_hz, rng)
    raised = replace(visit.track, position_m=visit.track.position_m + np.array([0, 0, floor_m]))
    return replace(visit, track=raised, indoors=indoors)


def populate(scenario: Scenario, streams: Streams) -> Population:
    """The users of one replication. One without an id of its own is named by its index, and all ids
    are text if any may be."""
    warnings: list[str] = []
    tracks = [(key, t) for key, t in _tracks(scenario, streams, warnings) if _slots(scenario, t)]
    owners = {str(track.id): key.group for key, track in reversed(tracks) if track.id is not None}
    indices: dict[tuple[int, int | str], int] = {}
    visits, renamed, text = [], [], has_text_ids(scenario)
    for (g, n), track in tracks:
        index = indices.setdefault((g, n if track.id is None else str(track.id)), len(indices))
        name = str(index if track.id is None else track.id)
        if name in owners and (track.id is None or owners[name] != g):
            name = f"group{g}:{name}"
            renamed.append(name)
        weight = scenario.users.groups[g].weight
        visit = Visit(Key(g, n), index, name if text else index, weight, track)
        visits.append(_perhaps_indoors(scenario, visit, streams))
    if renamed:
        warnings.append(f"some users share an id, and were renamed after their group: {renamed[0]}")

    slots = [_slots(scenario, visit.track) for visit in visits]
    busy_until: dict[int, int] = {}
    for span, visit in sorted(zip(slots, visits, strict=True), key=lambda each: each[0].start):
        if span.start < busy_until.get(visit.index, 0):
            cause = f"puts user {visit.id} in two places in slot {span.start}"
            raise origin_of(scenario).error(["users", "groups", visit.key.group], cause)
        busy_until[visit.index] = span.stop
    return Population(visits, slots, warnings)
