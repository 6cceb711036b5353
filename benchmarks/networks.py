"""Networks ten times the size of mobility.yaml."""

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

SCHEME = {"matching": "lcr", "max_matched": 2}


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


def ten_times() -> Rows:
    small, large = street(1, SCHEME, 5), street(10, SCHEME | {"candidates": 8, "serving": 8})
    run(small)
    rounds = [(timed(partial(run, small))[0], *timed(partial(run, large))) for _ in range(2)]
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    small_ms, large_ms = (
        1e3 * min(r[i] for r in rounds) / s.time.slots for i, s in enumerate((small, large))
    )
    doubled = run(street(10, SCHEME | {"candidates": 16, "serving": 16}))
    share = rounds[0][2].slots.sum_rate.mean() / doubled.slots.sum_rate.mean()
    yield ["ms for a slot", "ten times the street", "ratio", "GB", "rate, over twice the limits'"]
    yield [
        f"{small_ms:.2f}",
        f"{large_ms:.0f}",
        f"{large_ms / small_ms:.0f}",
        f"{peak_gb:.1f}",
        f"{share:.3f}",
    ]


def many_surfaces() -> Rows:
    yield ["surfaces, for 4 users", "s for one LCR matching"]
    for times in (2, 4, 10):
        scenario, streams = street(times, SCHEME), Streams(0)
        visits = (population := populate(scenario, streams)).visits[::times]
        channels = channel_source(scenario, population, streams).at(0, Positions.of(visits, 0))
        match(channels, POWER_W, NOISE_W, 2)  # to warm up
        yield [str(7 * times), f"{timed(partial(match, channels, POWER_W, NOISE_W, 2))[0]:.2f}"]
