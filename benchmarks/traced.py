"""Whole ray-traced commands from an empty cache, with the memory of all their processes."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.commands import with_empty_cache
from benchmarks.common import SCENARIOS, Rows
from emulator.precoding.solver import compile_kernels

BLOCK_M, BLOCKS = 36.0, 8
DEGREE_M = 111_320.0  # at the equator, where this town lies


def _town() -> dict[str, Any]:
    """A map of 64 buildings with five crooked walls each, and a grid of streets between them."""
    rng, edges_m = np.random.default_rng(0), BLOCK_M * (np.arange(BLOCKS + 1) - BLOCKS / 2)
    outline_m = np.array([[7, 7], [29, 7], [29, 29], [18, 30], [7, 29]])

    def feature(kind: str, places_m: Any, **tags: Any) -> dict[str, Any]:
        shape = {"type": kind, "coordinates": (np.array(places_m) / DEGREE_M).tolist()}
        return {"type": "Feature", "properties": tags, "geometry": shape}

    features = []
    for corner_m in ([x, y] for x in edges_m[:-1] for y in edges_m[:-1]):
        ring_m = corner_m + outline_m + rng.uniform(-3, 3, outline_m.shape)
        features.append(
            feature("Polygon", [[*ring_m, ring_m[0]]], building="yes", height=rng.uniform(8, 20))
        )
    for at_m in edges_m[1:-1]:
        line_m = np.column_stack([edges_m, at_m + 0 * edges_m])
        features += [
            feature("LineString", own, highway="residential") for own in (line_m, line_m[:, ::-1])
        ]
    return {"type": "FeatureCollection", "features": features}


TOWN = {
    "time": {"duration_s": 0.1, "slots_per_frame": 10},
    "radio": {"carrier_hz": 3.5e9, "bandwidth_hz": 100e6},
    "channel": {"ray_tracing": {"scene": "map.geojson", "origin": [0, 0], "radius_m": 150}},
    "base_stations": {"positions_m": [[0, 0, 10]], "max_power_dbm": 10},
    "ris": {"elements": 400},
    "users": {"groups": [{"mobility": "streets", "count": 3, "speed_mps": 1.4}]},
    "schemes": {"beams": {"control": "beams"}},
}


def _measured(*arguments: str) -> tuple[float, float]:
    """A command's seconds, and the peak GB of all its processes together."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in [("map.geojson", _town()), ("map.yaml", TOWN)]:
            Path(folder, name).write_text(json.dumps(data))
        environment = with_empty_cache(folder) | {"PYTHONPATH": str(SCENARIOS.parent)}
        line, quiet = [sys.executable, "-m", "emulator", *arguments], subprocess.DEVNULL
        began, peak = time.perf_counter(), 0
        with psutil.Popen(line, cwd=folder, env=environment, stdout=quiet, stderr=quiet) as own:
            while own.poll() is None:
                with suppress(psutil.Error):  # one of them has just ended
                    peak = max(peak, sum(p.memory_info().rss for p in [own, *own.children(True)]))
                time.sleep(0.5)
    if own.returncode:
        raise subprocess.CalledProcessError(own.returncode, line)
    return time.perf_counter() - began, peak / 1e9


def from_an_empty_cache() -> Rows:
    yield ["command", "s", "GB"]
    compile_kernels()
    commands = {
        "site.yaml": [str(SCENARIOS / "site.yaml")],
        "plan town.yaml": ["plan", str(SCENARIOS / "town.yaml"), "--surfaces", "2"],
        "a plan for coverage among 64 buildings": ["plan", "map.yaml", "--goal", "coverage"],
    }
    for name, arguments in commands.items() if find_spec("sionna") else ():
        seconds, peak_gb = _measured(*arguments)
        yield [name, f"{seconds:.0f}", f"{peak_gb:.1f}"]
