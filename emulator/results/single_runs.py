"""One run of a study, cut out as the results of a single run."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from emulator.base.errors import InputError
from emulator.results.manifest import Manifest, Study

_PLACING = ("base_stations", "ris", "seed", "channel.ray_tracing")  # keys that may move a station


def chosen_run(study: Study, runs: pd.DataFrame, where: Mapping[str, Any]) -> dict[str, Any]:
    """The replication and the swept values of the first finished run that has the values `where`.
    Other swept keys have the scenario's own values, as far as those have run."""
    for key, value in where.items():
        runs = runs[runs[key] == value]
    if runs.empty:
        cause = f"no finished run has {dict(where)}" if where else "no run has finished yet"
        raise InputError(cause)
    for [key, *_], step in zip(study.axes, study.held, strict=True):
        is_held = runs[key] == study.values[key][step]
        runs = runs[is_held] if is_held.any() else runs
    first = runs[["replication", *study.values]].to_dict("records")[0]
    return {str(key): value for key, value in first.items()}


def manifest_of_run(
    whole: Manifest, labels: Mapping[str, Any], tables: Mapping[str, pa.Table]
) -> Manifest:
    """The manifest of the run that has these labels and tables, from that of its study."""
    schemes = set(tables["slots"]["scheme"].to_pylist())
    own = {
        "study": None,
        "complete": True,
        "slots": len(tables["slots"]) // len(schemes),
        "slot_s": labels.get("time.slot_s", whole.slot_s),
        "name": ", ".join([whole.name, *(f"{key} = {value}" for key, value in labels.items())]),
    }
    if not _has_the_first_runs_places(whole, labels):
        matched = 1 + max(tables["matches"]["ris"].to_pylist(), default=-1)
        surfaces = max(len(whole.surfaces_m), matched)
        own |= {"stations_m": [], "surfaces_m": [[math.nan] * 3] * surfaces}
    return whole.model_copy(update=own)


def _has_the_first_runs_places(whole: Manifest, labels: Mapping[str, Any]) -> bool:
    """Whether the manifest's places, which are the first run's, surely hold for this run too."""
    assert whole.study
    placing = {key: own for key, own in whole.study.values.items() if key.startswith(_PLACING)}
    return not labels["replication"] and all(labels[k] == own[0] for k, own in placing.items())
