"""The figures of a single run."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from emulator.base.errors import InputError
from emulator.report.digest import THROUGHPUT_EDGES_BPS, digest, featured_scheme
from emulator.report.distributions import plot_users
from emulator.report.places import Label, draw_fixed, label_points, set_view
from emulator.report.style import (
    FONT,
    GREY,
    add_legend,
    colour,
    in_mbps,
    metric_label,
    prepared,
    scheme_line,
    scheme_style,
    set_title,
    short,
)
from emulator.results.columns import DIRECTION_SHARES
from emulator.results.results import Results

MAX_MARKS = 20
MAX_USERS = 12  # that get a label on the map, or a band in the matching chart


def _chosen(results: Results, scheme: str | None) -> str:
    return results.manifest.scheme(scheme or featured_scheme(results))


def plot_map(results: Results, ax: Axes | None = None, scheme: str | None = None) -> Axes:
    """The network from above: each user's path, and one scheme's last matching."""
    instants, scheme = digest(results).instants, _chosen(results, scheme)
    ax = prepared(ax, "x (m)", "y (m)")
    if not (manifest := results.manifest).stations_m:
        raise InputError(
            "a study keeps the places of stations and surfaces for its first run alone"
        )
    entries, labels = draw_fixed(ax, manifest)
    surfaces = np.array(manifest.surfaces_m).reshape(-1, 3)[:, :2]
    users = list(dict.fromkeys(user for instant in instants for user in instant.users))
    paths = [[instant.users.get(user, (np.nan, np.nan)) for instant in instants] for user in users]
    ax.add_collection(LineCollection(paths, colors="#999999", linewidths=1.5))
    for last in [instant for instant in instants if instant.users][-1:]:
        ax.plot(*np.array(list(last.users.values())).T, "o", color="black", ms=3, zorder=3)
        entries.append(
            (Line2D([], [], color="#999999", marker="o", mfc="k", mec="k", ms=3), "user")
        )
        if len(last.users) <= MAX_USERS:
            labels += [Label(short(user, 12), at, "black") for user, at in last.users.items()]
        links = [(last.users[user], surfaces[r]) for user, r in last.matches[scheme]]
        if links:
            ax.add_collection(LineCollection(links, colors=colour(results, scheme), linewidths=0.9))
            entries.append((Line2D([], [], color=colour(results, scheme)), "match"))
            time_s = last.slot * results.manifest.slot_s
            set_title(ax, f"Matches of {short(results.manifest.label(scheme))} at {time_s:g} s")
    walked_m = [at for instant in instants for at in instant.users.values()]
    set_view(ax, np.vstack([np.reshape(walked_m, (-1, 2)), surfaces]), manifest.stations_m)
    label_points(ax, labels)
    add_legend(ax, entries)
    return ax


def _mark_events(results: Results, ax: Axes) -> list[tuple[Line2D, str]]:
    """Faults and early re-matches, unless there are too many to read."""
    events = digest(results).events
    events = [] if digest(results).event_count > len(events) else events
    faults = [e for e in events if e["event"].startswith(("outage", "blockage"))]
    rematches = [e for e in events if e["event"] == "early_rematch"]
    entries = {}
    for event in faults if len(faults) <= MAX_MARKS else ():
        entries["fault on/off"] = ax.axvline(event["time_s"], color=GREY, lw=0.5, ls="--")
    for event in rematches if len(rematches) <= MAX_MARKS else ():
        style: dict[str, Any] = {"color": colour(results, event["scheme"]), "ms": 5}
        at_top = ax.get_xaxis_transform()
        [entries["early re-match"]] = ax.plot(event["time_s"], 0.97, "v", transform=at_top, **style)
    return [(line, label) for label, line in entries.items()]


def _mark_bounds(results: Results, ax: Axes, metric: str) -> list[tuple[Line2D, str]]:
    """Each scheme's sum of bounds over the run, in the unit of the rate beside it."""
    if "net_sum_bound" not in results.manifest.metrics or results.manifest.study:
        return []
    for row in in_mbps(results.summary()).dropna(subset="net_sum_bound").to_dict("records"):
        level = row["net_sum_bound"] * row[metric] / (row["net_sum_rate"] or 1)
        ax.axhline(level, **scheme_line(results, row["scheme"]) | {"lw": 2.5, "alpha": 0.4})
    return [(Line2D([], [], color=GREY, lw=2.5, alpha=0.4), "bound")]


