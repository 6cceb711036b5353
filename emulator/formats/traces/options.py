"""How a trace file is to be read."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class TraceOptions:
    """The scenario's keys of the same names."""

    path: Path
    max_users: int | None = None
    start_s: float | None = None
    offset_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    origin: tuple[float, ...] | None = None  # latitude, longitude
    height_m: float | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    activity: Path | None = None
    frame_rate_hz: float | None = None
    columns: tuple[tuple[str, str | int], ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    max_size_mb: float = 500.0
