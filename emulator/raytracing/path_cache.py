"""Paths for given positions: from the cache on disk, or else from the tracer."""

import hashlib
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.base.cache import cache_folder
from emulator.base.errors import InputError
from emulator.base.files import replacing
from emulator.base.locks import locked
from emulator.base.machine import cores
from emulator.raytracing import sionna_child
from emulator.raytracing.path_channels import PATH, Paths
from emulator.raytracing.scene_file import SceneFile

BATCH = 32  # positions in one call, which takes seconds however few there are
NOTICE_EVERY_S = 10.0
LLVM = (
    "ray tracing needs LLVM 16 or newer: `sudo apt install libllvm19` on Debian or Ubuntu, "
    "`brew install llvm` on macOS, or `winget install LLVM.LLVM` on Windows; "
    "DRJIT_LIBLLVM_PATH chooses among several"
)

logger = logging.getLogger("emulator")


class Tracer:
    """Starts its process only for what the cache lacks."""

    def __init__(self, scene: SceneFile, carrier_hz: float, options: dict[str, Any]) -> None:
        self._job = {"carrier_hz": carrier_hz, "options": options}
        code = hashlib.sha256(Path(sionna_child.__file__).read_bytes()).hexdigest()
        self._key = [scene.digest, self._job, code, metadata.version("sionna-rt")]
        self._scene, self._stack = scene, ExitStack()
        self._process: subprocess.Popen[str] | None = None
        self._noticed = -np.inf

    def __enter__(self) -> Self:
        self._scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self._folder = cache_folder("paths") or self._scratch
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _start(self) -> subprocess.Popen[str]:
        self._errors: IO[bytes] = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        process = subprocess.Popen(
            [sys.executable, "-P", sionna_child.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            cwd=self._scratch,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            text=True,
        )
        self._stack.callback(process.communicate)
        self._stack.callback(process.kill)
        job = {
            "scene": str(self._scene.path),
            "materials": self._scene.materials,
            "threads": cores(),
        }
        with suppress(OSError):
            print(json.dumps(self._job | job), file=process.stdin, flush=True)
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
            return InputError(f"{self._scene.path}: cannot be traced: {lines[-1][:500]}")
        return InputError(
            f"{self._scene.path}: the ray tracer died (exit code {code}); if memory ran out, lower "
            f"samples or max_depth. Otherwise: {LLVM}"
        )

    def _arrays(self, sources_m: FloatArray, sinks_m: FloatArray, notice: str) -> dict[str, Any]:
        batch = {"sources": sources_m.round(6).tolist(), "sinks": sinks_m.round(6).tolist()}
        key = hashlib.sha256(json.dumps([self._key, batch]).encode()).hexdigest()[:32]
        path = self._folder / f"{key}.npz"
        if (found := _cached(path)) is not None:
            return found
        # Another worker may be tracing this batch. A tracer takes all cores, so they take turns.
        host = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
        with (
            locked(self._folder / f"{key}.lock", True),
            locked(self._folder / f"{host}.lock", True),
        ):
            if (found := _cached(path)) is not None:
                return found
            if time.monotonic() > self._noticed + NOTICE_EVERY_S:
                logger.warning(
                    "Tracing %s: %s. Later runs use the cache.", self._scene.path.stem, notice
                )
                self._noticed = time.monotonic()
            process = self._process = self._process or self._start()
            with suppress(OSError):
                print(json.dumps(batch | {"file": "batch.npz"}), file=process.stdin, flush=True)
            if not (process.stdout and process.stdout.readline()):
                raise self._failure(process.wait())
            with replacing(path) as file:
                file.write((self._scratch / "batch.npz").read_bytes())
        return _cached(path) or {}

    def paths(self, sources_m: FloatArray, sinks_m: FloatArray, what: str) -> list[Paths]:
        """For each sink. They are sorted, since Sionna repeats its paths but not their order."""
        result = []
        for first in range(0, len(sinks_m), BATCH):
            sinks = sinks_m[first : first + BATCH]
            arrays = self._arrays(sources_m, sinks, f"{first:,} of {len(sinks_m):,} {what} done")
            paths = np.zeros(len(arrays.get("sink", ())), PATH)
            for name, values in arrays.items():
                paths[name] = values
            paths = paths[np.lexsort([*paths["leaving"].T, paths["length_m"], paths["source"]])]
            result += [paths[paths["sink"] == sink] for sink in range(len(sinks))]
        return result

    def buildings(self) -> FloatArray:
        """Triangles [n, 3, 2], seen from above."""
        return self._arrays(np.zeros(0), np.zeros(0), "reading the buildings")["triangles"]


def _cached(path: Path) -> dict[str, Any] | None:
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except Exception:  # missing or damaged, in any of a dozen ways: it is traced again
        return None
