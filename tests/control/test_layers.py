import numpy as np
import pytest

from emulator import Channels, InputError, load_scenario, run
from emulator.base.randomness import complex_normal
from tests.support import run_small, small

LINK = {
    "time": {"duration_s": 0.01, "slot_s": 0.01, "ageing": False},
    "radio": {"subcarriers": 1, "noise_dbm": 0},
    "base_stations": {"positions_m": [[0, 0, 10]]},
    "users": {"groups": [{"mobility": "static", "positions_m": [[0, 200, 1.5]]}]},
    "csi": {"estimator": "exact"},
    "schemes": {"auto": {"layers": "auto"}},
}
DUAL = {"base_stations.panel": {"columns": 2, "polarisation": "dual"}, "users.polarisation": "dual"}


def on(direct, snr_db, **scheme):
    """The users' rows on one fixed channel [b, k, p, u, m]."""
    _, K, _, U, M = direct.shape
    keys = {"base_stations.antennas": M, "users.antennas": U, "channel.source": "fixed"}
    keys |= {"base_stations.max_power_dbm": snr_db, "users.max_power_dbm": snr_db}
    keys |= {"users.groups.0.positions_m": [[k, 200, 1.5] for k in range(K)]}
    keys |= {"schemes.auto": {"layers": "auto"} | scheme}

    class Fixed:
        def at(self, time_s, users):
            return Channels(direct, np.zeros((1, 0, 1, 100, M)), np.zeros((0, K, 1, U, 100)))

    scenario = load_scenario(LINK, keys | {"ris.elements": 100}, {"fixed": Fixed})
    return run(scenario, workers=1)


def water_filling(gains):
    gains = np.sort(gains)[::-1]
    levels = (1 + np.cumsum(1 / gains)) / np.arange(1, len(gains) + 1)
    return np.log2(np.maximum(levels.min() * gains, 1)).sum()


def drawn(seed, users, U, M):
    return complex_normal(np.random.default_rng(seed), (1, users, 1, U, M))


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("snr_db", [-15, -5, 0, 10, 20, 40])
@pytest.mark.parametrize(("U", "M"), [(2, 4), (4, 8), (4, 2), (4, 4)])
def test_auto_reaches_capacity(direction, snr_db, U, M):
    direct = drawn(snr_db + 20, 1, U, M)
    capacity = water_filling(10 ** (snr_db / 10) * np.linalg.svdvals(direct[0, 0, 0]) ** 2)
    [rate] = on(direct, snr_db, direction=direction).users.rate
    assert 0.98 * capacity < rate < capacity * (1 + 1e-6)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_goals_hold_for_a_users_sum(direction):
    direct = drawn(1, 2, 2, 6) * np.array([1, 0.3])[:, None, None, None]
    one, two = (on(direct, 20, goal="max_min", layers=n, direction=direction).users for n in (1, 2))
    assert two.rate[0] == pytest.approx(two.rate[1], rel=0.03)
    assert two.rate.min() > 1.1 * one.rate.min()
    aim = {"goal": "least_power", "min_rate": 5, "direction": direction}
    one, two = (on(direct, 25, layers=n, **aim) for n in (1, "auto"))
    assert two.users.rate.tolist() == pytest.approx([5, 5], rel=0.05)
    assert two.slots.transmit_power_w[0] < one.slots.transmit_power_w[0]


def test_the_least_power_for_a_rate_is_that_of_water_filling():
    direct = drawn(2, 1, 4, 4)
    sent_w = on(direct, 30, goal="least_power", min_rate=7).slots.transmit_power_w[0]
    gains = 1e3 * sent_w * np.linalg.svdvals(direct[0, 0, 0]) ** 2
    assert water_filling(gains) == pytest.approx(7, rel=0.01)


