"""Max-min rates, least power and floors, against cone programs and closed forms."""

import numpy as np
import pytest

from emulator import ActiveSurface, Channels, InputError, PracticalSurface, precode, user_rates
from emulator.base.randomness import complex_normal
from emulator.precoding.uplink.power_control import Interference, controlled
from tests.precoding import cone_programs
from tests.precoding.cone_programs import uneven
from tests.support import random_channels, rates_by_determinant, run_small

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def rates(channels, found, noise_w):
    return user_rates(channels, found.w, found.reflection, noise_w)


def station_powers(found):
    return np.sum(np.abs(found.w) ** 2, axis=(1, 2, 3))


@pytest.mark.parametrize("noise_w", [10, 1e-2])
@pytest.mark.parametrize(("sizes", "clustered"), [((5, 2, 4), 0), ((2, 2, 6), 0), ((4, 2, 4), 1)])
def test_both_goals_meet_their_cone_programs(sizes, clustered, noise_w):
    channels = uneven(1, *sizes)
    serving = (np.add.outer(range(4), range(4)) % 4 > 0) if clustered else None
    best = cone_programs.max_min_rate(channels, 2.0, noise_w, serving)
    fair = precode(channels, 2.0, noise_w, goal="max_min", serving=serving)
    assert rates(channels, fair, noise_w).min() == pytest.approx(best, rel=0.01)
    for share in (0.5, 0.97, 1.05):
        keys = {"goal": "least_power", "min_rate": share * best, "serving": serving}
        found = precode(channels, 2.0, noise_w, **keys)
        assert found.feasible == (share < 1) and station_powers(found).max() <= 2 * (1 + 1e-9)
        assert rates(channels, found, noise_w).min() >= min(share, 0.99) * best
        if found.feasible:
            least_w = cone_programs.least_power_w(channels, 2.0, noise_w, share * best, serving)
            assert station_powers(found).sum() == pytest.approx(least_w, rel=0.01)


def test_one_users_least_power_over_subcarriers_is_inverse_water_filling():
    channels = random_channels(0, B=1, K=1, P=6, U=2, M=3, R=0, N=0)
    gains = np.linalg.svd(channels.direct[0, 0], compute_uv=False)[:, 0] ** 2
    powers = np.maximum(1 / np.median(gains) - 1 / gains, 0)
    floor = np.log2(1 + powers * gains).sum()
    found = precode(channels, 10.0, 1.0, goal="least_power", min_rate=floor)
    assert station_powers(found)[0] == pytest.approx(powers.sum(), rel=0.01)


def test_with_free_surfaces_one_users_power_falls_as_the_square_of_the_elements():
    for elements in (16, 64, 256):
        hops = np.exp(2j * np.pi * np.random.default_rng(0).random((2, elements)))
        shapes = (1, 1, 1, elements, 1), (1, 1, 1, 1, elements)
        channels = Channels(np.zeros((1,) * 5), *map(np.reshape, hops, shapes))
        found = precode(channels, 1.0, 1.0, goal="least_power", min_rate=2)
        assert station_powers(found)[0] == pytest.approx(3 / elements**2, rel=0.01)


@pytest.mark.parametrize(
    "keys", [{}, {"phases": 2}, {"surface": PracticalSurface()}, {"solver": "rzf"}]
)
def test_each_goal_wins_by_its_own_measure_on_a_wide_band_with_surfaces(keys):
    channels, weights = random_channels(2, K=4, P=3, N=24), np.array([1, 1, 2, 1])
    channels.direct[:, 0] *= 0.1
    most, fair = (precode(channels, 1.0, 3.0, weights, goal=g, **keys) for g in GOALS[:2])
    shares = rates(channels, fair, 3.0) / weights
    assert shares.min() > 1.1 * (rates(channels, most, 3.0) / weights).min()
    assert np.ptp(shares) < 0.03 * shares.min()
    thrifty, floored = (
        precode(channels, 1.0, 3.0, weights, goal=goal, min_rate=0.8 * shares.min(), **keys)
        for goal in ("least_power", "sum_rate")
    )
    for found in (thrifty, floored):
        assert found.feasible and rates(channels, found, 3.0).min() >= 0.8 * shares.min()
        assert station_powers(found).max() <= 1 + 1e-9
    assert station_powers(thrifty).sum() < 0.6 * station_powers(fair).sum()
    assert floored.sum_rate > fair.sum_rate or "solver" in keys  # a baseline keeps its own powers


