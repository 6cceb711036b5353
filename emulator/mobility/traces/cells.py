"""The numbers and times in a table's cells, however its locale spells them."""

import math
import re

from emulator.mobility.traces.samples import Calendar, clock_seconds, number, to_date, to_number
from emulator.mobility.traces.source import Source
from emulator.text import shown

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIX_MILLISECONDS = 1e11
_SERIAL_DAYS = (30_000, 60_000)  # a spreadsheet's numbers for the dates from 1982 to 2064


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number or a time."""
    readings = (to_number(cell.replace(",", ".")), to_date(cell), clock_seconds(cell))
    return not cell.endswith(",") and any(reading is not None for reading in readings)


class Cells:
    """Reads cells, and refuses a table whose cells do not agree on one spelling."""

    def __init__(self, source: Source, semicolons: bool) -> None:
        self._source, self._calendar = source, Calendar()
        self._mark = source.options.decimal
        self._certain = semicolons or self._mark is not None
        self._doubtful: tuple[int, str] | None = None
        self._earliest, self._latest = math.inf, -math.inf  # of the times without a unit
        self.time_kind: str | None = None

    def number(self, line: int, name: str, cell: str) -> float:
        mark = "," if "," in cell else "." if "." in cell else None
        if mark:
            if self._source.options.decimal:
                cell = cell.replace("." if self._mark == "," else ",", "")
            elif mark != (self._mark or mark) or (mark == "," and "." in cell):
                raise self._source.error(
                    f"{name} is {shown(cell)}, and the table mixes points and commas in its "
                    "numbers; set decimal to '.' or ','",
                    line,
                )
            else:
                self._mark = mark
                if mark == "," and not self._certain:
                    self._certain = not _GROUPED.fullmatch(cell)
                    self._doubtful = self._doubtful or (line, cell)
        return number(self._source, line, name, cell.replace(",", "."))

    def time_s(self, line: int, cell: str, scale: float | None) -> float:
        """`scale` is that of the header's unit, if it has one."""
        if date := to_date(cell):
            kind = "a date with a time zone" if date.tzinfo else "a date"
            value = self._calendar.seconds(date)
        elif (clock := clock_seconds(cell) if ":" in cell else None) is not None:
            kind, value = "a clock time", clock
        elif re.search(r"[/:]|\d-|\..*\.", cell):
            cause = "write dates as in 2026-01-31T12:00:00, since day and month can be confused"
            raise self._source.error(f"the time is {shown(cell)}; {cause}", line)
        else:
            kind, value = "a number", self.number(line, "the time", cell) * (scale or 1)
            if scale is None:
                self._earliest, self._latest = min(self._earliest, value), max(self._latest, value)
            if scale is None and value > _UNIX_MILLISECONDS:
                cause = "too large for seconds; give the unit in the header, as in `time (ms)`"
                raise self._source.error(f"the time is {shown(cell)}, {cause}", line)
        if kind != (self.time_kind or kind):
            cause = f"the time {shown(cell)} is {kind}, but an earlier one is {self.time_kind}"
            raise self._source.error(cause, line)
        self.time_kind = kind
        return value

    def finish(self) -> None:
        low, high = _SERIAL_DAYS
        if low < self._earliest < self._latest < min(self._earliest + 1, high):
            raise self._source.error(
                f"times such as {self._latest} look like a spreadsheet's day numbers; save them as "
                "ISO dates, or give the unit in the header, as in `time (days)` or `time (s)`"
            )
        if self._doubtful and not self._certain:
            line, cell = self._doubtful
            cause = "could hold a decimal comma or thousands; set decimal to ',' or '.'"
            raise self._source.error(f"{shown(cell)} {cause}", line)
