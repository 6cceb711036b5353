"""What a metric's name stands for: a column, or a statistic of one, with its words and its unit."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from emulator.results.columns import COLUMNS, METRICS, Metric

if TYPE_CHECKING:
    import pandas as pd

OF_USERS = ("users", "bounds")  # tables whose statistics are over each user's mean
_KEYS = ("slot", "frame", "ris")
_STATISTIC = re.compile(
    r"(?P<stem>.+)_(?:(?P<end>min|max)|p(?P<percent>\d\d?(?:\.\d+)?)"
    r"|below_(?P<level>-?\d+(?:\.\d+)?(?:e-?\d+)?))(?P<unit>_[a-z]+)?"
)


class Quantity(NamedTuple):
    """A number for each row of a table."""

    table: str
    columns: tuple[str, ...]
    compute: "Callable[[pd.DataFrame], pd.Series] | None" = None  # else it is the first column
    is_summed: bool = False  # over the users, with their weights


_QUANTITIES = {
    column: Quantity(table, (column,))
    for table in ("relaxations", "frames", "users", "slots")
    for column, kind in COLUMNS[table].items()
    if kind in ("float", "int", "bool") and column not in _KEYS
} | {
    "bound": Quantity("bounds", ("rate",)),
    "net_bound": Quantity("bounds", ("net_rate",)),
    "sum_bound": Quantity("bounds", ("rate",), is_summed=True),
    "net_sum_bound": Quantity("bounds", ("net_rate",), is_summed=True),
    "delay_s": Quantity("packets", ("delay_s",)),
    "unfinished": Quantity("packets", ("done_s",), lambda rows: rows["done_s"].isna()),
    "late": Quantity(
        "packets",
        ("late", "deadline_s"),
        lambda rows: rows["late"].astype(float).where(rows["deadline_s"].notna()),
    ),
    "file_throughput_bps": Quantity(
        "packets",
        ("delivered_bytes", "delay_s", "deadline_s"),
        lambda rows: (8 * rows["delivered_bytes"] / rows["delay_s"].clip(1e-12)).where(
            rows["deadline_s"].isna()
        ),
    ),
}
_WORDS = {
    "rate": Metric("User's gross rate", "bit/s/Hz"),
    "net_rate": Metric("User's net rate", "bit/s/Hz"),
    "bound": Metric("User's gross bound", "bit/s/Hz"),
    "net_bound": Metric("User's net bound", "bit/s/Hz"),
    "sum_bound": Metric("Gross sum of bounds", "bit/s/Hz", title="gross bound"),
    "net_sum_bound": Metric("Net sum of bounds", "bit/s/Hz", title="net bound"),
    "feasible": Metric("Slots that keep min_rate", "%", False, "feasible %", 100, 1),
    "outage": Metric("Outage", "%", False, "outage %", 100, 1, -1),
    "file_throughput_bps": Metric("A file's throughput", "Mbit/s", False, "file Mbit/s", 1e-6, 2),
    "delay_s": Metric("Delay", "ms", False, "delay ms", 1e3, 2, -1),
    "late": Metric("Late packets", "%", False, "late %", 100, 1, -1),
    "unfinished": Metric("Packets dropped or still waiting", "%", False, "undone %", 100, 1, -1),
    "load": Metric("Load", "%", False, "load %", 100, 1, -1),
    "block_error_rate": Metric("Block errors", "%", False, "block errors %", 100, 1, -1),
    "rsrp_dbm": Metric("RSRP", "dBm", decimals=1),
    "sinr_db": Metric("SINR", "dB", decimals=1),
    "solve_s": Metric("Time of a solve", "ms", False, "solve ms", 1e3, 2, -1),
    "iterations": Metric("Iterations", "", decimals=1, better=-1),
}
_UNITS = {"w": "W", "bps": "Mbit/s", "s": "s", "m": "m", "db": "dB", "dbm": "dBm", "hz": "Hz"}


class Statistic(NamedTuple):
    """How a quantity becomes one number for a run: by default, as its mean."""

    column: str
    percentile: float | None = None
    below: float | None = None  # the share of the rows that are under this level

    @property
    def quantity(self) -> Quantity:
        """Any name that is not ours is taken for a column that a plugin logs."""
        if self.column == "throughput_bps" and self != Statistic(self.column):
            return Quantity("users", (self.column,))
        return _QUANTITIES.get(self.column, Quantity("slots", (self.column,)))


def statistic(name: str) -> Statistic:
    """A statistic may stand before a column's unit, as in `throughput_p10_bps`, or after it."""
    found = None if name in _QUANTITIES else _STATISTIC.fullmatch(name)
    if not found or (column := found["stem"] + (found["unit"] or "")) not in _QUANTITIES:
        return Statistic(name)
    if found["level"]:
        return Statistic(column, below=float(found["level"]))
    return Statistic(column, float(found["percent"] or 100 * (found["end"] == "max")))


def known_names() -> list[str]:
    return list(dict.fromkeys([*METRICS, *_QUANTITIES]))


def is_known(name: str) -> bool:
    """Whether the name is of our own columns, rather than of a plugin's."""
    return name in METRICS or statistic(name).column in _QUANTITIES


def _of_column(name: str) -> Metric:
    if own := METRICS.get(name) or _WORDS.get(name):
        return own
    stem, _, suffix = name.rpartition("_")
    stem, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (name, "")
    words = stem.replace("_", " ")
    return Metric(
        words[:1].upper() + words[1:],
        unit,
        factor=1e-6 if suffix == "bps" and unit else 1,
        better=0,
    )


def described(name: str) -> Metric:
    """The metric's words, and the unit in which it is shown. Powers are shown in dBm."""
    own = Statistic(name) if name in METRICS else statistic(name)
    metric = _of_column(own.column)
    if own.below is not None:
        level = f"{own.below * metric.factor:g} {metric.unit}".strip()
        return Metric(f"{metric.name} under {level}", "%", False, name, 100, 1, -metric.better)
    if own.percentile is not None:
        which = {0: "least", 50: "median", 100: "greatest"}.get(own.percentile)  # type: ignore[call-overload]
        metric = replace(
            metric, name=f"{metric.name}, {which or f'percentile {own.percentile:g}'}", title=""
        )
    if name == "throughput_p5_bps":
        metric = replace(metric, unit="Mbit/s")
    if metric.unit == "W":
        return replace(metric, unit="dBm", title=f"{name.replace('_w', '')} dBm", decimals=2)
    unit = f" {metric.unit}" * (metric.factor != 1)
    return replace(
        metric, title=metric.title or re.sub("(?<=file)_throughput|_(bps|s)$", "", name) + unit
    )


def is_power(name: str) -> bool:
    return statistic(name).below is None and _of_column(statistic(name).column).unit == "W"


def is_share(name: str) -> bool:
    """Whether the metric lies between 0 and 1."""
    return name == "jain_index" or described(name).factor == 100


def as_shown(name: str, values: Any) -> Any:
    """A metric's values in the unit of `described`."""
    if not is_power(name):
        return values * described(name).factor
    return 30 + 10 * np.log10(np.where(np.asarray(values) > 0, values, np.nan))


def change_as_shown(name: str, change: Any, base: Any) -> Any:
    """A metric's change from a `base`, in the unit in which it is shown. A power's is in dB."""
    if not is_power(name):
        return change * described(name).factor
    return as_shown(name, base + change) - as_shown(name, base)


def change_unit(name: str, band: bool) -> str:
    unit = described(name).unit_in(band)
    return "percentage points" if unit.startswith("%") else {"dBm": "dB"}.get(unit, unit)
