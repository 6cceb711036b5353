"""Which column of a table holds what."""

import re
from dataclasses import dataclass

from emulator.mobility.traces.source import Source
from emulator.text import shown

_KINDS = ["user", "node", "vehicle", "ped", "pedestrian", "agent", "track", "person", "ue"]
_NAMES = {
    "id": {"id", *_KINDS, *(f"{kind}id" for kind in _KINDS)},
    "time": {"time", "t", "timestamp", "datetime", "date", "seconds", "timesteptime"},
    "frame": {"frame", "frameid", "framenumber", "frameno"},
    **{a: {a, f"pos{a}", f"{a}pos", f"position{a}", f"{a}position", f"vehicle{a}"} for a in "xyz"},
    "longitude": {"lon", "lng", "long", "longitude"},
    "latitude": {"lat", "latitude"},
}
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "utc": 1, "ms": 1e-3, "us": 1e-6, "min": 60, "h": 3600}
_SECONDS |= {"days": 86400}
_METRES = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048}
_UNITS: dict[str, dict[str, float]] = {"time": _SECONDS, "x": _METRES, "y": _METRES, "z": _METRES}
_UNIT = re.compile(rf"(.+?)(?:[(\[](.*)[)\]]|[ _/]({'|'.join([*_SECONDS, *_METRES, 'deg'])}))$")

HINT = "such as columns: {id: 1, frame: 0, x: 2, y: 3}, by name or by index from 0"


@dataclass(frozen=True)
class Columns:
    index: dict[str, int]  # by role: id, time or frame, x, y, z
    scale: dict[str, float]  # to seconds and metres, where the header gives a unit
    geographic: bool


def _name_and_unit(cell: str) -> tuple[str, str]:
    text = cell[:200].strip().lower()
    found = _UNIT.match(text)
    name, unit = (found[1], found[2] or found[3] or "") if found else (text, "")
    return re.sub(r"[\W_]", "", name), unit.strip()


def _role(cell: str) -> str | None:
    name = _name_and_unit(cell)[0]
    return next((role for role, names in _NAMES.items() if name in names), None)


def _same(cell: str, name: str) -> bool:
    return cell.lstrip("#% ").casefold().split() == name.casefold().split()


def is_header(cells: list[str], given: dict[str, str | int]) -> bool:
    """Whether at least two cells are names that we know or that the user gave."""
    names = [name for name in given.values() if isinstance(name, str)]
    return sum(bool(_role(c)) or any(_same(c, name) for name in names) for c in cells) >= 2


def locate(source: Source, header: list[str], line: int) -> Columns:
    """The user's `columns`, with the rest taken from the usual names. `header` may be empty."""
    index = {role: _given(source, header, line, role, at) for role, at in source.options.columns}
    if len(set(index.values())) < len(index):
        raise source.error("columns gives one column for two purposes", line)
    roles = [None if i in index.values() else _role(cell) for i, cell in enumerate(header)]

    def take(role: str, *found_as: str) -> None:
        for name in found_as:
            if role not in index and roles.count(name) > 1:
                rivals = " and ".join(
                    shown(c) for c, r in zip(header, roles, strict=True) if r == name
                )
                raise source.error(f"{rivals} could each be {role}; set columns.{role}", line)
            if role not in index and name in roles:
                index[role] = roles.index(name)

    for role in ("time", "frame"):
        if index.keys().isdisjoint({"time", "frame"}):
            take(role, role)
    take("id", "id")
    take("x", "x", "longitude")
    take("y", "y", "latitude")
    take("z", "z")

    missing = [role for role in "xy" if role not in index]
    missing += ["time or frame"] * index.keys().isdisjoint({"time", "frame"})
    if "id" not in index and not source.options.columns and len(index) < sum(map(bool, header)):
        missing.append("id")
    if missing:
        found = f"the header {shown(header)}" if header else "there is no header, so the table"
        raise source.error(f"{found} does not name {', '.join(missing)}; set columns, {HINT}", line)

    geographic = (
        bool(header) and index["x"] < len(header) and _role(header[index["x"]]) == "longitude"
    )
    scale = {}
    for role in index.keys() & ({"time", "z"} if geographic else _UNITS.keys()):
        unit = _name_and_unit(header[index[role]])[1] if index[role] < len(header) else ""
        if unit and unit not in _UNITS[role]:
            known = ", ".join(_UNITS[role])
            raise source.error(f"the unit {shown(unit)} of {role} is not one of {known}", line)
        if unit:
            scale[role] = _UNITS[role][unit]
    return Columns(index, scale, geographic)


def _given(source: Source, header: list[str], line: int, role: str, at: str | int) -> int:
    if isinstance(at, int):
        return at
    found = [i for i, cell in enumerate(header) if _same(cell, at)]
    if len(found) != 1:
        count = f"{len(found)} columns of that name in {shown(header)}" if header else "no header"
        raise source.error(f"columns.{role} is {shown(at)}, but the table has {count}", line)
    return found[0]
