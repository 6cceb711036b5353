"""Networks to measure on, and the stopwatch."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from emulator import Channels, load_scenario
from emulator.assembly.population import populate
from emulator.assembly.true_channels import channel_source
from emulator.base.randomness import Streams
from emulator.mobility.track import Positions

Rows = Iterator[list[str]]  # the titles, then the rows

SCENARIOS = Path(__file__).parents[1] / "scenarios"
POWER_W, NOISE_W = 1e-3, 1e-11
NETWORKS = {"corridor": "distance", "seven surfaces": "matched_surfaces"}


def snapshot(network: str, draw: int = 0, overrides: dict[str, Any] | None = None) -> Channels:
    """One draw of a network of the paper, with a geometric line of sight."""
    settings = {
        "sweep": {},
        "figure": {},
        "channel.line_of_sight": "geometric",
        **(overrides or {}),
    }
    scenario = load_scenario(SCENARIOS / "paper" / f"{NETWORKS[network]}.yaml", settings)
    streams = Streams(draw)
    population = populate(scenario, streams)
    visits = population.visits
    return channel_source(scenario, population, streams).at(0, Positions.of(visits, 0))


def timed(work: Callable[[], Any], least_s: float = 0.0) -> tuple[float, Any]:
    """Mean seconds for a call, repeated for `least_s`, and its last answer."""
    began, calls = time.perf_counter(), 0
    while True:
        answer, calls = work(), calls + 1
        if (took := time.perf_counter() - began) >= least_s:
            return took / calls, answer
