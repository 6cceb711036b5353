"""Answers timing requests, in whichever release is on the path. It uses the public names alone."""

import json
import logging
import sys
import time
from functools import cache
from typing import Any

import numpy as np

from emulator import Channels, load_scenario, precode, run

_load = cache(Channels.load)


def solves(
    path: str, power_w: float, seeds: int, starts: int = 1, noise_w: float = 1e-11
) -> list[float]:
    """The median seconds of a solve, and its mean rate."""
    seconds, rates = [], []
    for seed in range(seeds):
        channels, began = _load(path), time.perf_counter()
        rates.append(precode(channels, power_w, noise_w, seed=seed, starts=starts).sum_rate)
        seconds.append(time.perf_counter() - began)
    return [float(np.median(seconds)), float(np.mean(rates))]


def slots(path: str, overrides: dict[str, Any]) -> list[float]:
    """Seconds for a slot, and the mean net rate."""
    scenario, began = load_scenario(path, overrides), time.perf_counter()
    results = run(scenario)
    took = time.perf_counter() - began
    return [took / scenario.time.slots, float(results.slots.net_sum_rate.mean())]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)
