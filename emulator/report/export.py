"""Results as a file for a paper or for another program."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from emulator.base.errors import InputError
from emulator.base.files import replacing
from emulator.base.text import value_text
from emulator.formats.latex import Number, tabular
from emulator.formats.mat_tables import write_tables
from emulator.report import words
from emulator.report.selection import chosen_rows, without_repeats
from emulator.results.advantage import reference, with_gains
from emulator.results.columns import COLUMNS, METRICS
from emulator.results.intervals import with_half_width
from emulator.results.metric_names import change_as_shown, change_unit, described
from emulator.results.results import Results, marked, to_csv
from emulator.results.sources import check_output, passed_on

_ENDS = ("", "_low", "_high")
_TITLES = {"overhead_fraction": ("Pilots", "%"), "throughput_p5_bps": ("5th percentile", "Mbit/s")}


def _usual_columns(results: Results) -> list[str]:
    manifest = results.manifest
    gain = ["gain"] * (len(manifest.schemes) > 1)
    rest = _TITLES if manifest.focus == manifest.lead else ()
    return list(dict.fromkeys([manifest.focus, *gain, *manifest.metrics, manifest.lead, *rest]))


def _head(results: Results, column: str, gain_in: str) -> tuple[str, str]:
    band = results.manifest.band
    title, unit = _TITLES.get(column, (described(column).name, described(column).unit_in(band)))
    if column == "gain":
        title = "Gain over" if gain_in == results.manifest.lead else "Change from"
        title, unit = (
            f"{title} {results.manifest.label(reference(results))}",
            change_unit(gain_in, band),
        )
    return title, unit.replace(" over subcarriers", "")


def _number(row: Mapping[Any, Any], column: str, gain_in: str, over: str) -> Number:
    ends = [row.get(column + end, math.nan) for end in ("", "_high")]
    if column != "gain":
        value, half = with_half_width(row, column)
        return Number(value, math.nan if column == "overhead_fraction" else half, 2)
    value, high = (float(change_as_shown(gain_in, own, row[gain_in] - ends[0])) for own in ends)
    return Number(math.nan if row["scheme"] == over else value, high - value, 2, signed=True)


def _latex(results: Results, summary: pd.DataFrame, columns: list[str], gain_in: str) -> str:
    manifest, study, over = results.manifest, results.manifest.study, reference(results)
    keys = [axis[0] for axis in study.axes] if study else []
    heads = [(words.label(key).partition(" (")[0], words.named(key)[1]) for key in keys]
    heads = [
        (study.labels[k], "") if study and k in study.labels else head
        for k, head in zip(keys, heads, strict=True)
    ]
    rows: list[list[str | Number]] = [
        [
            *("any" if pd.isna(row[key]) else value_text(row[key]) for key in keys),
            manifest.label(row["scheme"]),
            *(_number(row, column, gain_in, over) for column in columns),
        ]
        for row in summary.to_dict("records")
    ]
    heads += [("Scheme", ""), *(_head(results, column, gain_in) for column in columns)]
    note = f"Means and 95 % intervals over {study.replications} replications." if study else ""
    note += " Rates are summed over subcarriers." * (not manifest.band)
    note += " INCOMPLETE RESULTS." * (not results.complete)
    lines = [[title for title, _ in heads], [f"({own})" * bool(own) for _, own in heads]]
    return tabular(lines, rows, len(keys) + 1, note.strip())


def export(
    results: Results,
    path: Path,
    columns: Sequence[str] = (),
    where: Mapping[str, Sequence[str]] | None = None,
    repeats: bool = False,
) -> None:
    """Write the summary's `columns`, which are metrics or `gain`, for the rows of `where`. Without
    `repeats`, a scheme that a swept key leaves unchanged gets one row."""
    kind, study = path.suffix.lower(), results.manifest.study
    if kind not in (".tex", ".csv", ".mat"):
        raise InputError(f"{path}: the name must end in .tex, .csv or .mat")
    check_output(results, path)
    if not results.complete:
        logging.getLogger("emulator").warning("Warning: these results are incomplete")
    asked = [name for name in columns if name != "gain"]
    results = results.with_metrics(*asked)
    gain_in = [*asked, results.manifest.focus if kind == ".tex" else results.manifest.lead][0]
    summary = chosen_rows(results, with_gains(results, gain_in), where or {})
    shown = list(dict.fromkeys(columns)) or _usual_columns(results)
    if not (repeats or kind == ".mat"):
        compared = dict.fromkeys([*shown, *[*METRICS, "gain"] * (not columns)])
        summary = without_repeats(results, summary, list(compared))
    if columns and kind != ".tex":
        kept = [name + end for name in shown for end in _ENDS if name + end in summary]
        summary = summary[[*(study.values if study else ()), "scheme", *kept]]
    with replacing(path) as file:
        if kind == ".mat":
            whole = {name: getattr(results, name) for name in [*COLUMNS, "runs"]}
            tables = {name: chosen_rows(results, own, where or {}) for name, own in whole.items()}
            tables = {"summary": marked(summary, results), **tables}
            write_tables(file, tables, {"scenario": passed_on(results).scenario_yaml})
        elif kind == ".tex":
            file.write(_latex(results, summary, shown, gain_in).encode())
        else:
            file.write(to_csv(marked(summary, results)).encode())
