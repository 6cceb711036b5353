"""The executor on a Dask cluster. Input files and plugins travel with the runs."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

from emulator.base.errors import InputError
from emulator.study.job import Job, Outcome, Shipped, perform
from emulator.study.local import Finished

CONNECT_TIMEOUT_S = 10
QUEUED_FOR_EACH_THREAD = 3


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: pip install ".[cluster]" in the checkout'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error})"
        ) from None
    with client:
        yield client


def _read(files: Iterable[str]) -> Shipped:
    contents = {path: Path(path).read_bytes() for path in files}
    return {
        path: (f"{hashlib.sha256(content).hexdigest()[:16]}/{Path(path).name}", content)
        for path, content in contents.items()
    }


def on_cluster(jobs: Iterator[Job], client: Any, files: Iterable[str]) -> Finished:
    """Dask runs a lost worker's jobs elsewhere. The files are a task, not scattered data, so that
    they outlive every worker."""
    from distributed import as_completed

    shipped = client.submit(partial(dict, _read(files)), key=f"inputs-{uuid4().hex}")
    running: dict[Any, Job] = {}
    finishing = as_completed(loop=client.loop)

    def top_up() -> None:
        room = QUEUED_FOR_EACH_THREAD * max(sum(client.nthreads().values()), 2) - len(running)
        for job in islice(jobs, max(room, 0)):
            future = client.submit(perform, job, shipped, key=f"run-{uuid4().hex}")
            running[future] = job
            finishing.add(future)

    top_up()
    for future in finishing:
        job = running.pop(future)
        try:
            outcome = future.result()
        except Exception as error:  # the cluster gave up on the run
            outcome = Outcome(cause=f"{type(error).__name__}: {error}")
        yield job, outcome
        top_up()
