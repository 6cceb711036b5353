"""Rates on channels that move on within their slot."""

import numpy as np
import pytest

from emulator import Channels, Emulation, precode
from emulator.channel.ageing import instants, rounded_up, rule
from emulator.preflight.loading import survey
from tests.support import (
    assert_same_tables,
    means,
    rates_by_determinant,
    run_small,
    small,
    source_for,
)

AGED = {"time.ageing": True}


def walking(speed_mps):
    return {"users.groups.0.velocity_mps": [speed_mps, 0, 0]}


def aged_and_dense(keys, at, plugins=None, points=300):
    emulation, found = Emulation(small(keys | AGED, plugins)), []
    for problem in emulation:
        best, slot = precode(problem.channels, problem.max_power_w, problem.noise_w), emulation.slot
        setting = np.where(problem.pairs.any(axis=0)[:, None], best.reflection, problem.reflection)
        outcome = emulation.apply(best.w, best.reflection)
        pilots = 1 - outcome.net_sum_rate / outcome.sum_rate
        times_s = 0.01 * (slot + pilots + (1 - pilots) * (np.arange(points) + 0.5) / points)
        dense = [rates_by_determinant(at(t), best.w, setting, problem.noise_w) for t in times_s]
        found.append([outcome.sum_rate, np.mean(dense, axis=0).sum()])
    return np.transpose(found)


@pytest.mark.slow
@pytest.mark.parametrize("speed_mps", [0.05, 1.4, 5, 15, 30])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"csi.delta": 0, "base_stations.max_power_dbm": 45},
        {
            "channel.fading": "spatial",
            "channel.reflected.rician_factor": 3,
            "radio.subcarrier_bandwidth_hz": 2e4,
        },
    ],
    ids=["plain", "loud", "long pilots"],
)
def test_aged_rates_meet_dense_sampling(speed_mps, keys):
    keys = keys | walking(speed_mps) | {"seed": 0, "time.duration_s": 0.04}
    aged, dense = aged_and_dense(keys, source_for(keys))
    assert aged.mean() == pytest.approx(dense.mean(), rel=0.02)


@pytest.mark.slow
def test_far_past_the_coherence_time_the_mean_holds():
    keys = walking(30) | {"seed": 0, "radio.carrier_hz": 28e9, "time.duration_s": 0.3}
    aged, dense = aged_and_dense(keys, source_for(keys), points=200)
    assert aged.mean() == pytest.approx(dense.mean(), rel=0.04)


def test_a_plugins_channel_ages_though_its_users_stand():
    still = source_for({"seed": 0})()

    def turning(time_s, users=None):
        turns = np.exp(2j * np.pi * time_s * np.array([130, -90]))[:, None, None, None, None]
        return Channels(still.direct * turns, still.incident, still.reflected)

    keys = walking(0) | {"channel.source": "mine", "time.duration_s": 0.02}
    aged, dense = aged_and_dense(keys, turning, {"mine": turning})
    assert aged == pytest.approx(dense, rel=0.01)


@pytest.mark.parametrize("turn_rad", [0.01, 0.5, 3, 12, 24, 200])
def test_a_rule_reproduces_a_constant_and_weighs_to_one(turn_rad):
    turn_rad = rounded_up(turn_rad)
    mixing, weights = rule(turn_rad, 0.3)
    assert np.allclose(mixing.sum(axis=1), 1) and weights.sum() == pytest.approx(1)
    assert instants(turn_rad)[0] == 0 and instants(turn_rad).max() < 1


@pytest.mark.parametrize("estimator", ["delta", "lmmse", "kalman"])
def test_still_users_keep_their_rates(estimator):
    keys = walking(0) | {"csi.estimator": estimator}
    assert_same_tables(run_small(keys | AGED), run_small(keys))
    keys["users.groups.0.velocity_mps"], keys["csi.estimator"] = [[0, 0, 0], [9, 0, 0]], "delta"
    aged, held = (run_small(keys | more).users for more in (AGED, {}))
    assert np.allclose(aged.rate[aged.user == 0], held.rate[held.user == 0], rtol=1e-5)
    assert aged.rate[aged.user == 1].mean() < 0.8 * held.rate[held.user == 1].mean()


def test_predictors_gain_and_exact_bounds_them():
    schemes = {
        name: {"ris": "random", "csi": {"estimator": name}} for name in ("lmmse", "kalman", "exact")
    }
    schemes |= {
        name: {"ris": "random", "tracking": name == "tracked"} for name in ("plain", "tracked")
    }
    keys = {
        "schemes": schemes,
        "csi": {"pilot_power_dbm": 55, "delta": 0.001},
        "time.duration_s": 1,
    }
    results = run_small(keys | AGED | {"base_stations.max_power_dbm": 35})
    rate = means(results)
    assert (
        rate["exact"] > rate["kalman"] > 1.03 * rate["lmmse"]
        and rate["tracked"] > 1.03 * rate["plain"]
    )
    assert means(results, "nmse")["exact"] < 1e-12


def test_auto_repeats_fall_where_ageing_drowns_the_noise():
    def symbols(ageing):
        csi = {"estimator": "lmmse", "repeats": "auto", "pilot_power_dbm": 10}
        keys = {"csi": csi, "schemes.main": {"ris": "random"}, "time.ageing": ageing}
        keys |= {"time.duration_s": 0.4, "base_stations.max_power_dbm": 35}
        return run_small(keys | walking(3)).slots.pilot_symbols[10:].mean()

    assert symbols(True) < 0.6 * symbols(False)


def test_a_matcher_is_told_how_stale_channels_get():
    def told(keys):
        shares = []

        def spy(problem, budget):
            shares.append(budget.stale)
            return np.zeros(problem.pairs.shape)

        run_small(keys | {"schemes.main.matching": "spy"}, {"spy": spy})
        return shares[-1]

    turn_rad = 2 * np.pi * 0.5 * 0.01 / (3e8 / 3.5e9)
    assert told(AGED | walking(0.5)) == pytest.approx(turn_rad**2 / 6, rel=0.02) and told({}) == 0


@pytest.mark.parametrize("fading", ["doppler", "spatial", "independent"])
def test_a_channel_ages_by_default_unless_each_slot_has_a_draw_of_its_own(fading):
    keys = {"channel.fading": fading, "users.groups.0.velocity_mps": [5, 0, 0]}
    unset, held, aged = (run_small(keys | {"time.ageing": own}) for own in (None, False, True))
    assert_same_tables(unset, held if fading == "independent" else aged)
    assert fading == "independent" or means(aged)["main"] < 0.9 * means(held)["main"]
    assert unset.warnings == held.warnings == []
    assert fading == "independent" or aged.warnings == []


def test_ageing_that_cannot_happen_is_warned_of():
    assert "only a line of sight ages" in str(
        survey(small(AGED | {"channel.fading": "independent"})).warnings
    )