GOALS = ("sum_rate", "max_min", "least_power")


def test_users_rates_are_those_of_the_determinant_formula():
    channels, rng = random_channels(0), np.random.default_rng(0)
    given = (
        complex_normal(rng, channels.w_shape),
        complex_normal(rng, channels.reflection_shape),
        0.5,
    )
    assert user_rates(channels, *given) == pytest.approx(rates_by_determinant(channels, *given))


def test_a_user_whom_nothing_reaches_is_reported_and_does_not_silence_the_others():
    channels = uneven(0, 2, 2, 3)
    channels.direct[:, 1] = 0
    found = precode(channels, 1.0, 0.1, goal="least_power", min_rate=1)
    assert not found.feasible and rates(channels, found, 0.1) == pytest.approx([1, 0, 1], abs=0.01)


def test_an_uplinks_powers_meet_the_perron_root_and_the_linear_system():
    rng = np.random.default_rng(0)
    signal, cross, noise = rng.lognormal(3, 1, 6), rng.random((6, 6)), rng.random(6)
    on, ones = Interference(signal[None], cross[None], noise[None]), np.ones(6)
    roots = [
        np.abs(np.linalg.eigvals((cross + np.outer(noise, row)) / signal[:, None])).max()
        for row in np.eye(6)
    ]
    sinr = 1 / max(roots)
    assert on.sinr(controlled(on, "max_min", ones, None, ones))[0] == pytest.approx(sinr, rel=0.01)
    floors = np.full(6, np.log2(1 + sinr / 2))
    least = np.linalg.solve(np.diag(signal * 2 / sinr) - cross, noise)
    assert controlled(on, "least_power", ones, floors, ones) == pytest.approx(least, rel=0.01)
    most = on.rates(controlled(on, "sum_rate", ones, floors, ones))
    assert (most >= floors).all() and most.sum() > 6 * np.log2(1 + sinr)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"goal": "fair"}, "goal is 'fair'"),
        ({"goal": "least_power"}, "needs a min_rate"),
        ({"min_rate": [1, 2]}, "or 3 of them"),
        ({"serving": np.ones((2, 2))}, "serving"),
        ({"goal": "max_min", "solver": "cvxpy"}, "use fast"),
        ({"goal": "max_min", "surface": ActiveSurface(1, 1)}, "passive surfaces"),
    ],
)
def test_a_goal_that_cannot_be_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        precode(random_channels(0), 1.0, 1.0, **keys)


@pytest.mark.parametrize(
    "goal", [{"goal": "max_min"}, {"min_rate": 0.5}, {"goal": "least_power", "min_rate": 0.5}]
)
def test_a_user_whom_zero_forcing_leaves_out_does_not_silence_the_others(goal):
    places_m = [[12, 0, 1.5], [37, 0, 1.5], [20, -9, 1.5]]
    keys = {
        "base_stations.positions_m": [[0, -50, 3]],  # two antennas for three users
        "users": {"antennas": 1, "groups": [{"mobility": "static", "positions_m": places_m}]},
        "csi": {"estimator": "exact"},
        "schemes.main": {"solver": "zf"} | goal,
    }
    results = run_small(keys | {"radio.subcarriers": 1, "time.duration_s": 0.01})
    left_out, *served = sorted(results.users.rate)
    assert left_out == 0 and min(served) >= 0.5
    assert results.slots.outage.item() == pytest.approx(1 / 3)
