"""Where compiled code is kept, and how it stays sound when many machines share a home folder."""

import gc
import hashlib
import os
import platform
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import get_host_cpu_features

from emulator.base.cache import cache_folder
from emulator.base.locks import locked


def _folder_name() -> str:
    """Numba checks only a function's own file for changes, so it would keep stale code of a callee
    in another file. And it numbers processors' files as they come, so two can take one number."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    settings: Any = numba.config
    processor = settings.CPU_NAME or llvm.get_host_cpu_name()
    features = get_host_cpu_features() if settings.CPU_FEATURES is None else settings.CPU_FEATURES
    maker = [platform.machine(), processor, features, numba.__version__, sys.version_info[:2]]
    return "-".join(
        hashlib.sha256(each).hexdigest()[:12] for each in (source, repr(maker).encode())
    )


CACHE_FOLDER = cache_folder(_folder_name(), os.environ.get("NUMBA_CACHE_DIR"))


def _files(name: str) -> dict[Path, str]:
    """An entry's files, each with its digest."""
    paths = CACHE_FOLDER.glob(f"*/*.{name}-*.nb[ic]") if CACHE_FOLDER else ()
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def _seal(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


def _is_sealed(path: Path, digest: str) -> bool:
    return _seal(path).is_file() and _seal(path).read_bytes() == digest.encode()


def guarded(compile_for: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    """One process compiles while the others wait for its result. Files that have changed since are
    deleted unread, because damaged machine code could do anything."""

    def compile_safely(signature: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError):  # a cache that has become unwritable costs only time
                if CACHE_FOLDER:
                    stack.enter_context(locked(CACHE_FOLDER / f"{name}.lock", wait=True))
                for path, digest in _files(name).items():
                    if not _is_sealed(path, digest):
                        path.unlink()
            if gc.isenabled():  # collecting the compiler's many small objects takes a tenth of it
                gc.disable()
                stack.callback(gc.enable)
            try:
                compiled = compile_for(signature)
            except OSError:  # it was compiled, but could not be saved
                return compile_for(signature)
            with suppress(OSError):
                for path, digest in _files(name).items():
                    if not _is_sealed(path, digest):
                        _seal(path).write_bytes(digest.encode())
            return compiled

    return compile_safely
