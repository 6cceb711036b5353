"""A run reduced to a size that can be drawn, without holding its tables."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.results.results import Results

RATE_POINTS = 60
INSTANTS = 300
EVENTS = 200
MAX_VALUES = 400_000  # of all sampled positions and matches together
THROUGHPUT_EDGES_BPS = np.concatenate([[0], np.logspace(0, 13, 13 * 200 + 1), [np.inf]])


@dataclass
class Instant:
    """One sampled slot."""

    slot: int
    users: dict[Any, tuple[float, float]] = field(default_factory=dict)  # x and y
    frames: dict[str, int] = field(default_factory=dict)  # by scheme
    matches: dict[str, list[tuple[Any, int]]] = field(default_factory=dict)  # user and surface


@dataclass
class Digest:
    instants: list[Instant]
    window_slots: int
    rates: (
        pd.DataFrame
    )  # by scheme and window: time_s, sum_rate, net_sum_rate, nmse, throughput_bps
    symbols: pd.DataFrame  # by scheme: the shares `first`, `training`, `sounding` and `data`
    throughput: dict[str, FloatArray]  # by scheme: counts between `THROUGHPUT_EDGES_BPS`
    events: list[dict[Any, Any]]  # the first rows of the table
    event_count: int


_digests: WeakKeyDictionary[Results, Digest] = WeakKeyDictionary()


def digest(results: Results) -> Digest:
    if results.manifest.study:
        raise InputError(
            "this figure is for a single run; a study has plot_study and plot_frontier, and "
            "results.one_run() gives one of its runs"
        )
    if results not in _digests:
        slots, most_users = _extent(results)
        instants = {slot: Instant(slot) for slot in _sampled_slots(results, slots, most_users)}
        window = max(math.ceil(slots / RATE_POINTS), 1)
        rates, symbols = _read_slots(results, instants, window)
        throughput = _read_users(results, instants)
        _read_matches(results, instants)
        _digests[results] = Digest(
            list(instants.values()), window, rates, symbols, throughput, *_read_events(results)
        )
    return _digests[results]


def _extent(results: Results) -> tuple[int, int]:
    """The slots that were logged, and the most rows of `users` in one of them."""
    ends = [batch["slot"].max() + 1 for batch in results.batches("slots", ["slot"])]
    rows = [batch["slot"].value_counts().max() for batch in results.batches("users", ["slot"])]
    return int(max(ends, default=0)), int(max(rows, default=1))


def _sampled_slots(results: Results, slots: int, rows: int) -> list[int]:
    """Evenly spread, and with the first slot of every frame if there are not too many."""
    manifest = results.manifest
    count = min(max(MAX_VALUES // (rows * (2 + len(manifest.surfaces_m))), 2), INSTANTS)
    starts: set[int] = set()
    for batch in results.batches("frames", ["time_s"]):
        starts.update((batch["time_s"] / manifest.slot_s).round().astype(int))
        if len(starts) > count:
            starts.clear()
            break
    even = np.linspace(0, slots - 1, min(count, slots)).round().astype(int).tolist()
    return sorted(starts.union(even))


def _read_slots(
    results: Results, instants: dict[int, Instant], window: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    means = ["time_s", "sum_rate", "net_sum_rate", "nmse", "throughput_bps"]
    columns = [*means, "overhead_fraction", "pilot_symbols", "training_symbols", "frame_symbols"]
    columns += ["slots"]
    sums = pd.DataFrame(columns=columns, index=pd.MultiIndex.from_arrays([[], []]), dtype=float)
    last_frame: dict[Any, int] = {}
    for batch in results.batches("slots"):
        frames = batch.groupby("scheme")["frame"]
        first = batch["frame"] != frames.shift().fillna(batch["scheme"].map(last_frame))
        last_frame = frames.last().to_dict()
        batch = batch.assign(frame_symbols=batch["training_symbols"] * first, slots=1)
        part = batch.groupby(["scheme", batch["slot"] // window])[columns].sum()
        sums = part if sums.empty else sums.add(part, fill_value=0)
        sampled = batch[batch["slot"].isin(instants)]
        for slot, scheme, frame in sampled[["slot", "scheme", "frame"]].to_numpy().tolist():
            instants[slot].frames[scheme] = frame

    totals = sums.groupby(level=0).sum()
    overhead = totals["overhead_fraction"] / totals["slots"]
    first, trained = (
        overhead * totals[column] / totals["pilot_symbols"].clip(lower=1)
        for column in ("frame_symbols", "training_symbols")
    )
    shares = {"first": first, "training": trained - first, "sounding": overhead - trained}
    shares["data"] = 1 - overhead
    return sums[means].div(sums["slots"], axis=0), pd.DataFrame(shares)


def _read_users(results: Results, instants: dict[int, Instant]) -> dict[str, FloatArray]:
    counts: dict[str, Any] = defaultdict(float)
    for batch in results.batches(
        "users", ["scheme", "slot", "user", "x_m", "y_m", "throughput_bps"]
    ):
        for scheme, values in batch.groupby("scheme")["throughput_bps"]:
            counts[str(scheme)] += np.histogram(values, THROUGHPUT_EDGES_BPS)[0]
        sampled = batch[batch["slot"].isin(instants)]
        columns = (sampled[name].tolist() for name in ("slot", "user", "x_m", "y_m"))
        for slot, user, x, y in zip(*columns, strict=True):
            instants[slot].users[user] = (x, y)
    return dict(counts)


def _read_events(results: Results) -> tuple[list[dict[Any, Any]], int]:
    rows: list[dict[Any, Any]] = []
    count = 0
    for batch in results.batches("events"):
        rows += batch.head(EVENTS - len(rows)).to_dict("records")
        count += len(batch)
    return rows, count


def _read_matches(results: Results, instants: dict[int, Instant]) -> None:
    wanted = {frame for instant in instants.values() for frame in instant.frames.values()}
    pairs: dict[tuple[str, int], list[tuple[Any, int]]] = defaultdict(list)
    for batch in results.batches("matches"):
        for scheme, frame, user, ris in batch[batch["frame"].isin(wanted)].to_numpy().tolist():
            pairs[scheme, frame].append((user, ris))
    for instant in instants.values():
        for scheme, frame in instant.frames.items():
            instant.matches[scheme] = [p for p in pairs[scheme, frame] if p[0] in instant.users]


def matching_schemes(results: Results) -> list[str]:
    """The schemes whose matching is worth showing: those that choose, or else those that match."""
    instants, surfaces = digest(results).instants, len(results.manifest.surfaces_m)
    matching = [s for s in results.manifest.schemes if any(i.matches[s] for i in instants)]

    def leaves_some_out(pairs: list[tuple[Any, int]]) -> bool:
        return len(pairs) < surfaces * len({user for user, _ in pairs})

    choosing = [s for s in matching if any(leaves_some_out(i.matches[s]) for i in instants)]
    return choosing or matching


def featured_scheme(results: Results) -> str:
    return (matching_schemes(results) or results.manifest.schemes)[0]
