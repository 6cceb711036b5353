"""From a trace file of any format to tracks in the network's coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np

from emulator.arrays import FloatArray
from emulator.machine import file_version
from emulator.mobility.traces import bonnmotion, gpx, markup, ns2, sumo, table
from emulator.mobility.traces.options import TraceOptions
from emulator.mobility.traces.samples import Samples, Stay, to_number
from emulator.mobility.traces.source import Source
from emulator.mobility.track import USER_HEIGHT_M, Track

_XML_READERS = {"fcd-export": sumo.read, "gpx": gpx.read}
_EQUATOR_M, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3  # WGS 84


@dataclass(frozen=True, eq=False)
class Trace:
    """A `Mobility` whose tracks came from a file, in order of appearance."""

    tracks: list[Track]
    warnings: list[str]

    def __call__(self, duration_s: float, rng: np.random.Generator) -> list[Track]:
        return self.tracks


def read_trace(options: TraceOptions) -> Trace:
    """Each point and replication of a study asks again, so the last few files are kept."""
    return _read(options, file_version(options.path))


@lru_cache(maxsize=8)
def _read(options: TraceOptions, version: object) -> Trace:
    source = Source(options)
    reader = _recognise(source)
    if reader is not table.read and (options.columns or options.frame_rate_hz):
        raise source.error("is not a table, so columns and frame_rate_hz do not apply")
    samples = reader(source)
    if not samples.stays:
        raise source.error("holds no position")
    return Trace(_tracks(source, samples), source.warnings)


def _recognise(source: Source) -> Callable[[Source], Samples]:
    with source.text() as text:
        head = text.read(2**16).lstrip()
    if head.startswith("<"):
        root = next(item for item in markup.items(source) if item.kind == "start")
        if root.name not in _XML_READERS:
            raise source.error(
                f"the XML root is <{root.name}>, not <fcd-export> or <gpx>", root.line
            )
        return _XML_READERS[root.name]
    content = (text for _, text in source.lines() if not text.lstrip().startswith("#"))
    lines = list(islice(content, table.SAMPLE_LINES))
    if not lines:
        raise source.error("is empty")
    if any(text.lstrip().startswith(("$node_", "$ns_", "$ns ", "$god_")) for text in lines):
        return ns2.read
    if source.options.columns or source.options.frame_rate_hz:
        return table.read
    cells = [[to_number(part) for part in text.split()] for text in lines]
    rows = [[value for value in row if value is not None] for row in cells]
    if head.upper().startswith("#3D") or (rows == cells and _waypoints(rows)):
        return bonnmotion.read
    return table.read


def _waypoints(rows: list[list[float]]) -> bool:
    """Whether rows of numbers are BonnMotion's and not a table's: its nodes start together, have
    lines of different lengths, or have several rising times on every line."""
    together, ragged = len({row[0] for row in rows}) == 1, len({len(row) for row in rows}) > 1
    rising = all(len(row) > 3 and (np.diff(row[::3]) > 0).all() for row in rows)
    return len(rows[0]) % 3 == 0 and (together or ragged or rising)


def _ordered(stay: Stay) -> tuple[FloatArray, int]:
    """Rows by time, those of one instant averaged; and how many of those disagreed."""
    rows = np.unique(np.frombuffer(stay.rows).reshape(-1, 4), axis=0)
    _, first, counts = np.unique(rows[:, 0], return_index=True, return_counts=True)
    merged = np.add.reduceat(rows, first) / counts[:, None]
    merged[:, 0] = rows[first, 0]
    return merged, len(rows) - len(merged)


def _tracks(source: Source, samples: Samples) -> list[Track]:
    options = source.options
    ordered = [(stay, *_ordered(stay)) for stay in samples.stays]
    if clashes := sum(count for _, _, count in ordered):
        source.warn(f"{clashes} positions repeat a user's time at another place, and were averaged")
    stays = sorted(((stay, rows) for stay, rows, _ in ordered), key=lambda each: each[1][0, 0])
    first_s, first_x, first_y, _ = stays[0][1][0]
    start_s = first_s if options.start_s is None else options.start_s + first_s * samples.dated
    has_heights = options.height_m is None and any(rows[:, 3].any() for _, rows in stays)

    tracks: list[Track] = []
    users: set[str] = set()
    for stay, rows in stays:
        if rows[-1, 0] < start_s and not stay.remains:
            continue
        if stay.id not in users and len(users) == options.max_users:
            continue
        users.add(stay.id)
        if samples.geographic or options.origin:
            rows[:, 1:3] = _east_north(source, rows[:, 1:3], options.origin or (first_y, first_x))
        if not has_heights:
            rows[:, 3] = USER_HEIGHT_M if options.height_m is None else options.height_m
        time_s, distinct = np.unique(rows[:, 0] - start_s, return_index=True)
        tracks.append(Track(time_s, rows[distinct, 1:] + options.offset_m, stay.id, stay.remains))
    if not tracks:
        raise source.error(f"start_s is {options.start_s:g}, after the trace's last time")
    return tracks


def _east_north(source: Source, lon_lat: FloatArray, origin: tuple[float, ...]) -> FloatArray:
    """Metres in the plane that touches the ellipsoid at `origin` (latitude, longitude)."""
    if np.abs(lon_lat[:, 0]).max() > 360 or np.abs(lon_lat[:, 1]).max() > 90:
        raise source.error("its positions are not degrees; origin is for geographic data only")
    lon = np.radians(np.append(lon_lat[:, 0], origin[1]) - origin[1])
    lat = np.radians(np.append(lon_lat[:, 1], origin[0]))
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    outward, east = radius_m * np.cos(lat) * np.cos(lon), radius_m * np.cos(lat) * np.sin(lon)
    polar = radius_m * (1 - _ECCENTRICITY2) * np.sin(lat)
    north = np.cos(lat[-1]) * (polar - polar[-1]) - np.sin(lat[-1]) * (outward - outward[-1])
    return np.column_stack([east, north])[:-1]
