"""A run frame by frame, and one user's way through it."""

import math
from collections import defaultdict
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from emulator.base.errors import InputError
from emulator.base.text import suggestion
from emulator.report.digest import digest, featured_scheme
from emulator.report.style import (
    FONT,
    add_legend,
    colour,
    in_mbps,
    metric_label,
    prepared,
    scheme_line,
    set_title,
    short,
)
from emulator.results.results import Results

MOST_POINTS, MOST_NAMED, MOST_MARKED = 80, 12, 60  # of a line, and of a user's changes of match


def _frames(results: Results) -> pd.DataFrame:
    """For each scheme and frame, its means and the slots `first` and `last`."""
    means = [results.manifest.lead, "overhead_fraction"]
    how: dict[str, Any] = {
        "first": ("slot", "min"),
        "last": ("slot", "max"),
        "slots": ("slot", "size"),
    }
    how |= {name: (name, "sum") for name in means}
    batches = results.batches("slots", ["scheme", "frame", "slot", *means])
    parts = [batch.groupby(["scheme", "frame"]).agg(**how) for batch in batches]
    if not parts:
        return pd.DataFrame(columns=[*how], index=pd.MultiIndex.from_arrays([[], []]))
    table = (
        pd.concat(parts)
        .groupby(level=[0, 1])
        .agg(dict.fromkeys(how, "sum") | {"first": "min", "last": "max"})
    )
    return in_mbps(table.assign(**{name: table[name] / table["slots"] for name in means}))


def _keep_to_lower_part(ax: Axes, share: float) -> None:
    """Leave the top of the axes empty. An inset outside them would be cut off in a saved figure."""
    low, high = ax.get_ylim()
    ax.set_yticks([tick for tick in MaxNLocator(5).tick_values(low, high) if low <= tick <= high])
    ax.set_ylim(low, low + (high - low) / share)
    ax.spines["left"].set_bounds(low, high)
    ax.yaxis.label.set_y(share / 2)


def plot_frames(results: Results, ax: Axes | None = None) -> Axes:
    """Each scheme's net rate in each of its frames, and above it that frame's pilot overhead."""
    digest(results)  # which refuses a study
    manifest, entries = results.manifest, []
    ax = prepared(ax, "Time (s), with means over each frame", metric_label(results, manifest.lead))
    above = prepared(ax.inset_axes((0, 0.68, 1, 0.32), sharex=ax), "", "Pilots (%)")
    above.tick_params(labelbottom=False)
    by_scheme = dict(iter(_frames(results).groupby(level=0)))
    for scheme in (name for name in manifest.schemes if name in by_scheme):
        style: dict[str, Any] = scheme_line(results, scheme) | {"drawstyle": "steps-post"}
        own = by_scheme[scheme]
        edges_s = [manifest.slot_s * slot for slot in (*own["first"], own["last"].iloc[-1] + 1)]
        rates, percents = own[manifest.lead].tolist(), (100 * own["overhead_fraction"]).tolist()
        above.plot(edges_s, [*percents, percents[-1]], **style)
        entries.append((ax.plot(edges_s, [*rates, rates[-1]], **style)[0], manifest.label(scheme)))
    above.set_ylim(0, 1.1 * above.get_ylim()[1])
    _keep_to_lower_part(ax, 0.62)
    add_legend(ax, entries)
    return ax


def _changes(results: Results, user: Any, scheme: str) -> list[tuple[float, list[int]]]:
    """The start of each frame in which the user's surfaces changed, and its surfaces from then
    on."""
    held, changes = defaultdict[int, list[int]](list), [(0.0, list[int]())]
    for batch in results.batches("matches"):
        own = batch[(batch["scheme"] == scheme) & (batch["user"] == user)]
        for frame, ris in sorted(zip(own["frame"], own["ris"], strict=True)):
            held[frame].append(ris)
    for batch in results.batches("frames", ["scheme", "frame", "time_s"]):
        for _, frame, time_s in batch[batch["scheme"] == scheme].to_numpy().tolist():
            if held[frame] != changes[-1][1]:
                changes.append((time_s, held[frame]))
    return changes[1:]


def _user(results: Results, user: int | str | None) -> Any:
    """The id as the tables have it; without one, the first."""
    ids = {
        str(own): own
        for batch in results.batches("users", ["user"])
        for own in batch["user"].unique()
    }
    if user is not None and str(user) not in ids:
        raise InputError(f"there is no user {user} {suggestion(str(user), ids)}")
    return next(iter(ids.values()), None) if user is None else ids[str(user)]


def plot_user(
    results: Results,
    ax: Axes | None = None,
    user: int | str | None = None,
    scheme: str | None = None,
) -> Axes:
    """One user's net throughput under each scheme, by default the first user's. Upright lines mark
    where `scheme` changes that user's surfaces, and name the new ones."""
    manifest, user = results.manifest, _user(results, user)
    instants, scheme = digest(results).instants, manifest.scheme(scheme or featured_scheme(results))
    columns = ["scheme", "slot", "user", "time_s", "throughput_bps"]
    parts = [batch[batch["user"] == user] for batch in results.batches("users", columns)]
    rows = pd.concat(parts) if parts else pd.DataFrame(columns=columns)
    window = math.ceil((instants[-1].slot + 1 if instants else 1) / MOST_POINTS)
    ax, entries = prepared(ax, "Time (s)", "Throughput (Mbit/s)"), []
    for name in (name for name in manifest.schemes if name in set(rows["scheme"])):
        own = rows[rows["scheme"] == name]
        means = own.groupby(own["slot"] // window)[["time_s", "throughput_bps"]].mean()
        means = means.reindex(range(means.index[0], means.index[-1] + 1))  # a gap while it is away
        style: dict[str, Any] = scheme_line(results, name) | {"marker": "o" * (len(means) == 1)}
        entries.append(
            (
                ax.plot(means["time_s"], means["throughput_bps"] / 1e6, **style)[0],
                manifest.label(name),
            )
        )
    changes = _changes(results, user, scheme)
    marks: dict[str, Any] = {"color": colour(results, scheme), "alpha": 0.5}
    for time_s, surfaces in changes if len(changes) <= MOST_MARKED else ():
        ax.axvline(time_s, lw=0.5, **marks)
        if len(changes) <= MOST_NAMED:
            text = short("on " + ",".join(map(str, surfaces)) if surfaces else "on none", 14)
            ax.text(
                time_s,
                1,
                text,
                transform=ax.get_xaxis_transform(),
                fontsize=FONT - 2,
                rotation=90,
                ha="center",
                bbox={"fc": "white", "ec": "none", "pad": 0.5},
                va="top",
            )
    if 0 < len(changes) <= MOST_MARKED:
        entries.append((Line2D([], [], lw=0.5, **marks), "new match"))
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    title = f"User {short(user, 12)}; changes of match under {short(manifest.label(scheme))}"
    title += f": {sum(time_s > 0 for time_s, _ in changes):,}"
    set_title(ax, title + f"\nMeans over {window:,} slots" * (window > 1))
    add_legend(ax, entries)
    return ax