def plot_rates(results: Results, ax: Axes | None = None, metric: str | None = None) -> Axes:
    """Throughput over time, or without a band the gross and net sum-rate. `metric` picks
    `throughput_bps`, `sum_rate`, `net_sum_rate` or `nmse`."""
    kinds = ("throughput_bps", "sum_rate", "net_sum_rate", "nmse")
    metric = metric or ("throughput_bps" if results.manifest.band else None)
    if metric is not None and metric not in kinds:
        raise InputError(f"metric is {metric!r}, but must be one of {', '.join(kinds)}")
    found = digest(results)
    ax = prepared(
        ax, "Time (s)", metric_label(results, metric or "sum_rate", "" if metric else "Sum-rate")
    )
    entries = []
    for scheme in results.manifest.schemes if len(found.rates) else ():
        rates = in_mbps(found.rates).loc[scheme]
        style: dict[str, Any] = {
            "color": colour(results, scheme),
            "marker": "o" if len(rates) == 1 else "",
        }
        if metric is None:
            ax.plot(rates["time_s"], rates["sum_rate"], ":", linewidth=0.8, **style)
        values = rates[metric or "net_sum_rate"]
        if metric == "nmse" and (found.rates["nmse"] > 0).any():
            ax.set_yscale("log")
            values = values.where(values > 0)
        if metric is None and len(rates) > 1:  # dashes tell gross from net, so markers the schemes
            style |= scheme_style(results, scheme) | {"markevery": 0.15}
        style = {"lw": 1.1} | (scheme_line(results, scheme) if metric else {}) | style
        entries.append(
            (ax.plot(rates["time_s"], values, **style)[0], results.manifest.label(scheme))
        )
    if metric != "nmse":
        entries += _mark_bounds(results, ax, metric or "net_sum_rate")
    if metric is None:
        entries += [
            (Line2D([], [], color=GREY, ls=s), k) for s, k in [(":", "gross"), ("-", "net")]
        ]
    entries += _mark_events(results, ax)
    if found.window_slots > 1:
        set_title(ax, f"Means over {found.window_slots:,} slots")
    add_legend(ax, entries)
    return ax


def plot_matches(results: Results, ax: Axes | None = None, scheme: str | None = None) -> Axes:
    """Who is matched to which surface, frame by frame: a band for each user, and in it a lane for
    each surface."""
    instants, manifest = digest(results).instants, results.manifest
    scheme = _chosen(results, scheme)
    ax = prepared(ax, "Time (s)", "User")
    everyone = list(dict.fromkeys(user for instant in instants for user in instant.users))
    users, lanes = everyone[:MAX_USERS], len(manifest.surfaces_m) + 1
    edges_s = manifest.slot_s * np.array(
        [i.slot for i in instants] + [instants[-1].slot + 1 if instants else 1]
    )
    matched = [set(instant.matches[scheme]) for instant in instants]
    numbered = len(users) * lanes <= 36
    bars = []
    for k, r in np.ndindex(len(users), lanes - 1):
        held = [(users[k], r) in pairs for pairs in matched]
        low, high = k + (r + 0.5) / lanes, k + (r + 1.5) / lanes
        for _, steps in (run for run in groupby(range(len(held)), held.__getitem__) if run[0]):
            span = list(steps)
            start, end = edges_s[span[0]], edges_s[span[-1] + 1]
            bars.append([(start, low), (end, low), (end, high), (start, high)])
            if numbered and end - start > edges_s[-1] / 40:
                middle = ((start + end) / 2, (low + high) / 2)
                ax.text(
                    *middle, str(r), color="white", fontsize=5, ha="center", va="center_baseline"
                )
    ax.add_collection(
        PolyCollection(
            bars, fc=colour(results, scheme), ec="white", lw=0.3, rasterized=len(bars) > 999
        )
    )
    ax.hlines(range(1, len(users)), 0, edges_s[-1], color="#bbbbbb", linewidth=0.5)
    ax.set(xlim=(0, edges_s[-1]), ylim=(max(len(users), 1), 0))
    ax.set_yticks(
        np.arange(len(users)) + 0.5, [short(user, 12) for user in users], parse_math=False
    )
    ax.grid(False, axis="y")
    cut = f", first {len(users)} of {len(everyone)} users" if len(users) < len(everyone) else ""
    set_title(ax, f"Surfaces of {short(results.manifest.label(scheme))}, 0 on top{cut}")
    return ax


