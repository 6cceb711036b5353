"""Distributions over users, of a run or of a study."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from emulator.base.errors import InputError
from emulator.report import slices
from emulator.report.style import add_legend, prepared, scheme_line, scheme_style, set_title, short
from emulator.results.advantage import reference
from emulator.results.results import Results
from emulator.results.spread import throughputs, user_signals

SIGNAL_LABELS = {
    "rsrp_dbm": "A user's mean RSRP (dBm)",
    "sinr_db": "A user's mean SINR (dB)",
    "rsrp_gain_db": "A user's gain in RSRP over {} (dB)",
    "sinr_gain_db": "A user's gain in SINR over {} (dB)",
}


def _cumulative(
    results: Results, ax: Axes | None, means: pd.DataFrame, column: str, label: str
) -> Axes:
    held = ""
    if results.manifest.study:
        means, held = slices.at_fixed_values(results, means, (), None)
    ax, entries = prepared(ax, label, "Users at or below (%)"), []
    for line, own in means.groupby("line" if "line" in means else "scheme", sort=False):
        values, share = np.sort(own[column]), 100 * np.arange(len(own) + 1) / len(own)
        scheme = own["scheme"].iloc[0]
        style: dict[str, Any] = scheme_line(results, scheme) | {"drawstyle": "steps-post"}
        if line != scheme:  # its bound
            marks = scheme_style(results, scheme) | {"markevery": 0.12, "mfc": "white", "mew": 0.6}
            style |= marks | {"lw": 0.7, "drawstyle": "default"}
        entries.append(
            (
                ax.plot([values[0], *values], share, **style)[0],
                results.manifest.label(scheme) + str(line).removeprefix(scheme),
            )
        )
    ax.set_ylim(0, 101)
    set_title(ax, textwrap.fill(held, 62))
    add_legend(ax, entries)
    return ax


def plot_users(results: Results, ax: Axes | None = None) -> Axes:
    """The distribution of users' mean throughputs, and of their bounds where those were asked."""
    means = throughputs(results)
    means["mbps"] = means["throughput_bps"] / 1e6
    return _cumulative(results, ax, means, "mbps", "A user's mean throughput (Mbit/s)")


def plot_signal(results: Results, ax: Axes | None = None, metric: str = "rsrp_dbm") -> Axes:
    """The distribution of what users' phones show: `rsrp_dbm` or `sinr_db`. `rsrp_gain_db` and
    `sinr_gain_db` are each user's gain over the scheme without surfaces, or else over the first."""
    if metric not in SIGNAL_LABELS:
        raise InputError(f"metric is {metric!r}, but must be one of {', '.join(SIGNAL_LABELS)}")
    over = reference(results)
    means = user_signals(results, over)
    means = means[means["scheme"] != over] if "gain" in metric else means
    return _cumulative(
        results,
        ax,
        means,
        metric,
        SIGNAL_LABELS[metric].format(short(results.manifest.label(over), 16)),
    )


def plot_delays(results: Results, ax: Axes | None = None) -> Axes:
    """The share of packets that take longer than each delay. One that was dropped or still waits
    counts with the time until the run's end."""
    columns, held = (
        ["scheme", "delay_s", *(results.manifest.study.values if results.manifest.study else ())],
        "",
    )
    parts = list(results.batches("packets", columns))
    packets = pd.concat(parts) if parts else pd.DataFrame(columns=columns)
    if results.manifest.study:
        packets, held = slices.at_fixed_values(results, packets, (), None)
    ax, entries = prepared(ax, "A packet's delay (ms)", "Packets that take longer (%)"), []
    for scheme in (name for name in results.manifest.schemes if name in set(packets["scheme"])):
        own = packets["delay_s"][packets["scheme"] == scheme]
        shares = np.geomspace(1, 1 / len(own), 200)
        line = ax.plot(1e3 * own.quantile(1 - shares), 100 * shares, **scheme_line(results, scheme))
        entries.append((line[0], results.manifest.label(scheme)))
    if entries:
        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            is_narrow = np.ptp(np.log10(axis.get_view_interval())) < 2.5
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    set_title(ax, textwrap.fill(held, 62))
    add_legend(ax, entries)
    return ax
