"""Rate against pilot overhead, for all the ways in which a study spends pilots."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from emulator.report import slices
from emulator.report.places import Label, label_points
from emulator.report.style import (
    GREY,
    add_legend,
    metric_label,
    prepared,
    scheme_style,
    set_title,
    short,
)
from emulator.report.words import at_value
from emulator.report.words import named as named_key
from emulator.results.columns import DIRECTION_SHARES
from emulator.results.results import Results

MOST_LABELS = 30


def _label_points(ax: Axes, summary: pd.DataFrame, keys: list[str], net: str) -> None:
    """Write its swept values beside each point, unless a scheme is the same at all of them."""
    varies = summary.groupby("scheme")[net].transform("nunique") > 1
    rows = summary[varies].drop_duplicates(["scheme", "x", net]).nlargest(MOST_LABELS, net)
    labels = [
        Label(", ".join(short(row[key], 10) for key in keys), (row["x"], row[net]), GREY)
        for row in rows.to_dict("records")
    ]
    ax.margins(0.08)
    label_points(ax, labels)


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
    shares = DIRECTION_SHARES if results.has_hidden_pilots else ["overhead_fraction"]
    unit = "% of the uplink + % of the downlink" if shares[1:] else "% of symbols"
    ax = prepared(ax, f"Pilot overhead ({unit})", metric_label(results, net, name))
    if summary.empty:
        return ax
    in_unit = (summary[net] / summary["net_sum_rate"]).fillna(1)
    summary = summary.assign(
        x=100 * summary[shares].sum(axis=1), sum_rate=summary["sum_rate"] * in_unit
    )
    entries = []
    for scheme, rows in summary.groupby("scheme", sort=False):
        style = scheme_style(results, str(scheme))
        ax.plot(rows["x"], rows["sum_rate"], ls="", mfc="white", mew=0.7, **style)
        bars = (rows[f"{net}_high"] - rows[net]).fillna(0).to_numpy()
        ax.errorbar(rows["x"], rows[net], bars, ls="", elinewidth=0.5, **style)
        entries.append((Line2D([], [], ls="", **style), results.manifest.label(scheme)))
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
    if keys:
        _label_points(ax, summary, keys, net)
    named = (
        [short(results.manifest.label(best["scheme"]))]
        if len(results.manifest.schemes) > 1 or not keys
        else []
    )
    words = [*named, *(at_value(k, short(best[k])) for k in keys)]
    labels = f"Labels: {', '.join(named_key(key)[0] for key in keys)}" * bool(keys)
    lines = [held, f"Best: {', '.join(words)}", labels]
    set_title(ax, "\n".join(textwrap.fill(line, 62) for line in lines if line))
    add_legend(ax, entries)
    return ax
