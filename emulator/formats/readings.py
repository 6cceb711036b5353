"""A drive test: a table of positions and of the RSRP that phones read there."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.base.text import canonical, shown
from emulator.formats.tables.coordinates import degrees_in
from emulator.formats.tables.headers import given_columns, name_and_unit
from emulator.formats.tables.numbers import decimal_mark, plain, to_number
from emulator.formats.tables.rows import data_rows, layout_of
from emulator.formats.tables.table_file import TableFile, TableOptions
from emulator.formats.tables.units import DEGREES, METRES

MAX_MB, MOST_ROWS = 200.0, 2_000_000
REPORTED_DBM = -156.0, -20.0  # phones write a value outside these for none
_OWN = r"(?:gps|ue|phone|user|pos|position)?"
_NAMES = {
    "latitude": rf"{_OWN}(lat|latitude)(deg|wgs84)?",
    "longitude": rf"{_OWN}(lon|lng|long|longitude)(deg|wgs84)?",
    "x": rf"{_OWN}x",
    "y": rf"{_OWN}y",
    "rsrp": r"(serving|lte|nr|ss|ssb|cell)*rsrp(dbm)?|level|signal(strength)?(dbm)?",
    "cell": r"(serving|lte|nr)?(pci|cell(id|name)?|cid|ci|eci|nci|physicalcellid|sector)|station",
    "phone": r"phone|device(id|name|model)?|ue|ueid|handset|imei|model",
}
ROLES = tuple(_NAMES)
_EMPTY = ("", "-", "na", "n/a", "nan", "null", "none")


class ReadingsFile(TableFile):
    BINARY = "is binary, not a table of readings; save a spreadsheet as CSV"
    NO_TABLE = "is not a table with rows of positions and RSRP"
    TOO_LARGE = "keep only the readings of the area that you study"


@dataclass(frozen=True, eq=False)
class Readings:
    """The rows that have a fix and a value."""

    places: FloatArray  # [row, 2]: the longitude and the latitude, or else x and y in metres
    is_geographic: bool
    rsrp_dbm: FloatArray
    cells: list[str] | None
    phones: list[str] | None
    left_out: Counter[str]  # rows, by a phrase that gives the reason
    warnings: list[str]


def _role(cell: str) -> str | None:
    name = name_and_unit(cell)[0]
    return next((role for role, usual in _NAMES.items() if re.fullmatch(usual, name)), None)


def _name(cell: str) -> str:
    """A column of whole numbers that has gaps is often saved with a decimal point."""
    return canonical(re.sub(r"^(\d+)[.,]0$", r"\1", cell))


def _located(source: ReadingsFile, header: list[str], line: int | None) -> dict[str, int]:
    index = given_columns(source, header, line)
    usual = {
        role: [
            i for i, cell in enumerate(header) if _role(cell) == role and i not in index.values()
        ]
        for role in ROLES
        if role not in index
    }
    is_geographic = "x" not in index and all(role in index or usual[role] for role in ROLES[:2])
    for role in ("x", "y") if is_geographic else ("latitude", "longitude"):
        usual.pop(role, None)
        index.pop(role, None)
    for role, own in usual.items():
        if len(own) > 1:
            rivals = " and ".join(shown(header[i]) for i in own)
            raise source.error(
                f"{rivals} could each be the {role}; name it, as in --column {role}={own[0]}",
                line,
            )
        index |= dict.fromkeys([role], own[0]) if own else {}
    if not (is_geographic or {"x", "y"} <= index.keys()) or "rsrp" not in index:
        what = f"the header {shown(header)}" if header else "there is no header, so the table"
        missing = "the RSRP" if "rsrp" not in index else "latitude and longitude, or x and y"
        raise source.error(f"{what} does not name {missing}; name it, as in --column rsrp=4", line)
    return index


def _scale(source: ReadingsFile, role: str, name: str, line: int | None) -> float:
    unit = name_and_unit(name)[1]
    known = METRES if role in "xy" else dict.fromkeys(["dbm"] if role == "rsrp" else DEGREES, 1.0)
    if unit and unit not in known:
        raise source.error(f"the unit {shown(unit)} of {shown(name)} does not suit a {role}", line)
    return known.get(unit, 1.0)


def read_readings(
    path: Path, columns: dict[str, str | int], decimal: str | None = None
) -> Readings:
    """`columns` goes from a role to a header's name or an index, where the names are not usual."""
    source = ReadingsFile(TableOptions(path, max_size_mb=MAX_MB, columns=tuple(columns.items())))
    layout = layout_of(source, _role)
    index, rows = _located(source, layout.header, layout.header_line or None), []
    for row in data_rows(source, layout, 1):
        rows.append((row[0], [(row[1][i:] or [""])[0] for i in index.values()]))
        if len(rows) > MOST_ROWS:
            raise source.error(f"has over {MOST_ROWS:,} rows; {source.TOO_LARGE}", row[0])
    names = {role: (layout.header[i:] or [f"column {i}"])[0] for role, i in index.items()}
    cells = {role: [own[n] for _, own in rows] for n, role in enumerate(index)}
    numeric = ["x", "y", "rsrp"] if "x" in index else ["longitude", "latitude", "rsrp"]
    each = [
        (line, names[role], re.sub(r"(?i)\s*dbm$", "", cell))
        for role in numeric
        for (line, _), cell in zip(rows, cells[role], strict=True)
    ]
    mark = decimal or decimal_mark(source, each, layout.delimiter == ";")

    def number(line: int, name: str, cell: str) -> float:
        if cell.lower() in _EMPTY:
            return np.nan
        found = to_number(plain(cell, mark) or "")
        if found is None and (name == names["rsrp"] or (found := degrees_in(cell)) is None):
            raise source.error(f"{name} is {shown(cell)}, not a usable number", line)
        return found

    scales = [_scale(source, role, names[role], layout.header_line or None) for role in numeric]
    east, north, rsrp_dbm = (
        np.reshape([number(*own) for own in each], (3, -1)) * np.array(scales)[:, None]
    )
    has_fix = ~np.isnan(east + north)
    if "x" not in index:
        has_fix &= ((east != 0) | (north != 0)) & (np.abs(north) <= 90) & (np.abs(east) <= 180)
    kept = has_fix & (REPORTED_DBM[0] <= rsrp_dbm) & (rsrp_dbm <= REPORTED_DBM[1])
    if not kept.any():
        raise source.error("has no row with a fix and an RSRP between −156 and −20 dBm")
    left_out = Counter(
        {"without a fix": int((~has_fix).sum()), "without a value": int((has_fix & ~kept).sum())}
    )
    texts = [
        [_name(cells[role][n]) for n in np.flatnonzero(kept)] if role in cells else None
        for role in ("cell", "phone")
    ]
    places = np.column_stack([east, north])[kept]
    return Readings(
        places, "x" not in index, rsrp_dbm[kept], texts[0], texts[1], left_out, source.warnings
    )
