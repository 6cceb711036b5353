"""A lock on a file, for processes on any machine that shares it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[None]:
    with FileLock(path, timeout=-1 if wait else 0):
        yield
