"""Whole commands, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.common import SCENARIOS, Rows
from emulator import load_scenario
from emulator.precoding.kernels.machine_code import CACHE_FOLDER
from emulator.precoding.solver import compile_kernels


def command(
    folder: Path, scenario: str, *options: str, verb: str = "", tree: Path = SCENARIOS.parent
) -> tuple[float, float]:
    """Wall seconds, and the peak resident memory in MB, sampled 100 times a second."""
    compile_kernels()
    line = [
        sys.executable,
        "-m",
        "emulator",
        verb or "--quiet",
        str(SCENARIOS / scenario),
        *options,
    ]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(
        [*line, "--out", str(folder)], cwd=tree, stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return time.perf_counter() - began, peak / 1e6


def memory() -> Rows:
    yield ["mobility.yaml", "peak MB", "ratio"]
    peaks = []
    for duration_s in (15, 150):
        with tempfile.TemporaryDirectory() as folder:
            setting = f"time.duration_s={duration_s}"
            peaks.append(command(Path(folder), "mobility.yaml", "--set", setting)[1])
        yield [f"{duration_s} s", f"{peaks[-1]:.0f}", f"{peaks[-1] / peaks[0]:.2f}"]


def workers() -> Rows:
    """The two counts take turns, so that a slow spell of the machine hits both."""
    yield ["workers", "s for 120 runs, with start-up", "throughput"]
    study, seconds = ["--set", "replications=120", "--set", "time.duration_s=1.5"], np.zeros((3, 2))
    for attempt, extra in np.ndindex(seconds.shape):
        with tempfile.TemporaryDirectory() as folder:
            options = [*study, "--workers", str(extra + 1)]
            seconds[attempt, extra] = command(Path(folder), "mobility.yaml", *options)[0]
    for count, own in enumerate(seconds.T, 1):
        yield [str(count), f"{np.median(own):.1f}", f"{np.median(seconds[:, 0] / own):.2f}"]


def sweep_check() -> Rows:
    """How long `check` is silent on a sweep of 10,000 points."""
    yield ["s until its first line", "that line"]
    values = f"sweep={{seed: {[*range(100)]}, csi.delta: {[n / 100 for n in range(100)]}}}"
    line = [sys.executable, "-m", "emulator", "check", str(SCENARIOS / "mobility.yaml")]
    began = time.perf_counter()
    with subprocess.Popen([*line, "--set", values], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        said = process.stderr.readline().strip()
        process.kill()
    yield [f"{time.perf_counter() - began:.1f}", said]


_PEAK = """
import json, logging, resource, sys
from emulator import load_scenario, run
from emulator.preflight.loading import survey
logging.disable(logging.WARNING)
scenario = load_scenario(sys.argv[1], json.loads(sys.argv[2]))
run(scenario, workers=1)
both = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
peaks = [resource.getrusage(who).ru_maxrss for who in both]
print(survey(scenario).memory_bytes, 1024 * sum(peaks))
"""
_UPLINK = {"direction": "uplink", "serving": 16, "candidates": 4, "surface_every": 10}
_Variants = list[tuple[str, dict[str, Any]]]
_ESTIMATED: _Variants = [
    ("cell_free_ris", {"schemes": {"one": _UPLINK}}),
    ("cell_free", {"radio.subcarriers": 32}),
    ("nr_street", {}),
]
VARIANTS: _Variants = [
    ("mmwave", {"base_stations.panel": {"rows": 8, "columns": 8}}),
    *(
        (name, {"csi.estimator": estimator} | keys)
        for name, keys in _ESTIMATED
        for estimator in ("ls", "kalman")
    ),
]


def with_empty_cache(folder: str) -> dict[str, str]:
    """An environment in which rays are traced anew, but nothing is compiled."""
    compiled = {"NUMBA_CACHE_DIR": str(CACHE_FOLDER.parents[1])} if CACHE_FOLDER else {}
    return os.environ | {"XDG_CACHE_HOME": folder} | compiled


def estimate_and_peak(path: Path, keys: dict[str, Any], slots: int = 12) -> tuple[float, float]:
    """The bytes that `check` expects of a scenario's first few slots, and those that they take."""
    whole = load_scenario(path)
    brief: dict[str, Any] = {"sweep": {}, "figure": {}, "replications": None}
    duration = {"time.duration_s": min(whole.time.slots, slots) * whole.time.slot_s}
    line = [sys.executable, "-c", _PEAK, str(path), json.dumps(brief | duration | keys)]
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(line, capture_output=True, check=True, env=with_empty_cache(empty))
    estimate, peak = done.stdout.split()
    return float(estimate), float(peak)


def estimates() -> Rows:
    yield ["scenario", "GB that `check` expects", "peak GB", "ratio"]
    compile_kernels()
    skipped = {"plugin", *(() if find_spec("sionna") else ("site", "town"))}
    names = sorted({path.stem for path in SCENARIOS.glob("*.yaml")} - skipped)
    for name, keys in [*((name, {}) for name in names), *VARIANTS]:
        estimate, peak = estimate_and_peak(SCENARIOS / f"{name}.yaml", keys)
        figures = estimate / 1e9, peak / 1e9, estimate / peak
        yield [f"{name} {keys or ''}", *(f"{figure:.2f}" for figure in figures)]
