"""What every reader produces, and the numbers and times that they share."""

from array import array
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from emulator.base.text import shown
from emulator.formats.traces.trace_file import Source

LARGEST = 1e15  # of any number in a trace: beyond it, squares and differences lose all meaning
SPEEDS_KEPT = 2000

Clock = Literal["number", "frame", "time of day", "date"]


@dataclass
class Stay:
    """One stay of one user: rows of time, x, y and z in any order, at 32 bytes each."""

    id: str
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    remains: bool = False  # after its last row

    def add(self, time_s: float, x: float, y: float, z: float = 0.0) -> None:
        self.rows.extend((time_s, x, y, z))


@dataclass
class Samples:
    """A file's numbers as they stand, and what the file says of them."""

    stays: list[Stay]
    geographic: bool = False  # x is longitude and y is latitude
    metres: tuple[float | None, ...] = (None, None, None)  # in a unit of x, y and z
    seconds: float | None = None  # in a unit of time
    speeds_mps: list[float] = field(default_factory=list)  # the first that the file states
    clock: Clock = "number"
    # For dates, the Unix time of time 0, under each order of day and month that fits.
    epochs: dict[str, float] = field(default_factory=dict)


def to_number(text: str) -> float | None:
    """The number in `text`, if it is one. Python's own forms, such as `nan` and `1_0`, are not."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if abs(value) <= LARGEST and "_" not in text else None


def number(source: Source, line: int, name: str, text: str | None) -> float:
    try:  # the usual case, without a further call
        if text and abs(plain := float(text)) <= LARGEST and "_" not in text:
            return plain
    except ValueError:
        pass
    value = to_number(text or "")
    if value is None:
        cause = f"{shown(text)}, not a usable number" if text else "missing"
        raise source.error(f"{name} is {cause}", line)
    return value


def clock_seconds(text: str) -> float | None:
    """Seconds in `hh:mm:ss` or `d:hh:mm:ss`."""
    parts = [to_number(part) for part in reversed(text.replace(",", ".").split(":"))]
    if len(parts) not in (3, 4) or None in parts:
        return None
    return sum(unit * (part or 0) for unit, part in zip((1, 60, 3600, 86400), parts, strict=False))


def to_date(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.strip().upper()) if "-" in text[4:5] else None
    except ValueError:
        return None


class Calendar:
    """Counts seconds from the first date it sees, which keeps them exact to the microsecond."""

    def __init__(self) -> None:
        self._epoch: datetime | None = None

    def seconds(self, date: datetime) -> float:
        date = date if date.tzinfo else date.replace(tzinfo=UTC)
        self._epoch = self._epoch or date
        return (date - self._epoch).total_seconds()

    @property
    def epoch_s(self) -> float:
        return self._epoch.timestamp() if self._epoch else 0.0
