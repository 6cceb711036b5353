"""This checkout beside earlier releases. The two take turns, so a slow spell hits both."""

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

from benchmarks.antennas import NOISE_W, POWER_W, drop
from benchmarks.cells import cells
from benchmarks.commands import command
from benchmarks.common import NETWORKS, Rows, snapshot
from emulator import Channels, load_results, load_scenario

RELEASE, FLAT_BLOCKS, LAST = "2ef8b52", "a6205f9", "430f040"
ROOT = Path(__file__).parents[1]
TWO_TIMESCALE = {"matching": "lcr", "max_matched": 2}


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@cache
def _trees(release: str = RELEASE) -> list[Path]:
    """The release's, then ours."""
    done = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise click.ClickException(f"this benchmark needs a git clone with commit {release}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(Path(_scratch().name, release), filter="data")
    return [Path(_scratch().name, release), ROOT]


def _python(tree: Path, *arguments: str, **settings: str) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(tree)} | settings
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, **pipes)


@contextmanager
def _probes(release: str = RELEASE) -> Iterator[Any]:
    script = str(Path(__file__).with_name("probe.py"))
    with _python(_trees(release)[0], script) as old, _python(ROOT, script) as new:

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


def no_direct_link() -> Rows:
    """The best known is that of 64 starts, in either release."""
    yield [*_TITLES, "share of the best known, before", "now"]
    with _probes() as ask:
        found, best = [], []
        for draw in range(40):
            keys = {"users.groups.0.disc.radius_m": 25, "users.shift_x_m": 80}
            c = snapshot("corridor", draw, keys)
            path = _saved(Channels(0 * c.direct, c.incident, c.reflected), f"blocked{draw}")
            found.append([[ask(s, "solves", path, 0.01, 3, n) for s in (0, 1)] for n in (1, 8)])
            best.append(max(ask(side, "solves", path, 0.01, 1, 64)[1] for side in (0, 1)))
    for work, own in zip(["1 start", "8 starts"], np.swapaxes(found, 0, 1), strict=True):
        shares = (own[:, :, 1].T / np.maximum(best, own[:, :, 1].max(axis=1))).mean(axis=1)
        yield [*_row(work, own), *(f"{100 * share:.1f} %" for share in shares)]


def many_stations() -> Rows:
    yield [*_TITLES, "over 100 stations' time, before", "now"]
    with _probes() as ask:
        paths = [[_saved(drop(b, n), f"drop{b}-{n}") for b in (100, 400)] for n in range(8)]
        asked = [
            [[ask(s, "solves", p, POWER_W, 2, 1, NOISE_W) for s in (0, 1)] for p in own]
            for own in paths
        ]
    few, many = np.swapaxes(asked, 0, 1)
    ratios = np.median(many[:, :, 0] / few[:, :, 0], axis=0)
    yield [*_row("`fast`, 100 stations of 4 antennas", few), "", ""]
    yield [*_row("`fast`, 400 stations of 1", many), *(f"{ratio:.1f}" for ratio in ratios)]


def slots() -> Rows:
    """That release holds the channel for a slot, and so do these."""
    yield _TITLES
    held = {"schemes": {"held": TWO_TIMESCALE | {"surface_every": 10}}, "csi.estimator": "lmmse"}
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("a slot of two_timescale", "mobility", {"schemes": {"one": TWO_TIMESCALE}}),
        ("held for 10 slots, lmmse", "mobility", held),
        ("the same, blocked street, 32 subcarriers", "pilots", held | {"radio.subcarriers": 32}),
    ]
    sides = [(0, {}), (1, {"time.ageing": False})]
    with _probes() as ask:
        for work, name, keys in cases:
            path = str(_trees()[0] / "scenarios" / f"{name}.yaml")
            keys = keys | {"time.duration_s": 4 if "radio.subcarriers" in keys else 10}
            found = [
                [ask(side, "slots", path, keys | own | {"seed": seed}) for side, own in sides]
                for seed in range(5)
            ]
            yield _row(work, np.array(found[1:]))  # the first round warmed up


def band() -> Rows:
    """Beside the last release that took each block as flat, and each training as one instant."""
    yield _TITLES
    path, keys = str(_trees(FLAT_BLOCKS)[0] / "scenarios" / "nr_street.yaml"), {"seed": 1}
    with _probes(FLAT_BLOCKS) as ask:
        found = [[ask(side, "slots", path, keys) for side in (0, 1)] for _ in range(3)]
    yield _row("a slot of its nr_street.yaml", np.array(found[1:]))


def street_and_crowd() -> Rows:
    """Beside the last release: one street with exact channels, and ten slots of a crowded network.
    Keys whose defaults have changed are written out."""
    yield _TITLES
    keys: dict[str, Any] = {"sweep": {}, "figure": {}, "replications": None}
    in_sight = {"model": "umi", "los": True, "shadowing": False}
    keys |= {"channel.incident": in_sight, "channel.reflected": in_sight | {"rician_factor": 5}}
    keys |= {"ris.pattern": "cosine", "channel.line_of_sight": "geometric"}
    keys |= {"schemes": {"bound": {"surface_every": 25, "csi": {"estimator": "exact"}}}}
    one_street = load_scenario(ROOT / "scenarios" / "network_size.yaml", keys).model_dump(
        mode="json", exclude_unset=True
    )
    crowd = cells({"serving": 1, "solver": "local_rzf"}, 10).model_dump(
        mode="json", exclude_unset=True
    )
    with _probes(LAST) as ask:
        for work, data in [("a slot of one street", one_street), ("a slot of the crowd", crowd)]:
            found = [[ask(side, "slots", data, {}) for side in (0, 1)] for _ in range(4)]
            yield _row(work, np.array(found[1:]))


def first_run() -> Rows:
    yield ["from an empty cache to the first slot", "s before", "s now", "share of the wait"]
    program = (
        "import os, sys; from emulator import load_scenario, run; "
        "run(load_scenario(sys.argv[1]), progress=lambda done, total: done and os._exit(0))"
    )
    seconds = np.zeros((3, 2))
    for attempt, side in np.ndindex(seconds.shape):
        with tempfile.TemporaryDirectory() as empty:
            began, path = (
                time.perf_counter(),
                str(_trees(LAST)[side] / "scenarios" / "mobility.yaml"),
            )
            _python(_trees(LAST)[side], "-c", program, path, NUMBA_CACHE_DIR=empty).communicate()
            seconds[attempt, side] = time.perf_counter() - began
    share = np.median(seconds[:, 1] / seconds[:, 0])
    yield ["mobility.yaml", *(f"{s:.1f}" for s in np.median(seconds, axis=0)), f"{share:.2f}"]


def city() -> Rows:
    yield [*_TITLES, "peak MB before", "now"]
    path, found = str(_trees()[0] / "scenarios" / "city.yaml"), []
    for tree in _trees():
        with tempfile.TemporaryDirectory() as folder:
            command(Path(folder, "warm"), path, "--set", "time.duration_s=0.01", tree=tree)
            seconds, peak = command(Path(folder, "run"), path, tree=tree)
            found.append([seconds, load_results(Path(folder, "run")).slots.sum_rate.mean(), peak])
    yield [*_row("city.yaml", np.array([found])), *(f"{peak:,.0f}" for *_, peak in found)]
