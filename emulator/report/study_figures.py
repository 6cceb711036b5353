"""The figures of a study."""

import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from emulator.base.errors import InputError
from emulator.base.text import suggestion
from emulator.report import slices
from emulator.report.style import (
    DASHES,
    GREY,
    add_legend,
    in_mbps,
    key_label,
    metric_label,
    prepared,
    scheme_style,
    set_title,
    short,
)
from emulator.report.words import at_value
from emulator.results.columns import ESTIMATED
from emulator.results.results import Results


def _error_bars(rows: pd.DataFrame, metric: str) -> Any:
    return (rows[f"{metric}_high"] - rows[metric]).fillna(0).to_numpy()


def _compare_schemes(results: Results, ax: Axes | None, metric: str) -> Axes:
    ax, summary = prepared(ax, metric_label(results, metric), ""), in_mbps(results.summary())
    for row, scheme in enumerate(summary["scheme"]):
        own = summary.iloc[[row]]
        style = scheme_style(results, scheme)
        ax.errorbar(own[metric], [row], xerr=_error_bars(own, metric), capsize=3, **style)
    ax.set_yticks(range(len(summary)), [short(s, 18) for s in summary["scheme"]], parse_math=False)
    ax.set_ylim(len(summary) - 0.5, -0.5)
    return ax


def _positions(ax: Axes, values: list[Any]) -> Any:
    """Where each step of an axis stands: at its value, or in turn if values are not numbers."""
    if not isinstance(values[0], str | bool) and len(set(values)) == len(values):
        places = np.array(values, float)
        if places.min() > 0 and places.max() >= 100 * places.min():
            ax.set_xscale("log")
        elif isinstance(values[0], int):
            ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        return places
    ax.set_xticks(range(len(values)), [short(value, 16) for value in values], parse_math=False)
    ax.set_xlim(-0.3, len(values) - 0.7)
    return np.arange(len(values))


