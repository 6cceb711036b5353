"""How the time of a slot grows with the network, on three layouts of the users."""

import resource
from functools import partial
from itertools import product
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
LAYOUTS = ("in groups with gaps", "every 40 m", "dropped at random")
CLUSTERED = SCHEME | {"candidates": 8, "serving": 8}


def _users(layout: str, streets: int, length_m: float, each: int) -> dict[str, Any]:
    """A group with so many users for `each` street."""
    if layout == "dropped at random":
        area_m = [[0, -3], [streets * length_m, 3]]
        return {
            "mobility": "random_waypoint",
            "count": each * streets,
            "area_m": area_m,
            "speed_mps": 1.4,
        }
    step_m = 40 if layout == "every 40 m" else 10
    places_m = [
        [n * length_m + 20 + k * step_m, 0, 1.5] for n in range(streets) for k in range(each)
    ]
    return {"mobility": "linear", "positions_m": places_m, "velocity_mps": [1.4, 0, 0]}


def street(times: int, scheme: dict[str, Any], duration_s: float = 1, layout: str = "") -> Scenario:
    """So many copies of mobility.yaml's street, end to end, by default with users like its own."""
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
    if layout:
        keys = {key: own for key, own in keys.items() if not key.startswith("users")}
        keys |= {"users.groups": [_users(layout, times, 200, 4)], "time.ageing": False}
    return load_scenario(SCENARIOS / "mobility.yaml", keys)


def _slot_ms(scenario: Scenario) -> tuple[float, float]:
    """The time of a slot, with the run's start shared among all, and the mean sum-rate."""
    seconds, results = timed(partial(run, scenario))
    return 1e3 * seconds / scenario.time.slots, results.slots.sum_rate.mean()


def _growth(name: str, small: Scenario, large: Scenario) -> list[str]:
    """A row of `_TITLES`. The smaller runs before and after the larger."""
    _slot_ms(small)
    (before, _), (large_ms, rate), (after, _) = map(_slot_ms, (small, large, small))
    small_ms, (whole_ms, whole_rate) = (
        (before + after) / 2,
        _slot_ms(edited(large, shortcuts=False)),
    )
    figures = small_ms, large_ms, large_ms / small_ms, whole_ms / small_ms
    return [name, *(f"{own:.1f}" for own in figures), f"{rate / whole_rate:.3f}"]


_TITLES = ["users", "ms for the smaller's slot", "the larger's", "ratio", "without shortcuts"]
_TITLES += ["rate, over that without"]


def ten_times() -> Rows:
    yield _TITLES
    for layout in LAYOUTS:
        yield _growth(layout, street(1, SCHEME, 2, layout), street(10, CLUSTERED, 0.5, layout))


def eight_streets() -> Rows:
    """network_size.yaml's streets for a frame, with real pilots and lines of sight."""
    yield _TITLES
    matched = {"matching": "lcr", "max_matched": 1, "candidates": 4, "surface_every": 25}
    schemes = {"matched": matched, "beams": {"control": "beams", "surface_every": 10}}
    for (name, scheme), layout in product(schemes.items(), LAYOUTS):
        keys = {"sweep": {}, "figure": {}, "replications": None, "schemes": {name: scheme}}
        each = (
            keys
            | {
                "base_stations.count": n,
                "ris.count": 4 * n,
                "users.groups": [_users(layout, n, 160, 3)],
            }
            for n in (1, 8)
        )
        yield _growth(
            f"{name}, {layout}",
            *(load_scenario(SCENARIOS / "network_size.yaml", own) for own in each),
        )


def _with_panel(layout: str, rows: int, columns: int, **keys: Any) -> Scenario:
    stations = {"positions_m": [[80, -150, 10]], "max_power_dbm": 10}
    keys |= {"sweep": {}, "figure": {}, "replications": None, "radio.bandwidth_hz": 1.08e6}
    keys |= {"base_stations": stations | {"panel": {"rows": rows, "columns": columns}}}
    keys |= {"ris.elements": 16, "schemes": {"one": {"surface_every": 10}}}
    own = {"time": {"duration_s": 0.1}, "users.groups": [_users(layout, 1, 160, 2)]}
    return load_scenario(SCENARIOS / "network_size.yaml", own | keys)


def large_panel() -> Rows:
    """A panel of 256 elements, and one of 2,560. Rays make other draws than the covariance does, so
    their rates are compared over 500 fresh ones, on a panel of 576."""
    yield [*_TITLES[:4], "rate, over that without shortcuts"]
    for layout in LAYOUTS:
        small, large = _with_panel(layout, 16, 16), _with_panel(layout, 64, 40)
        _, before, large_ms, after = (_slot_ms(own)[0] for own in (small, small, large, small))
        fresh = {
            "channel.fading": "independent",
            "time": {"duration_s": 0.05, "slot_s": 1e-4, "ageing": False},
        }
        drawn = _with_panel(layout, 24, 24, **fresh, ris={}, csi={"estimator": "exact"})
        rates = [_slot_ms(edited(drawn, shortcuts=on))[1] for on in (True, False)]
        figures = (before + after) / 2, large_ms, 2 * large_ms / (before + after)
        yield [layout, *(f"{own:.1f}" for own in figures), f"{rates[0] / rates[1]:.3f}"]


def hundred_times() -> Rows:
    """Each runs for one frame, the smaller before and after the larger. Without shortcuts, the
    larger would need about 100 GB."""
    yield ["users", "ms for a slot of ten times", "of a hundred times", "ratio", "GB so far"]
    run(street(10, CLUSTERED, 0.02))
    for layout in LAYOUTS:
        before, hundred_ms, after = (
            _slot_ms(street(n, CLUSTERED, 0.5, layout))[0] for n in (10, 100, 10)
        )
        ten_ms, peak_gb = (
            (before + after) / 2,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        )
        yield [
            layout,
            *(f"{own:,.0f}" for own in (ten_ms, hundred_ms, hundred_ms / ten_ms)),
            f"{peak_gb:.1f}",
        ]


def many_surfaces() -> Rows:
    yield ["surfaces, for 4 users", "s for one LCR matching"]
    for times in (2, 4, 10):
        scenario, streams = street(times, SCHEME), Streams(0)
        visits = (population := populate(scenario, streams)).visits[::times]
        channels = channel_source(scenario, population, streams).at(0, Positions.of(visits, 0))
        match(channels, POWER_W, NOISE_W, 2)  # to warm up
        yield [str(7 * times), f"{timed(partial(match, channels, POWER_W, NOISE_W, 2))[0]:.2f}"]
