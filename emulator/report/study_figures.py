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
from emulator.report import slices
from emulator.report.style import (
    DASHES,
    GREY,
    MARKERS,
    add_legend,
    key_label,
    metric_label,
    prepared,
    scheme_line,
    scheme_style,
    set_title,
    short,
)
from emulator.results.advantage import reference
from emulator.results.intervals import paired
from emulator.results.metric_names import as_shown, change_as_shown, change_unit, described
from emulator.results.results import Results


def _side_by_side(results: Results, ax: Axes, rows: pd.DataFrame) -> Axes:
    """A row for each scheme, with its `y` from `low` to `high`."""
    for n, row in enumerate(rows.to_dict("records")):
        bars = np.nan_to_num([[row["y"] - row["low"]], [row["high"] - row["y"]]]).clip(0)
        ax.errorbar([row["y"]], [n], xerr=bars, capsize=3, **scheme_style(results, row["scheme"]))
    ax.set_yticks(
        range(len(rows)),
        [short(results.manifest.label(s), 18) for s in rows["scheme"]],
        parse_math=False,
    )
    ax.set_ylim(len(rows) - 0.5, -0.5)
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


def _curves(
    results: Results,
    ax: Axes | None,
    rows: pd.DataFrame,
    label: str,
    key: str | None,
    where: Mapping[str, Any] | None,
) -> Axes:
    """The `y` of each scheme against the swept `key`, in a band from `low` to `high`."""
    study = slices.study_of(results)
    if key is None:
        return _side_by_side(results, prepared(ax, label, ""), rows)
    axis = slices.axis_of(study, key)
    split = study.lines if study.lines not in (*study.axes[axis], *(where or ())) else None
    rows, held = slices.at_fixed_values(
        results, rows, [axis, slices.axis_of(study, split or key)], where
    )
    ax = prepared(ax, key_label(results, key), label)
    rows = rows.assign(x=_positions(ax, study.values[key])[slices.steps(study, rows, axis)])

    entries: list[tuple[Line2D, str]] = []
    for scheme, own in rows.dropna(subset="y").groupby("scheme", sort=False):
        parts = list(own.groupby(split, sort=False)) if split else [(None, own)]
        for number, (value, part) in enumerate(parts):
            part, name = part.sort_values("x"), str(scheme)
            style = scheme_line(results, name) | scheme_style(results, name)
            name = label_of_scheme = results.manifest.label(scheme)
            if split:
                name = short(value)
                if len(results.manifest.schemes) > 1:
                    name = f"{label_of_scheme}, {short(value)}"
                else:  # with one scheme, colour and marker are free to show the second key
                    shade = 0.85 * number / max(len(parts) - 1, 1)
                    style["color"] = mpl.colormaps["viridis"](shade)
                    style["marker"] = MARKERS[number % len(MARKERS)]
                style["ls"] = DASHES[number % len(DASHES)]
            elif len(entries) >= 5:  # lets an earlier line show through one that equals it
                style["fillstyle"] = "none"
            entries.append((ax.plot(part["x"], part["y"], **style)[0], name))
            band = part["low"], part["high"]
            ax.fill_between(part["x"], *band, color=style["color"], alpha=0.15, linewidth=0)
    lines = f"lines: {key_label(results, split)}" if split else ""
    set_title(ax, textwrap.fill(", ".join(filter(None, [held, lines])), 62))
    add_legend(ax, entries)
    return ax


def plot_study(
    results: Results,
    ax: Axes | None = None,
    metric: str | None = None,
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """`metric` against the swept `key`, by default the first: a line and a 95 % band for each
    scheme. Other swept keys are held at their values in `where`, or else at the scenario's own.
    The metric is any that `figure.metrics` takes. By default it is the first of those, or
    `net_sum_rate`, or with a band `throughput_bps`."""
    study, metric = slices.study_of(results), metric or results.manifest.focus
    rows = results.with_metrics(metric).summary()
    ends = {"y": metric, "low": f"{metric}_low", "high": f"{metric}_high"}
    rows = rows.assign(**{own: as_shown(metric, rows.get(c, np.nan)) for own, c in ends.items()})
    key = key or slices.curve_keys(study)[0]
    ax = _curves(results, ax, rows, metric_label(results, metric), key, where)
    if metric == "nmse" and key and (rows["y"] > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    return ax


def plot_difference(
    results: Results,
    ax: Axes | None = None,
    metric: str | None = None,
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
    over: str | Mapping[str, Any] | None = None,
) -> Axes:
    """Like `plot_study`, but of the change from a reference, paired within each replication.

    `over` is a scheme, by default the one without surfaces or else the first. It can also be a
    swept value, such as `{"csi.delta": 0}`, and each scheme is then compared with itself there.
    """
    study, metric = slices.study_of(results), metric or results.manifest.focus
    runs, keys = results.with_metrics(metric).runs, [*study.values, "scheme"]
    if isinstance(over, Mapping):
        axes = {slices.axis_of(study, own) for own in over}
        base, words = slices.at_fixed_values(results, runs, {*range(len(study.axes))} - axes, over)
        rows = paired(runs, base, keys, [own for a in axes for own in study.axes[a]], metric)
    else:
        words = results.manifest.scheme(over or reference(results))
        is_base = runs["scheme"] == words
        rows = paired(runs[~is_base], runs[is_base], keys, ["scheme"], metric)
        words = results.manifest.label(words)
    ends = {"y": "change", "low": "change_low", "high": "change_high"}
    rows = rows.assign(
        **{own: change_as_shown(metric, rows[c], rows["base"]) for own, c in ends.items()}
    )
    unit = change_unit(metric, results.manifest.band).replace(
        ", summed over subcarriers", ", summed"
    )
    label = f"{described(metric).name}:\nchange{f' ({unit})' * bool(unit)}"
    key = key or slices.curve_keys(study)[0]
    ax = _curves(results, ax, rows, label, key, where)
    (ax.axhline if key else ax.axvline)(0, color=GREY, lw=0.6, zorder=1)
    lines = [textwrap.fill(f"Paired with {short(words, 80)}", 62), ax.get_title("left")]
    set_title(ax, "\n".join(filter(None, lines)))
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
        best = own.loc[points.idxmax()]
        style = scheme_line(results, str(scheme)) | scheme_style(results, str(scheme))
        near = own[own[results.manifest.lead] >= 0.98 * points.transform("max")].groupby("x")["y"]
        ax.fill_between(best["x"], near.min(), near.max(), color=style["color"], alpha=0.15, lw=0)
        entries.append((ax.plot(best["x"], best["y"], **style)[0], results.manifest.label(scheme)))
    labels = [short(value, 16) for value in study.values[choice]]
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set_ylim(-0.3, len(labels) - 0.7)
    set_title(ax, ", ".join(filter(None, ["Best net rate; the band is within 2 % of it", held])))
    add_legend(ax, entries)
    return ax
