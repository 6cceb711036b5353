"""`Results`: the tables of a run or a study, read when they are asked for."""

import csv
import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property, reduce
from operator import and_
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emulator.base.errors import InputError
from emulator.base.text import suggestion
from emulator.results import tally
from emulator.results.arrow import joined, labelled, schema
from emulator.results.columns import COLUMNS, DIRECTION_SHARES, METRICS
from emulator.results.folder import SCENARIO, Folder
from emulator.results.intervals import summarise
from emulator.results.manifest import Manifest, read_manifest
from emulator.results.metric_names import is_known, known_names
from emulator.results.run_means import run_values
from emulator.results.single_runs import chosen_run, manifest_of_run
from emulator.results.store import RUNS, Memory, PieceWriter, Store, column_names, read_batches

# Where a formula could begin: at a cell's start, or after what another locale splits cells at.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])""")


def _table(name: str) -> "cached_property[pd.DataFrame]":
    return cached_property(lambda results: results._read(name))


class Results:
    """What `run` and `load_results` return. Each table is a pandas DataFrame."""

    def __init__(self, manifest: Manifest, scenario_yaml: str, store: Store) -> None:
        self.manifest, self.scenario_yaml, self._store = manifest, scenario_yaml, store
        self._summaries: dict[str, pd.DataFrame] = {}

    def __repr__(self) -> str:
        state = "complete" if self.complete else "incomplete"
        return f"<Results {self.manifest.name!r}, {state}: {', '.join(self.manifest.schemes)}>"

    @property
    def complete(self) -> bool:
        """False if the run was cut short, or if some of a study's runs are missing."""
        return self.manifest.complete

    @property
    def warnings(self) -> list[str]:
        return list(self.manifest.warnings)

    @property
    def failures(self) -> pd.DataFrame:
        """A study's runs that failed: the replication, the swept values and the cause."""
        study = self.manifest.study
        rows = [each.labels | {"cause": each.cause} for each in (study.failures if study else [])]
        return pd.DataFrame(
            rows, columns=["replication", *(study.values if study else ()), "cause"]
        )

    slots = _table("slots")
    users = _table("users")
    frames = _table("frames")
    matches = _table("matches")
    relaxations = _table("relaxations")
    events = _table("events")
    bounds = _table("bounds")
    packets = _table("packets")

    @property
    def runs(self) -> pd.DataFrame:
        """The means of each scheme in each run: the sample behind a study's intervals."""
        return self._runs.copy()

    @cached_property
    def _runs(self) -> pd.DataFrame:
        runs, study = self._usual_means(), self.manifest.study
        keys = [*((*study.values, "replication") if study else ()), "scheme"]
        for name in (name for name in self.manifest.metrics if name not in METRICS):
            values = run_values(self._any_batches, name, keys)
            if values is None or runs.empty or values.empty:
                runs[name] = math.nan
            else:
                runs = runs.join(values.rename(name), on=keys)
        return runs

    def _any_batches(self, table: str, columns: list[str] | None) -> Iterator[pd.DataFrame]:
        return (batch.to_pandas() for batch in read_batches(self._store, table, columns))

    def with_metrics(self, *names: str) -> "Results":
        """The same results, whose `runs` and `summary()` also have these metrics. Any name that
        `figure.metrics` takes will do."""
        compared = [name for name, metric in METRICS.items() if metric.compared]
        if not (added := [n for n in names if n not in (*compared, *self.manifest.metrics)]):
            return self
        logged = [] if all(map(is_known, added)) else column_names(self._store, "slots")
        for name in added:
            if not (is_known(name) or name in {*logged} - {*self._empty("slots").column_names}):
                raise InputError(f"there is no metric {name} {suggestion(name, known_names())}")
        metrics = list(dict.fromkeys([*self.manifest.metrics, *added]))
        manifest = self.manifest.model_copy(update={"metrics": metrics})
        return Results(manifest, self.scenario_yaml, self._store)

    def _usual_means(self) -> pd.DataFrame:
        if self.manifest.study:
            return self._read(RUNS)
        sums = tally.Tally()
        for batch in read_batches(self._store, "slots", tally.SLOT_COLUMNS):
            sums.add_slots(batch)
        for batch in read_batches(self._store, "users", tally.USER_COLUMNS):
            sums.add_users(batch)
        return sums.table().to_pandas()

    @property
    def has_hidden_pilots(self) -> bool:
        """Whether pilots or sweeps took symbols of the direction in which a scheme sends no data,
        which `overhead_fraction` leaves out."""
        both = self.runs[DIRECTION_SHARES].sum(axis=1)
        return bool((both > self.runs["overhead_fraction"] + 1e-9).any())

    @property
    def has_pilots(self) -> bool:
        """Whether any symbols went to pilots or sweeps."""
        return self.has_hidden_pilots or bool(self.runs["overhead_fraction"].any())

    def summary(self, reference: str | None = None) -> pd.DataFrame:
        """The means of each scheme, without loading the tables.

        A study has a row for each swept point and scheme, with 95 % intervals over replications and
        paired differences from the `reference` scheme, by default the first.
        """
        study, reference = self.manifest.study, self.manifest.scheme(reference)
        if study is None:
            return self.runs
        if reference not in self._summaries:  # every panel of a figure asks again
            self._summaries[reference] = summarise(
                self._runs, [*study.values], reference, self.manifest.metrics
            )
        return self._summaries[reference].copy()

    def swept(self, *endings: str) -> str | None:
        """The first swept key that has one of these endings, such as `max_matched`; else None."""
        keys = self.manifest.study.values if self.manifest.study else ()
        return next((key for key in keys if key.endswith(endings)), None)

    def one_run(self, where: Mapping[str, Any] | None = None) -> "Results":
        """One run of a study, as the results of a single run. `where` gives its `replication` and
        its values of swept keys; the others are the scenario's own, as far as those have run."""
        if (study := self.manifest.study) is None:
            return self
        keys, wanted = ["replication", *study.values], {}
        for key, value in (where or {}).items():
            if (key := key if key in keys else self.swept(f".{key}") or key) not in keys:
                raise InputError(f"{key} is not swept {suggestion(key, keys)}")
            wanted[key] = value
        labels, tables, store = chosen_run(study, self._read(RUNS), wanted), {}, Memory()
        is_own = reduce(and_, (pc.field(key) == value for key, value in labels.items()))
        for name in COLUMNS:
            parts = [batch.filter(is_own) for batch in read_batches(self._store, name, None)]
            tables[name] = joined(parts or [self._empty(name)]).drop_columns(keys)
        store.put(0, PieceWriter(keep_empty=True).add(tables).finish())
        return Results(manifest_of_run(self.manifest, labels, tables), self.scenario_yaml, store)

    def batches(self, table: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """A table in order and in pieces, for when it is too large to hold at once."""
        if table not in COLUMNS:
            raise InputError(f"there is no table {table} {suggestion(table, COLUMNS)}")
        known = self._empty(table).column_names
        if not {*(columns or ())} <= {*known}:
            known += column_names(self._store, table)
        for column in columns or ():
            if column not in known:
                raise InputError(f"{table} has no column {column} {suggestion(column, known)}")
        return self._any_batches(table, columns)

    def _files(self) -> list[Path]:
        """The files from which these results are read; none if they are held in memory."""
        return self._store.stored_files() if isinstance(self._store, Folder) else []

    def _empty(self, table: str) -> pa.Table:
        columns = tally.SCHEMA if table == RUNS else schema(table, self.manifest.text_ids)
        empty = columns.empty_table()
        if study := self.manifest.study:
            firsts = {key: values[0] for key, values in study.values.items()}
            empty = labelled(empty, {"replication": 0, **firsts})
        return empty

    def _read(self, table: str) -> pd.DataFrame:
        batches = [*read_batches(self._store, table, None)]
        return joined(batches or [self._empty(table)]).to_pandas()


def _is_whole(manifest: Manifest, store: Store) -> bool:
    """False if pieces were lost after the run, as in a partial copy."""
    if study := manifest.study:
        points = math.prod(len(study.values[keys[0]]) for keys in study.axes)
        return len(store.numbers()) == points * study.replications
    rows = sum(map(len, read_batches(store, "slots", ["slot"])))
    return rows == manifest.slots * len(manifest.schemes)


def load_results(path: str | PathLike[str]) -> Results:
    """Open a results folder, complete or not."""
    folder = Path(path)
    manifest, scenario = read_manifest(folder), folder / SCENARIO
    text = scenario.read_text("utf-8", "replace") if scenario.is_file() else ""
    store = Folder(folder)
    store.pin()
    if manifest.study and len(list(store.files(RUNS))) < len(store.numbers()):
        raise InputError(f"{folder / RUNS}: is missing some of its files; copy the whole folder")
    manifest.complete &= _is_whole(manifest, store)
    return Results(manifest, text, store)


def marked(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    """A summary that leaves its folder, with a column `incomplete` if the results are so."""
    return table if results.complete else table.assign(incomplete=True)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text can be taken for a spreadsheet formula."""

    def inert(cell: object) -> object:
        return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell

    table = table.map(inert).rename(columns=inert)
    text = table.to_csv(index=False, lineterminator="\n")
    if ";" in text or "\t" in text:  # quotes keep such a cell whole in more programs
        return table.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text
