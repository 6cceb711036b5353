"""The summary in words and in a short table, for the terminal and the report alike."""

import math
import re
from collections.abc import Mapping
from typing import Any

from emulator.base.text import value_text
from emulator.results.advantage import reference, with_gains
from emulator.results.columns import DIRECTION_SHARES
from emulator.results.intervals import with_half_width
from emulator.results.metric_names import (
    change_as_shown,
    change_unit,
    described,
    is_power,
)
from emulator.results.results import Results
from emulator.results.spread import throughputs, user_signals

MANY_USERS = 30
_RATES = ["sum_rate", "net_sum_rate", "overhead_fraction"]


def units(results: Results) -> str:
    if results.manifest.band:
        rates = "Gross and net are in bit/s/Hz, before and after pilots."
        return f"Mbit/s is all users' net throughput. {rates}"
    return (
        "Gross and net are sum-rates in bit/s/Hz, summed over subcarriers, before and after pilots."
    )


def _columns(results: Results, brief: bool) -> list[str]:
    """The metrics that were asked for, and the usual ones. A `brief` table leaves out details."""
    manifest = results.manifest
    asked = [name for name in manifest.metrics if name not in (*_RATES, "throughput_bps")]
    details = ["energy_efficiency", "jain_index"] * (not (brief and (manifest.band or asked)))
    rest = [*details, "throughput_p5_bps"] * (not (brief and (manifest.study or asked)))
    rest += ["nmse"] * ((manifest.real_pilots and not asked) or not brief)
    if manifest.band:
        usual = ["throughput_bps", *_RATES[2 * bool(brief and (manifest.study or asked)) :], *rest]
    else:
        usual = [*_RATES[bool(brief and asked) :], *rest, *["throughput_bps"] * (not brief)]
    if results.has_hidden_pilots:
        place = usual.index("overhead_fraction")
        usual[place : place + 1] = DIRECTION_SHARES
    unusual = [name for name in manifest.metrics if name not in usual]
    return list(dict.fromkeys([*unusual, *usual]))


def _number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.{decimals}f}" if value == 0 or abs(value) >= 1e-3 else f"{value:.1e}"


def _cell(results: Results, row: Mapping[Any, Any], column: str, decimals: int = 0) -> str:
    value, half = with_half_width(row, column)
    decimals = decimals or described(column).decimals
    has_spread = column in (*_RATES[:2], "throughput_bps", *results.manifest.metrics)
    spread = f" ± {_number(half, decimals)}" * (has_spread and not math.isnan(half))
    return _number(value, decimals) + spread


def _keys(results: Results, brief: bool) -> tuple[list[str], list[str]]:
    """The columns that name a row, and their titles."""
    axes = results.manifest.study.axes if results.manifest.study else []
    keys = [*(key for axis in axes for key in (axis[:1] if brief else axis)), "scheme"]
    titles = [re.sub(r"(\.(\d+|\*))+$", "", key).rpartition(".")[2] for key in keys]
    return keys, titles if len(set(titles)) == len(titles) else keys


def table(results: Results, most_rows: int, brief: bool) -> tuple[list[str], list[list[str]], int]:
    """Titles, rows of text, and how many rows were left out. `brief` keeps a study narrow."""
    summary, (keys, titles), columns = (
        results.summary(),
        _keys(results, brief),
        _columns(results, brief),
    )
    rows = [
        [
            *(value_text(row[key]) for key in keys),
            *(_cell(results, row, column) for column in columns),
        ]
        for row in summary.head(most_rows).to_dict("records")
    ]
    return (
        [*titles, *(described(column).title for column in columns)],
        rows,
        len(summary) - len(rows),
    )


def _signed(value: float, decimals: int) -> str:
    return "+" * bool(value > 0) + _number(value, decimals)


def gain_table(results: Results, most_rows: int) -> tuple[list[str], list[list[str]], int] | None:
    """Titles, rows of text, and how many columns name a row."""
    name, over = results.manifest.focus, reference(results)
    summary, metric = with_gains(results, name), described(name)
    (keys, titles), others = (
        _keys(results, brief=True),
        summary[summary["scheme"] != over].dropna(subset="gain"),
    )
    if others.empty:
        return None
    spread, rows = others["gain_low"].notna().any(), []
    doubts = bool(((others["gain_low"] <= 0) & (others["gain_high"] >= 0)).any())
    for row in others.head(most_rows).to_dict("records"):
        gain, low, high = (
            _signed(
                change_as_shown(name, row[f"gain{end}"], row[name] - row["gain"]), metric.decimals
            )
            for end in ("", "_low", "_high")
        )
        share = "" if math.isnan(row["gain_share"]) else f"{100 * row['gain_share']:+,.1f}"
        doubt = "includes zero" * (row["gain_low"] <= 0 <= row["gain_high"])
        interval = [f"{low} to {high}" * bool(low), *[doubt] * doubts] if spread else []
        rows.append([*(value_text(row[key]) for key in keys), gain, share, *interval])
    titles = [
        *titles[:-1],
        f"gain over {over}" if name == results.manifest.lead else f"change from {over}",
        change_unit(name, band=True)
        if name == results.manifest.lead or is_power(name)
        else metric.title,
        "%",
        *["95 % interval", *[""] * doubts] * bool(spread),
    ]
    return titles, rows, len(keys)


