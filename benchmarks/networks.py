"""Networks ten and a hundred times the size of mobility.yaml."""

import resource
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import NOISE_W, POWER_W, SCENARIOS, Rows, timed
from emulator import Scenario, load_scenario, match, run
from emulator.assembly.population import populate
from emulator.assembly.true_channels import channel_source
from emulator.base.randomness import Streams
from emulator.mobility.track import Positions
from emulator.planning.variants import edited

SCHEME = {"matching": "lcr", "max_matched": 2}
CLUSTERED = SCHEME | {"candidates": 8, "serving": 8}


def street(times: int, scheme: dict[str, Any], duration_s: float = 1) -> Scenario:
    """So many copies of that street, end to end."""
    small = load_scenario(SCENARIOS / "mobility.yaml")
    shifts_m = 200 * np.arange(times)

    def copies(places_m: list[list[float]]) -> list[list[float]]:
        return [[x + shift, y, z] for shift in shifts_m.tolist() for x, y, z in places_m]

    keys = {
        "base_stations.positions_m": copies(small.base_stations.positions_m),
        "ris.positions_m": copies(small.ris.positions_m),
        "users.groups.0.positions_m": copies([[22, 0, 1.5], [55, 0, 1.5]]),
        "users.groups.1.count": 2 * times,
        "users.groups.1.area_m": [[80, -3], [150 + shifts_m[-1].item(), 5]],
    }
    keys |= {"schemes": {"one": scheme}, "time.duration_s": duration_s}
    return load_scenario(SCENARIOS / "mobility.yaml", keys)


def _slot_ms(scenario: Scenario) -> tuple[float, float]:
    """The time of a slot, with the run's start shared among all, and the mean sum-rate."""
    seconds, results = timed(partial(run, scenario))
    return 1e3 * seconds / scenario.time.slots, results.slots.sum_rate.mean()


def ten_times() -> Rows:
    small, large = street(1, SCHEME, 5), street(10, CLUSTERED)
    run(small)
    rounds = np.array([[_slot_ms(small), _slot_ms(large)] for _ in range(2)])
    (small_ms, _), (large_ms, rate) = rounds.min(axis=0)
    dense_ms, dense_rate = _slot_ms(edited(large, shortcuts=False))
    yield ["network", "ms for a slot", "over mobility.yaml's", "rate, over that without shortcuts"]
    yield ["mobility.yaml", f"{small_ms:.2f}", "1", ""]
    yield ["ten times", f"{large_ms:.0f}", f"{large_ms / small_ms:.0f}", f"{rate / dense_rate:.3f}"]
    yield ["without shortcuts", f"{dense_ms:.0f}", f"{dense_ms / small_ms:.0f}", "1"]


def hundred_times() -> Rows:
    """Each runs for one frame, the smaller before and after the larger. Without shortcuts, the
    larger would need about 100 GB."""
    run(street(10, CLUSTERED, 0.02))
    before, hundred_ms, after = (_slot_ms(street(n, CLUSTERED, 0.5))[0] for n in (10, 100, 10))
    ten_ms = (before + after) / 2
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    yield ["ms for a slot of ten times", "of a hundred times", "ratio", "GB"]
    yield [f"{ten_ms:.0f}", f"{hundred_ms:,.0f}", f"{hundred_ms / ten_ms:.0f}", f"{peak_gb:.1f}"]


def many_surfaces() -> Rows:
    yield ["surfaces, for 4 users", "s for one LCR matching"]
    for times in (2, 4, 10):
        scenario, streams = street(times, SCHEME), Streams(0)
        visits = (population := populate(scenario, streams)).visits[::times]
        channels = channel_source(scenario, population, streams).at(0, Positions.of(visits, 0))
        match(channels, POWER_W, NOISE_W, 2)  # to warm up
        yield [str(7 * times), f"{timed(partial(match, channels, POWER_W, NOISE_W, 2))[0]:.2f}"]
