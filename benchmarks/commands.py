"""Whole commands, each in a process of its own."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import SCENARIOS, Rows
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
