"""Sionna's answers: from the cache on disk, or else from the child process."""

import hashlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from emulator.base.cache import cache_folder
from emulator.base.errors import InputError
from emulator.base.files import replacing
from emulator.base.locks import locked
from emulator.base.machine import cores
from emulator.raytracing import sionna_child

LLVM = (
    "ray tracing needs LLVM 16 or newer: `sudo apt install libllvm19` on Debian or Ubuntu, "
    "`brew install llvm` on macOS, or `winget install LLVM.LLVM` on Windows; "
    "DRJIT_LIBLLVM_PATH chooses among several"
)

HERE = Path(__file__).parent

Arrays = dict[str, Any]


class Worker:
    """Starts its process only for what the cache lacks. `path` names the scene in errors."""

    def __init__(self, path: Path) -> None:
        sources = [Path(sionna_child.__file__), HERE / "chains.py", HERE / "shooting.py"]
        code = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()
        self._path, self._key, self._stack = (
            path,
            [code, metadata.version("sionna-rt")],
            ExitStack(),
        )
        self._process: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        self.scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self._folder = cache_folder("paths") or self.scratch
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _start(self) -> subprocess.Popen[str]:
        self._errors: IO[bytes] = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        imported_from = str(HERE.parents[1]), os.environ.get("PYTHONPATH")
        process = subprocess.Popen(
            [sys.executable, "-P", sionna_child.__file__, str(cores())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            cwd=self.scratch,
            env=os.environ
            | {
                "OPENBLAS_NUM_THREADS": "1",
                "PYTHONIOENCODING": "utf-8",
                "PYTHONPATH": os.pathsep.join(filter(None, imported_from)),
            },
            text=True,
        )
        self._stack.callback(process.communicate)
        self._stack.callback(process.kill)
        return process

    def _failure(self, code: int) -> InputError:
        self._errors.seek(0)
        said = self._errors.read().decode(errors="replace")
        if code == sionna_child.NO_LLVM or "LLVM ERROR" in said or "Cannot select" in said:
            return InputError(LLVM)
        if code == -signal.SIGINT:
            raise KeyboardInterrupt
        lines = [line for line in said.splitlines() if line.strip() and not line.startswith(" ")]
        if code == 1 and lines:
            return InputError(f"{self._path}: cannot be traced: {lines[-1][:500]}")
        return InputError(
            f"{self._path}: the ray tracer died (exit code {code}); if memory ran out, lower "
            f"samples or max_depth. Otherwise: {LLVM}"
        )

    def _ask(self, request: Arrays) -> Arrays:
        line = json.dumps(request | {"file": "answer.npz"})
        process = self._process = self._process or self._start()
        with suppress(OSError):
            print(line, file=process.stdin, flush=True)
        if not (process.stdout and process.stdout.readline()):
            raise self._failure(process.wait())
        with np.load(self.scratch / "answer.npz") as file:
            return dict(file)

    def answers(
        self,
        keys: Sequence[object],
        request: Callable[[list[int]], Arrays],
        split: Callable[[list[int], Arrays], list[Arrays]],
    ) -> list[Arrays]:
        """One `request` is made for the places in `keys` under which nothing is kept, and `split`
        gives each its part of the answer."""
        digests = [hashlib.sha256(json.dumps([self._key, key]).encode()) for key in keys]
        paths = [self._folder / f"{digest.hexdigest()[:32]}.npz" for digest in digests]
        found = {n: own for n, path in enumerate(paths) if (own := _cached(path))}
        with ExitStack() as stack:
            # Another worker may be tracing these. A tracer takes all cores, so they take turns.
            host = self._folder / hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
            wanted = sorted({path for n, path in enumerate(paths) if n not in found})
            for path in [*wanted, host] if wanted else ():
                stack.enter_context(locked(path.with_suffix(".lock"), True))
            found |= {n: own for n, p in enumerate(paths) if n not in found and (own := _cached(p))}
            if missing := [n for n in range(len(paths)) if n not in found]:
                for n, own in zip(
                    missing, split(missing, self._ask(request(missing))), strict=True
                ):
                    found[n] = own
                    with replacing(paths[n]) as file:
                        np.savez(file, **own)
        return [found[n] for n in range(len(paths))]

    def answer(self, key: object, request: Callable[[], Arrays]) -> Arrays:
        return self.answers([key], lambda _: request(), lambda _, whole: [whole])[0]


def _cached(path: Path) -> dict[str, Any] | None:
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except Exception:  # missing or damaged, in any of a dozen ways: it is traced again
        return None