def _sentence_on(results: Results, name: str) -> str:
    """The range of a metric that was asked for, from its best end."""
    study, metric = results.manifest.study, described(name)
    rows = results.summary().dropna(subset=name)
    ranked = rows.sort_values(name, ascending=metric.better < 0, kind="stable").to_dict("records")

    def words(row: Mapping[Any, Any]) -> str:
        keys = [axis[0] for axis in study.axes] if study else []
        point = "".join(f", {key} = {value_text(row[key])}" for key in keys)
        value = f"{_cell(results, row, name) or 'none'} {metric.unit}".strip()
        return f"{value} ({row['scheme']}{point})"

    if len(ranked) == 1:
        return f"{metric.name}: {words(ranked[0])}."
    return f"{metric.name}: from {words(ranked[0])} to {words(ranked[-1])}."


def sentence(results: Results) -> str:
    study, summary = results.manifest.study, results.summary()
    if summary.empty:
        return "Nothing has been logged."
    metric, band = results.manifest.lead, results.manifest.band
    if results.manifest.focus != metric and summary[results.manifest.focus].notna().any():
        return _sentence_on(results, results.manifest.focus)
    ranked = summary.sort_values(metric, ascending=False, kind="stable").to_dict("records")
    best, what = ranked[0], described(metric).name.lower()
    net, name = (
        f"{_cell(results, best, metric, 2)} {described(metric).unit_in(band)}",
        best["scheme"],
    )
    if study:
        point = ", ".join(f"{key} = {value_text(best[key])}" for key in study.values)
        return f"The highest mean {what} is {net}, by {name}{point and ' at ' + point}."
    if len(ranked) == 1 or ranked[1][metric] == 0:
        return f"{name} has a {what} of {net}."
    lead = 100 * (best[metric] / ranked[1][metric] - 1)
    if lead < 0.05:
        return f"{name} and {ranked[1]['scheme']} share the best {what}: {net}."
    text = f"{name} has the best {what}: {net}, {lead:.1f} % above {ranked[1]['scheme']}."
    gross = max(ranked, key=lambda row: row["sum_rate"])
    if gross is not best:
        spent = f"{100 * gross['overhead_fraction']:.1f} % of its symbols on pilots"
        text += f" {gross['scheme']} leads before pilots, but spends {spent}."
    return text


def spread_table(results: Results) -> tuple[list[str], list[list[str]]] | None:
    """Quantiles of users' mean throughputs, where one network has enough of them."""
    if results.manifest.study and results.manifest.study.values:
        return None
    groups = throughputs(results).groupby("line", sort=False)["throughput_bps"]
    if not len(groups) or groups.size().max() < MANY_USERS:
        return None
    rows = [
        [str(name), *(_number(bps / 1e6, 3) for bps in own.quantile([0.05, 0.5, 0.95]))]
        for name, own in groups
    ]
    return ["users' Mbit/s", "worst 5 %", "median", "best 5 %"], rows


def signal_table(results: Results) -> tuple[list[str], list[list[str]]] | None:
    """What users' phones show, and what they gain in dB, where the results are of one network."""
    if results.manifest.study and results.manifest.study.values:
        return None
    over, rows = reference(results), []
    for name, own in user_signals(results, over).groupby("scheme", sort=False):
        levels = [*own["rsrp_dbm"].quantile([0.05, 0.5]), *own["sinr_db"].quantile([0.05, 0.5])]
        gains = [*own["rsrp_gain_db"].quantile([0.5, 1]), own["sinr_gain_db"].median()]
        cells = [f"{round(gain, 1) + 0.0:+.1f}" * (name != over) for gain in gains]
        rows.append([str(name), *(f"{level:.1f}" for level in levels), *cells])
    titles = ["users' dB", "RSRP p5", "median", "SINR p5", "median"]
    titles += ["RSRP gain", "at most", "SINR gain"] * (len(rows) > 1)
    return (titles, [row[: len(titles)] for row in rows]) if rows else None
