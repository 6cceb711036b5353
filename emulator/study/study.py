"""Runs what a study still lacks, and stores each run as it finishes."""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from emulator.precoding.solver import compile_kernels
from emulator.preflight.loading import survey
from emulator.results.folder import Folder
from emulator.results.manifest import FILE_NAME, Failure, Manifest
from emulator.results.store import Store
from emulator.scenario.schema import Scenario
from emulator.scenario.sweep import Sweep
from emulator.study.cluster import on_cluster
from emulator.study.job import Job, packed
from emulator.study.local import affordable, in_this_process, on_processes


def _jobs(scenario: Scenario, done: set[int]) -> Iterator[Job]:
    """Random streams are keyed by the replication, so all points share them."""
    sweep, found = Sweep(scenario), survey(scenario)
    for point in range(sweep.size):
        numbers = range(point * sweep.replications, (point + 1) * sweep.replications)
        if done.issuperset(numbers):
            continue
        one = packed(sweep.point(point), found.plugins)
        for replication, number in enumerate(numbers):
            if number not in done:
                yield Job(number, replication, sweep.labels(point), found.text_ids, one)


def run_study(
    scenario: Scenario,
    store: Store,
    manifest: Manifest,
    workers: int | None,
    client: Any,
    progress: Callable[[int, int], None],
) -> None:
    """Run on the Dask `client` if there is one, or else on `workers` processes: by default one for
    each core, as far as memory allows. Failed runs are added to the `manifest`."""
    assert manifest.study
    sweep, found, done = Sweep(scenario), survey(scenario), set(store.numbers())
    total, jobs = sweep.size * sweep.replications, _jobs(scenario, done)
    progress(len(done), total)
    if len(done) == total:
        return
    workers = workers or affordable(found.memory_bytes)
    workers = min(workers, total - len(done))
    if client is not None:
        finished = on_cluster(jobs, client, found.files)
    elif workers > 1:
        compile_kernels()  # once, rather than in every worker
        finished = on_processes(jobs, workers)
    else:
        finished = in_this_process(jobs)
    with closing(finished):
        for count, (job, outcome) in enumerate(finished, len(done) + 1):
            if outcome.piece is None:
                labels = {"replication": job.replication, **job.labels}
                manifest.study.failures.append(
                    Failure(run=job.number, labels=labels, cause=outcome.cause)
                )
            else:
                for text in outcome.warnings:
                    manifest.warn(text)
                if manifest.note_versions(outcome.versions) and isinstance(store, Folder):
                    store.write({FILE_NAME: manifest.to_json()})  # before the rows that it explains
                store.put(job.number, outcome.piece)
            progress(count, total)
