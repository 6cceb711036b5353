"""One run of a study, as a worker sees it."""

import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from emulator.assembly.build import build
from emulator.assembly.plugins import describe
from emulator.base.machine import replacing
from emulator.results.log import Log
from emulator.results.store import RUNS, Piece, PieceWriter
from emulator.results.tables import Tables, labelled
from emulator.results.tally import Tally
from emulator.scenario.origin import Origin
from emulator.scenario.schema import Scenario
from emulator.scenario.validation import validate

# A file sent to a worker that cannot read ours: by path, a unique file name and the content.
Shipped = Mapping[str, tuple[str, bytes]]


@dataclass(frozen=True)
class Job:
    number: int
    replication: int
    labels: dict[str, Any]
    text_ids: bool
    point: bytes  # the scenario's data and origin, pickled, so each run gets fresh plugin objects


@dataclass(frozen=True)
class Outcome:
    """A run's tables, or why it has none."""

    piece: Piece | None = None
    cause: str = ""


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="ris-emulator-")


_unpacking = threading.Lock()  # a Dask worker may run several jobs at once


def _unpack(point: bytes, shipped: Shipped) -> Scenario:
    local = {}
    for path, (name, content) in shipped.items():
        local[path] = str(copy := Path(_scratch().name, name))
        if not copy.exists():
            with replacing(copy) as file:
                file.write(content)
    data: dict[str, Any]
    origin: Origin
    data, origin = cloudpickle.loads(point)
    for section, key in [
        (data["channel"], "replay"),
        *((g, key) for g in data["users"]["groups"] for key in ("path", "activity")),
    ]:
        if section.get(key) in local:
            section[key] = local[section[key]]
    return validate(data, origin)


def perform(job: Job, shipped: Shipped | None = None) -> Outcome:
    writer, tally = PieceWriter(keep_empty=job.number == 0), Tally()
    labels = {"replication": job.replication, **job.labels}

    def keep(tables: Tables) -> None:
        tally.add_slots(tables["slots"])
        tally.add_users(tables["users"])
        writer.add({name: labelled(table, labels) for name, table in tables.items()})

    try:
        with _unpacking:
            scenario = _unpack(job.point, shipped or {})
        build(scenario, job.replication, Log(job.text_ids, keep)).run()
    except Exception as error:  # whatever stops one run must not stop the rest
        return Outcome(cause=describe(error))
    return Outcome(writer.add({RUNS: labelled(tally.table(), labels)}).finish())