def plot_study(
    results: Results,
    ax: Axes | None = None,
    metric: str | None = None,
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """`metric` against the swept `key`, by default the first: a line and a 95 % band for each
    scheme. Other swept keys are held at their values in `where`, or else at the scenario's own.
    The metric is by default `net_sum_rate`, or with a band `throughput_bps`."""
    study, metric = slices.study_of(results), metric or results.manifest.lead
    if metric not in ESTIMATED:
        raise InputError(f"there is no metric {metric} {suggestion(metric, ESTIMATED)}")
    key = key or slices.curve_keys(study)[0]
    if key is None:
        return _compare_schemes(results, ax, metric)
    axis = slices.axis_of(study, key)
    split = study.lines if study.lines not in (*study.axes[axis], *(where or ())) else None
    summary, held = slices.cut(results, [axis, slices.axis_of(study, split or key)], where)
    ax = prepared(ax, key_label(results, key), metric_label(results, metric))
    summary = summary.assign(
        x=_positions(ax, study.values[key])[slices.steps(study, summary, axis)]
    )

    entries: list[tuple[Line2D, str]] = []
    for scheme, own in summary.groupby("scheme", sort=False):
        parts = list(own.groupby(split, sort=False)) if split else [(None, own)]
        for number, (value, rows) in enumerate(parts):
            rows, label = rows.sort_values("x"), str(scheme)
            style = scheme_style(results, label)
            if split:
                label = short(value)
                if len(results.manifest.schemes) > 1:
                    label = f"{scheme}, {short(value)}"
                else:  # with one scheme, colour is free to show the second key
                    style["color"] = mpl.colormaps["viridis"](
                        0.85 * number / max(len(parts) - 1, 1)
                    )
                style["ls"] = DASHES[number % len(DASHES)]
            elif len(entries) >= 5:  # lets an earlier line show through one that equals it
                style |= {"ls": "--", "fillstyle": "none"}
            entries.append((ax.plot(rows["x"], rows[metric], lw=1.1, **style)[0], label))
            band = rows[f"{metric}_low"], rows[f"{metric}_high"]
            if metric == "nmse" and (rows[metric] > 0).any():
                ax.set_yscale("log", nonpositive="mask")
            ax.fill_between(rows["x"], *band, color=style["color"], alpha=0.15, linewidth=0)
    lines = f"lines: {key_label(results, split)}" if split else ""
    set_title(ax, textwrap.fill(", ".join(filter(None, [held, lines])), 62))
    add_legend(ax, entries)
    return ax


def plot_best(
    results: Results,
    ax: Axes | None = None,
    choice: str | None = None,
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """The value of the swept key `choice` with the highest net rate, against the swept `key`.
    By default that is `surface_every` or `slot_s`, against the first other key. The band spans
    the values within 2 % of the best."""
    study = slices.study_of(results)
    usual = slices.timing_keys(study) or (None, None)
    choice, key = choice or usual[0], key or usual[1]
    if choice is None or key is None or slices.axis_of(study, choice) == slices.axis_of(study, key):
        raise InputError("plot_best needs two keys that are swept apart, as choice and key")
    axes = [slices.axis_of(study, each) for each in (key, choice)]
    summary, held = slices.cut(results, axes, where)
    ax = prepared(ax, key_label(results, key), key_label(results, choice))
    x = _positions(ax, study.values[key])[slices.steps(study, summary, axes[0])]
    summary, entries = summary.assign(x=x, y=slices.steps(study, summary, axes[1])), []
    for scheme, own in summary.groupby("scheme", sort=False):
        points = own.groupby("x")[results.manifest.lead]
        if (points.max() == points.min()).all():  # the choice is not this scheme's
            continue
        best, style = own.loc[points.idxmax()], scheme_style(results, str(scheme))
        near = own[own[results.manifest.lead] >= 0.98 * points.transform("max")].groupby("x")["y"]
        ax.fill_between(best["x"], near.min(), near.max(), color=style["color"], alpha=0.15, lw=0)
        entries.append((ax.plot(best["x"], best["y"], lw=1.1, **style)[0], str(scheme)))
    labels = [short(value, 16) for value in study.values[choice]]
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set_ylim(-0.3, len(labels) - 0.7)
    set_title(ax, ", ".join(filter(None, ["Best net rate; the band is within 2 % of it", held])))
    add_legend(ax, entries)
    return ax


def plot_frontier(
    results: Results, ax: Axes | None = None, where: Mapping[str, Any] | None = None
) -> Axes:
    """Rate against pilot overhead, for every scheme, `max_matched`, matcher and frame length.

    The line joins the points that no cheaper one beats in gross rate, and the star is the best net
    rate. Other swept keys are held as in `plot_study`.
    """
    study = slices.study_of(results)
    fixed = {slices.axis_of(study, key) for key in where or ()}
    free = [axis for axis in slices.choice_axes(study) if axis not in fixed]
    summary, held = slices.cut(results, free, where)
    net, name = results.manifest.lead, "Throughput" if results.manifest.band else "Sum-rate"
    ax = prepared(ax, "Pilot overhead (% of symbols)", metric_label(results, net, name))
    if summary.empty:
        return ax
    in_unit = (summary[net] / summary["net_sum_rate"]).fillna(1)
    summary = summary.assign(
        x=100 * summary["overhead_fraction"], sum_rate=summary["sum_rate"] * in_unit
    )
    entries = []
    for scheme, rows in summary.groupby("scheme", sort=False):
        style = scheme_style(results, str(scheme))
        ax.plot(rows["x"], rows["sum_rate"], ls="", mfc="white", mew=0.7, **style)
        bars = _error_bars(rows, net)
        ax.errorbar(rows["x"], rows[net], bars, ls="", elinewidth=0.5, **style)
        entries.append((Line2D([], [], ls="", **style), str(scheme)))
    ranked = summary.sort_values(["x", "sum_rate"], ascending=[True, False])
    front = ranked[ranked["sum_rate"] >= ranked["sum_rate"].cummax()]
    ax.plot(front["x"], front["sum_rate"], color=GREY, linewidth=0.8, zorder=1)
    best = summary.iloc[summary[net].argmax()]
    star = ax.plot(best["x"], best[net], "*", color="gold", mec="k", mew=0.6, ms=10, zorder=5)
    entries += [
        (Line2D([], [], color=GREY, lw=0.8, marker="o", mfc="white", ms=3), "gross"),
        (Line2D([], [], color=GREY, ls="", marker="o", ms=3), "net"),
        (star[0], "best net"),
    ]
    keys = [study.axes[axis][0] for axis in free]
    named = [short(best["scheme"])] if len(results.manifest.schemes) > 1 or not keys else []
    words = [*named, *(at_value(k, short(best[k])) for k in keys)]
    lines = [held, f"Best: {', '.join(words)}"]
    set_title(ax, "\n".join(textwrap.fill(line, 62) for line in lines if line))
    add_legend(ax, entries)
    return ax