@pytest.mark.parametrize(("layers", "counts"), [(2, [0, 2, 2]), ("auto", [1, 1, 2])])
def test_max_streams_counts_layers(layers, counts):
    assert sorted(on(drawn(3, 3, 2, 8), 30, layers=layers, max_streams=4).users.layers) == counts


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["fast", "mrt", "zf", "rzf", "local_rzf"])
@pytest.mark.parametrize("users", [1, 2, 4])
def test_auto_does_not_lose_to_one_layer(solver, users):
    rates = [
        sum(
            on(drawn(n, users, 2, 4), 5 * n, solver=solver, layers=own).users.rate.sum()
            for n in range(5)
        )
        for own in (1, "auto")
    ]
    assert rates[1] > (1.15 if users == 1 else 0.98) * rates[0]


@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
@pytest.mark.parametrize(("power_dbm", "pilot_dbm"), [(0, -20), (30, -20), (30, -10), (10, 0)])
def test_auto_counts_the_error_of_real_pilots(estimator, power_dbm, pilot_dbm):
    keys = {"time.duration_s": 0.6, "radio": {"subcarriers": 4, "noise_dbm": -115}}
    keys |= {"channel.fading": "independent", "base_stations.antennas": 4, "users.antennas": 4}
    keys |= {"csi": {"estimator": estimator, "pilot_power_dbm": pilot_dbm}, "schemes.one": {}}
    keys |= {"base_stations.max_power_dbm": power_dbm}
    rates = run(load_scenario(LINK, keys), workers=1).users.groupby("scheme").rate.mean()
    assert rates["auto"] > 0.98 * rates["one"]


@pytest.mark.parametrize("fading", ["doppler", "clusters"])
@pytest.mark.parametrize(
    ("keys", "layers"), [(DUAL, 2), ({"base_stations.antennas": 4, "users.antennas": 2}, 1)]
)
def test_a_line_of_sight_carries_a_layer_in_each_polarisation(fading, keys, layers):
    direct = {"model": "umi", "los": True, "rician_factor": np.inf}
    keys = keys | {"radio.noise_dbm": -110, "channel": {"fading": fading, "direct": direct}}
    assert run(load_scenario(LINK, keys), workers=1).users.layers.tolist() == [layers]


@pytest.mark.parametrize("layers", [1, 2, 4])
@pytest.mark.parametrize(
    ("carrier_hz", "bandwidth_hz", "direction", "one_bps"),
    [
        (3.5e9, 100e6, "downlink", 434e6),
        (28e9, 400e6, "downlink", 1601e6),
        (3.5e9, 100e6, "uplink", 143e6),
    ],
)
def test_mcs_meets_the_standards_peak(layers, carrier_hz, bandwidth_hz, direction, one_bps):
    """TS 38.306: 8 bits at a rate of 948/1024, on 52 or 16 of 70 symbols, less its overhead."""
    radio = {"carrier_hz": carrier_hz, "bandwidth_hz": bandwidth_hz, "tdd": "DDDSU", "link": "mcs"}
    keys = {"radio": radio | {"subcarriers": 8}, "time.duration_s": 0.05, "users.antennas": 4}
    keys |= {"base_stations.antennas": 8, "channel.direct": {"reference_db": 0, "exponent": 2}}
    keys |= {
        "schemes.auto": {"layers": layers, "direction": direction},
        "channel.delay_spread_s": 0,
    }
    users = run(load_scenario(LINK, keys), workers=1).users
    assert users.throughput_bps.mean() == pytest.approx(layers * one_bps, rel=0.01)


def test_a_plugin_sees_each_layer_as_a_user():
    seen = []

    def matched(problem):
        seen.append((list(problem.users), problem.channels.direct.shape))
        w = problem.channels.direct[:, :, :, 0].conj().swapaxes(1, 2)
        scale = np.sqrt(problem.max_power_w / np.square(np.abs(w)).sum(axis=(1, 2, 3)))
        return w * scale[:, None, None, None], problem.reflection

    users = run_small({"schemes.main": {"solver": "mine", "layers": 2}}, {"mine": matched}).users
    assert seen[-1] == ([0, 0, 1, 1], (2, 4, 2, 1, 2))
    assert len(users) == 24 and (users.rate > 0).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"layers": 3}, "users.antennas is only 2"), ({"layers": 2, "max_streams": 1}, "max_streams")],
)
def test_too_many_layers_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        small({"schemes.main": keys})
