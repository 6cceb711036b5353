"""Tables of id, time and position, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from emulator.mobility.traces.cells import Cells, is_value
from emulator.mobility.traces.columns import is_header, locate
from emulator.mobility.traces.samples import Samples, Stay, to_number
from emulator.mobility.traces.source import Source

SAMPLE_LINES = 100
TITLE_LINES = 6  # a header among the first rows makes those above it titles, even with numbers
_DELIMITERS = "\t;,| "
_FLOAT_ID = re.compile(r"\d+[.,]0+|\d[.,]\d+e\+\d\d", re.I)


def _split(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split() if delimiter == " " else [c.strip() for c in text.split(delimiter)]
    text = text.strip() if delimiter == " " else text
    return [c.strip() for c in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


def _rows(source: Source, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for line, text in source.lines():
        try:
            cells = _split(text, delimiter)
        except csv.Error as error:
            raise source.error(f"is not a row of a table: {error}", line) from None
        if any(cells):
            yield line, cells


def _delimiter(source: Source) -> str:
    """The first that splits rows into three values, and into not far fewer than the best one does.
    Spaces come last, since they also split dates and names."""
    sample = [text[:10_000] for _, text in islice(source.lines(), SAMPLE_LINES)]
    counts = {d: [sum(map(is_value, _split(text, d))) for text in sample] for d in _DELIMITERS}
    most = max(map(sum, counts.values()))
    good = (d for d, each in counts.items() if max(each) >= 3 and 2 * sum(each) >= most)
    return next(good, max(counts, key=lambda d: sum(counts[d])))


def _find_header(source: Source, delimiter: str) -> tuple[int, list[str]]:
    """The line above the data, and its names if it has any. Titles above it are passed over."""
    given = dict(source.options.columns)
    rows = [
        (line, cells[1:] if cells[0] in ("#", "%") and delimiter == " " else cells)
        for line, cells in islice(_rows(source, delimiter), SAMPLE_LINES)
    ]
    above: tuple[int, list[str]] = (0, [])
    named = None
    for number, (line, cells) in enumerate(rows):
        values = sum(map(is_value, cells))
        if values >= 2 and not cells[0].startswith("#"):
            if named:
                return named
            is_title = any(is_header(later, given) for _, later in rows[number:TITLE_LINES])
            if 2 * values >= len(cells) and not is_title:
                return above if len(above[1]) == len(cells) else (line - 1, [])
        elif is_header(cells, given):
            named = (line, cells)
        above = (line, cells)
    if named:
        return named
    raise source.error("is not SUMO, ns-2, BonnMotion or GPX, nor a table with rows of numbers")


def read(source: Source) -> Samples:
    delimiter = _delimiter(source)
    header_line, header = _find_header(source, delimiter)
    columns = locate(source, header, max(header_line, 1))
    index, scale, frame_rate_hz = columns.index, columns.scale, source.options.frame_rate_hz
    if "frame" in index and frame_rate_hz is None:
        raise source.error("time is given in frames; set frame_rate_hz")
    if "frame" not in index and frame_rate_hz is not None:
        raise source.error("frame_rate_hz is set, but no column is `frame`; set columns.frame")

    stays: dict[str, Stay] = {}
    reader, needed = Cells(source, delimiter == ";"), max(index.values()) + 1
    axes = [(axis, index[axis], scale.get(axis, 1.0)) for axis in "xyz" if axis in index]
    width = len(header)
    for line, cells in _rows(source, delimiter):
        comment = cells[0].startswith("#") and (
            len(cells) < needed or not is_value(cells[axes[0][1]])
        )
        if line <= header_line or cells == header or comment:
            continue
        if cells[0].casefold() in ("total", "sum"):
            source.warn(f"line {line} is a row of totals, and was left out")
            continue
        width = width or len(cells)
        # An extra cell, or a missing one between spaces, would shift values into other columns.
        if len(cells) < (max(width, needed) if delimiter == " " else needed) or any(cells[width:]):
            cause = f"the row has {len(cells)} cells, but {max(width, needed)} are expected"
            raise source.error(cause, line)
        if frame_rate_hz is None:
            time_s = reader.time_s(line, cells[index["time"]], scale.get("time"))
        else:
            time_s = reader.number(line, "the frame", cells[index["frame"]]) / frame_rate_hz
        name = cells[index["id"]] if "id" in index else "0"
        if not name:
            raise source.error("the id is empty", line)
        stay = stays.get(name) or stays.setdefault(name, Stay(name))
        stay.add(time_s, *[reader.number(line, axis, cells[i]) * unit for axis, i, unit in axes])
    reader.finish()

    if "id" not in index and any(len(set(s.rows[::4])) < len(s.rows) // 4 for s in stays.values()):
        raise source.error("a time stands twice, and no column is the user's id; set columns.id")
    dated = "date" in (reader.time_kind or "")
    return Samples(_tidied(list(stays.values())), columns.geographic, dated)


def _tidied(stays: list[Stay]) -> list[Stay]:
    """Ids that are all whole numbers written as floats lose their zeros. Sorting by id makes the
    result independent of the order of the rows."""
    numbers = [
        to_number(s.id.replace(",", ".")) if _FLOAT_ID.fullmatch(s.id) else None for s in stays
    ]
    whole = [int(value) for value in numbers if value is not None and value.is_integer()]
    if len(set(whole)) == len(stays):
        for stay, value in zip(stays, whole, strict=True):
            stay.id = str(value)
    return sorted(stays, key=lambda s: (re.sub(r"\d+", lambda n: n[0].zfill(20), s.id), s.id))
