"""Files that appear whole or not at all, on any operating system."""

import errno
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from emulator.base.errors import InputError

TEMPORARY_SUFFIX = ".partial"
RETRY_WAITS_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)  # as some FUSE file systems answer


def file_version(path: Path) -> tuple[int, int] | None:
    """Changes when the file does: a key for caches."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def check_writable(folder: Path) -> None:
    """Before long work whose results go there. Nothing is left behind."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open, mostly briefly."""
    for wait_s in RETRY_WAITS_S:
        try:
            os.replace(source, target)
            break
        except PermissionError:
            time.sleep(wait_s)
    else:
        os.replace(source, target)
    with suppress(OSError):  # so that names reach the disk in order; Windows cannot open a folder
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A hidden file that takes the place of `path` once it has been written in full."""
    temporary = path.with_name(f".{path.name}{TEMPORARY_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("w+b") as file:
            yield file
            file.flush()
            _sync(file.fileno())  # or a power cut could leave the new name on an empty file
        _replace(temporary, path)
    except OSError as error:
        hint = "; is it open in another program?" * (
            isinstance(error, PermissionError) and path.exists()
        )
        raise InputError(f"{path}: cannot be written: {error.strerror}{hint}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
