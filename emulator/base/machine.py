"""The operating system: its memory, and files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

import psutil

from emulator.base.errors import InputError

TEMPORARY_SUFFIX = ".partial"


@cache
def memory_bytes() -> int:
    """The machine's memory, or the container's limit if that is lower."""
    total = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def file_version(path: Path) -> tuple[int, int] | None:
    """Changes when the file does: a key for caches."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A hidden file that takes the place of `path` once it has been written in full."""
    temporary = path.with_name(f".{path.name}{TEMPORARY_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("w+b") as file:
            yield file
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