def plot_symbols(results: Results, ax: Axes | None = None) -> Axes:
    """The symbols that each scheme spent on pilots and beam sweeps, and the share left for data."""
    schemes = results.manifest.schemes
    shares = 100 * digest(results).symbols.reindex(schemes, fill_value=0)
    parts = {
        "first": ("first slot", "#222222"),
        "training": ("other training", "#888888"),
        "sounding": ("sounding", "#cccccc"),
    }
    if results.has_hidden_pilots:
        runs = results.runs.set_index("scheme").reindex(schemes)
        shares["hidden"] = 100 * (
            runs[DIRECTION_SHARES].sum(axis=1) - runs["overhead_fraction"]
        ).fillna(0)
        parts["hidden"] = "of the other direction", "#56B4E9"
    ax = prepared(ax, "Share of symbols (%)", "")
    rows, left = np.arange(len(shares)), np.zeros(len(shares))
    for column, (_, fill) in parts.items():
        ax.barh(rows, shares[column], 0.6, left, color=fill)
        left += shares[column].to_numpy()
    for row, (end, data) in enumerate(zip(left, shares["data"], strict=True)):
        text = f" {end:.3g} %\n {data:.1f} % data"
        ax.text(end, row, text, fontsize=FONT - 2, va="center")
    ax.set_yticks(rows, [short(results.manifest.label(s), 18) for s in schemes], parse_math=False)
    ax.set(xlim=(0, 1.35 * left.max() or 1), ylim=(len(rows) - 0.5, -0.5))
    ax.grid(False, axis="y")
    add_legend(ax, [(Patch(color=fill), label) for label, fill in parts.values()])
    return ax


def plot_throughput(results: Results, ax: Axes | None = None, over: str = "slots") -> Axes:
    """The distribution of a user's net throughput in a slot. With `over="users"`, that of users'
    means, also for a study, whose swept keys are held at the scenario's own values."""
    if over not in ("slots", "users"):
        raise InputError(f"over is {over!r}, but must be 'slots' or 'users'")
    if over == "users":
        return plot_users(results, ax)
    counts = digest(results).throughput
    ax = prepared(ax, "User throughput in a slot (Mbit/s)", "Share at or below (%)")
    entries = []
    for scheme in (scheme for scheme in results.manifest.schemes if scheme in counts):
        used = np.flatnonzero(counts[scheme])
        share = np.concatenate([[0], 100 * counts[scheme][used].cumsum() / counts[scheme].sum()])
        mbps = THROUGHPUT_EDGES_BPS[np.concatenate([used[:1], used])] / 1e6
        line = ax.step(mbps, share, where="post", **scheme_line(results, scheme))
        entries.append((line[0], results.manifest.label(scheme)))
    ax.set_ylim(0, 101)
    add_legend(ax, entries)
    return ax
