"""This checkout beside the first release. The two take turns, so a slow spell hits both."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.commands import command
from benchmarks.common import NETWORKS, SCENARIOS, Rows, snapshot
from emulator import Channels

FIRST_RELEASE = "4885e42"
ROOT = Path(__file__).parents[1]
TWO_TIMESCALE = {"matching": "lcr", "max_matched": 2}


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@cache
def _trees() -> list[Path]:
    """The release's, then ours."""
    done = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise click.ClickException(f"this benchmark needs a git clone with commit {FIRST_RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(Path(_scratch().name, "release"), filter="data")
    return [Path(_scratch().name, "release"), ROOT]


def _python(tree: Path, *arguments: str, **settings: str) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(tree)} | settings
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, **pipes)


@contextmanager
def _probes() -> Iterator[Any]:
    script = str(Path(__file__).with_name("probe.py"))
    with _python(_trees()[0], script) as old, _python(_trees()[1], script) as new:

        def ask(side: int, *request: Any) -> list[float]:
            probe: Any = (old, new)[side]
            print(json.dumps(request), file=probe.stdin, flush=True)
            return list(json.loads(probe.stdout.readline()))

        yield ask


def _saved(channels: Channels, name: str) -> str:
    channels.save(path := Path(_scratch().name, f"{name}.npz"))
    return str(path)


def _row(work: str, found: Any, unit: float = 1e3) -> list[str]:
    """From [round, side, (seconds, rate)]."""
    times = [f"{unit * seconds:,.2f}" for seconds in np.median(found[:, :, 0], axis=0)]
    speed, rates = np.median(found[:, 0, 0] / found[:, 1, 0]), found[:, :, 1].mean(axis=0)
    return [work, *times, f"{speed:.2f}", f"{rates[1] / rates[0]:.4f}"]


_TITLES = ["work", "ms before", "ms now", "times as fast", "rate, now / before"]


def solves() -> Rows:
    yield _TITLES
    with _probes() as ask:
        for network, dbm in [
            *((name, 0) for name in NETWORKS),
            ("corridor", -20),
            ("corridor", 30),
        ]:
            paths = [_saved(snapshot(network, draw), f"{network}{draw}") for draw in range(20)]
            found = [[ask(s, "solves", p, 10 ** (dbm / 10 - 3), 20) for s in (0, 1)] for p in paths]
            yield _row(f"precode, {network}, {dbm} dBm", np.array(found))

        found, best = [], []
        for draw in range(60):
            c = snapshot(
                "corridor", draw, {"users.groups.0.disc.radius_m": 25, "users.shift_x_m": 80}
            )
            path = _saved(Channels(0 * c.direct, c.incident, c.reflected), f"blocked{draw}")
            found.append([ask(side, "solves", path, 0.01, 5) for side in (0, 1)])
            best.append(max(ask(side, "solves", path, 0.01, 1, 32)[1] for side in (0, 1)))
        yield _row("precode, no direct link", np.array(found))
        shares = 100 * (np.array(found)[:, :, 1].T / best).mean(axis=1)
        yield ["its share of what 32 starts reach", *(f"{share:.1f} %" for share in shares), "", ""]


def slots() -> Rows:
    """The release has no real pilots, so its `two_timescale` is the yardstick for those too."""
    yield _TITLES
    path, base = str(SCENARIOS / "mobility.yaml"), {"time.duration_s": 15}
    plain = base | {"schemes": {"two_timescale": TWO_TIMESCALE}}
    held: dict[str, Any] = {
        "schemes": {"held": TWO_TIMESCALE | {"surface_every": 10}},
        "csi.estimator": "lmmse",
    }
    with _probes() as ask:
        for work, ours in [
            ("a slot of two_timescale", plain),
            ("held for 10 slots, lmmse", base | held),
        ]:
            found = [
                [
                    ask(side, "slots", path, keys | {"seed": seed})
                    for side, keys in enumerate([plain, ours])
                ]
                for seed in range(7)
            ]
            yield _row(work, np.array(found[1:]))  # the first round warmed up


def first_run() -> Rows:
    yield ["from an empty cache to the first slot", "s before", "s now", "share of the wait"]
    program = (
        "import os, sys; from emulator import load_scenario, run; "
        "run(load_scenario(sys.argv[1]), progress=lambda done, total: done and os._exit(0))"
    )
    seconds = np.zeros((3, 2))
    for attempt, side in np.ndindex(seconds.shape):
        with tempfile.TemporaryDirectory() as empty:
            began, path = time.perf_counter(), str(SCENARIOS / "mobility.yaml")
            _python(_trees()[side], "-c", program, path, NUMBA_CACHE_DIR=empty).communicate()
            seconds[attempt, side] = time.perf_counter() - began
    share = np.median(seconds[:, 1] / seconds[:, 0])
    yield ["mobility.yaml", *(f"{s:.1f}" for s in np.median(seconds, axis=0)), f"{share:.2f}"]


def city() -> Rows:
    yield ["city.yaml", "s", "peak MB"]
    for name, tree in zip(["before", "now"], _trees(), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            command(Path(folder, "warm"), "city.yaml", "--set", "time.duration_s=0.01", tree=tree)
            seconds, peak = command(Path(folder, "run"), "city.yaml", tree=tree)
        yield [name, f"{seconds:.0f}", f"{peak:,.0f}"]
