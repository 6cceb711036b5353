"""Sionna's answers: from the cache on disk, or else from the child process."""

import hashlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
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


class Worker:
    """Starts its process only for what the cache lacks. `path` names the scene in errors."""

    def __init__(self, path: Path) -> None:
        code = hashlib.sha256(Path(sionna_child.__file__).read_bytes()).hexdigest()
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
        process = subprocess.Popen(
            [sys.executable, "-P", sionna_child.__file__, str(cores())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            cwd=self.scratch,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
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

    def answer(self, key: object, request: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """`request` is called only if nothing is kept under `key`."""
        name = hashlib.sha256(json.dumps([self._key, key]).encode()).hexdigest()[:32]
        path = self._folder / f"{name}.npz"
        if (found := _cached(path)) is not None:
            return found
        # Another worker may be tracing this batch. A tracer takes all cores, so they take turns.
        host = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
        with (
            locked(self._folder / f"{name}.lock", True),
            locked(self._folder / f"{host}.lock", True),
        ):
            if (found := _cached(path)) is not None:
                return found
            line = json.dumps(request() | {"file": "answer.npz"})
            process = self._process = self._process or self._start()
            with suppress(OSError):
                print(line, file=process.stdin, flush=True)
            if not (process.stdout and process.stdout.readline()):
                raise self._failure(process.wait())
            with replacing(path) as file:
                file.write((self.scratch / "answer.npz").read_bytes())
        return dict(np.load(self.scratch / "answer.npz"))


def _cached(path: Path) -> dict[str, Any] | None:
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except Exception:  # missing or damaged, in any of a dozen ways: it is traced again
        return None
