import numpy as np
import pandas as pd
import pytest

from emulator import load_scenario, run
from emulator.precoding.solver import JointPrecoder
from emulator.study import runner
from tests.support import (
    SCENARIOS,
    TABLES,
    assert_same_tables,
    means,
    mobility,
    random_channels,
    run_small,
    without_timings,
)

EVERY_KIND = {
    "lcr": {"matching": "lcr", "max_matched": 1, "tracking": True, "phases": 2},
    "all": {"weights": "proportional_fair", "direct_link": False},
    "adaptive": {"matching": "adaptive", "rematch_drop": 0.2, "matching_latency_s": 0.02},
    "none": {"max_matched": 0, "accelerate": False, "warm_start": False},
    "random": {"ris": "random", "tracking": True, "starts": 2},
    "absent": {"ris": "absent", "solver": "pds", "max_iterations": 2},
}


def spied(overrides):
    """The results, and the problem and answer of each slot."""
    calls = []

    def spy(problem):
        calls.append((problem, JointPrecoder()(problem)))
        return calls[-1][1]

    return run_small({"schemes.main.solver": "spy", **overrides}, {"spy": spy}), calls


@pytest.mark.slow
def test_in_the_main_scenario_full_csi_wins_gross_and_two_timescales_win_net():
    results = run(load_scenario(SCENARIOS / "mobility.yaml"))
    assert means(results).idxmax() == "full_csi"
    assert means(results, "net_sum_rate").idxmax() == "two_timescale"
    own = results.matches.query("scheme == 'two_timescale' and user == 1")
    assert own.query("frame == 0").ris.mean() < own.query("frame == 29").ris.mean()


def test_warm_starts_keep_the_rate_of_cold_starts():
    schemes = {"warm": {}, "cold": {"warm_start": False}}
    rate = means(mobility({"schemes": schemes, "time.duration_s": 3}))
    assert rate["warm"] >= 0.985 * rate["cold"]


def test_the_tables_agree_with_each_other_and_with_the_pilot_and_power_models():
    results = run_small({"users.groups.0.weight": 2.5})
    slots, users = results.slots, results.users
    assert slots.frame.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert slots.pairs_acquired.tolist() == [6, 2, 2, 2] * 3
    assert slots.pilot_symbols.tolist() == [2 * (2 + 6 * 5) + 30, *[2 * (2 + 2 * 5)] * 3] * 3
    assert np.allclose(slots.net_sum_rate, slots.sum_rate * (1 - slots.pilot_symbols / 3600))
    assert np.allclose((users.weight * users.rate).groupby(users.slot).sum(), slots.sum_rate)
    assert np.allclose(users.throughput_bps, users.net_rate * 360e3)
    assert np.allclose(users.query("user == 1").x_m, 37 + 1.4 * slots.time_s)
    consumed_w = 1.2 * slots.transmit_power_w + 2 * 10**0.9 + 2 * 0.01 + 30 * 0.01
    assert np.allclose(slots.energy_efficiency, slots.sum_rate / consumed_w)
    assert results.matches[["user", "ris"]].to_numpy().tolist() == [[0, 0], [1, 2]] * 3


def test_pairs_changed_counts_additions_and_removals():
    results = run_small({"schemes.main.matching": "random", "time.slots_per_frame": 1})
    sets = [set(zip(f.user, f.ris, strict=True)) for _, f in results.matches.groupby("frame")]
    changes = [len(a ^ b) for a, b in zip(sets[:1] + sets, sets, strict=False)]
    assert results.frames.pairs_changed.tolist() == changes and sum(changes) > 0


def test_a_first_slot_too_long_for_its_pilots_is_paid_for_later():
    slots = run_small({"radio.subcarrier_bandwidth_hz": 5000}).slots
    assert slots.overhead_fraction[:4].tolist() == pytest.approx([1, 1, 0.84, 0.48])


def test_exact_full_csi_predicts_the_rate_and_error_or_delay_lowers_it():
    def slots(delta, delay_s):
        return run_small({"csi": {"delta": delta, "delay_s": delay_s}, "schemes.main": {}}).slots

    exact, noisy, stale = slots(0, 0), slots(0.3, 0), slots(0, 0.02)
    assert np.allclose(exact.predicted_sum_rate, exact.sum_rate)
    assert noisy.sum_rate.mean() < exact.sum_rate.mean() > 1.2 * stale.sum_rate.mean()
    assert stale.sum_rate[0] < 0.9 * exact.sum_rate[0]  # the first slot is stale too
    assert np.allclose(stale.predicted_sum_rate[2:], exact.sum_rate[:-2], rtol=0.03)


def test_an_unmatched_channel_changes_the_rate_but_not_the_precoder(tmp_path):
    c = random_channels(0, B=2, K=2, R=3, N=10, surface_gain=1e-6)
    c.reflected[0, 0] *= 3
    c.reflected[2, 1] *= 3

    def with_unmatched_scaled(factor):
        series = np.stack([c.reflected] * 12)
        series[np.arange(12) % 4 > 0, 1] *= factor
        series[np.arange(12) % 4 > 0, 0, 1] *= factor
        path = tmp_path / f"{factor}.npz"
        np.savez(path, direct=1e-5 * c.direct, incident=c.incident, reflected=series)
        return spied({"channel.replay": path})

    (one, calls), (other, other_calls) = with_unmatched_scaled(1), with_unmatched_scaled(-5)
    for (_, a), (_, b) in zip(calls, other_calls, strict=True):
        assert np.array_equal(a.w, b.w) and np.array_equal(a.reflection, b.reflection)
    assert one.slots.sum_rate[1] != pytest.approx(other.slots.sum_rate[1])


@pytest.mark.parametrize(("pilots", "held"), [("known_incident", True), ("least_squares", False)])
def test_the_controller_sees_only_what_was_paid_for(pilots, held):
    _, calls = spied({"csi.pilots": pilots})
    (first, set_first), (second, _), (third, _) = calls[:3]
    assert first.channels.reflected.all()
    assert np.array_equal(second.channels.reflected.any(axis=(2, 3, 4)).T, [[1, 0, 0], [0, 0, 1]])
    assert np.array_equal(first.channels.incident, second.channels.incident) == held
    assert np.array_equal(third.reflection[1], set_first.reflection[1])  # nobody is matched to it


def test_schemes_that_acquire_no_pair_pay_for_direct_channels_alone():
    schemes = {name: EVERY_KIND[name] for name in ("none", "random", "absent")}
    results = run_small({"schemes": schemes, "csi.delta": 0})
    slots = results.slots.set_index("scheme")
    assert (slots.pilot_symbols == 4).all() and results.matches.empty
    foreseen = np.isclose(slots.predicted_sum_rate, slots.sum_rate, rtol=1e-9)
    assert np.array_equal(foreseen, slots.index != "none")  # its surfaces reflect, unknown to it


def test_adding_a_scheme_changes_no_other_rows():
    together = run_small({"schemes": EVERY_KIND})
    for name, scheme in EVERY_KIND.items():
        alone = run_small({"schemes": {name: scheme}})
        for table in TABLES:
            own = getattr(together, table).query("scheme == @name")
            expected = without_timings(getattr(alone, table))
            pd.testing.assert_frame_equal(without_timings(own), expected, check_exact=True)


def test_delta_changes_neither_positions_nor_true_channels():
    def fixed(problem):
        return np.full(problem.channels.w_shape, 0.01), problem.reflection

    walkers = {
        "mobility": "random_waypoint",
        "count": 2,
        "area_m": [[0, 0], [9, 2]],
        "speed_mps": 1,
    }
    overrides = {"schemes.main.solver": "fixed", "users.groups": [walkers]}
    one, other = (run_small(overrides | {"csi.delta": d}, {"fixed": fixed}).users for d in (0, 0.5))
    assert one.equals(other) and one.rate.min() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {"ris.positions_m": []},
        {"users.groups.0.positions_m": [[5, 0, 1.5]], "users.antennas": 1, "ris.elements": 1},
        {"events": [{"event": "outage", "station": b} for b in (0, 1)]},
        {"users.groups.0.weight": 0},
        {"radio.noise_dbm": -160},
        {"users.shift_y_m": 1e7, "csi.delay_s": 3},
    ],
)
def test_degenerate_networks_give_no_nan(overrides):
    results = run_small(
        {"schemes": EVERY_KIND, "schemes.conic": {"solver": "cvxpy", "max_iterations": 1}}
        | overrides
    )
    for table in [*(getattr(results, name) for name in TABLES), results.summary()]:
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


def test_users_come_and_go_with_a_trace(tmp_path):
    (tmp_path / "t.csv").write_text("id,t,x,y\n=a,0,9,0\n=a,0.02,9,0\n07,0.05,30,0\n07,0.1,30,0")
    results = run_small({"users.groups": [{"mobility": "trace", "path": tmp_path / "t.csv"}]})
    slots, present = results.slots, results.users.groupby("user").slot.agg(list).to_dict()
    assert present == {"=a": [0, 1, 2], "07": [5, 6, 7, 8, 9, 10]}
    assert slots.pairs_acquired.tolist() == [3, 1, 1, 0, 0, 0, 0, 0, 3, 1, 1, 0]
    assert slots.pilot_symbols[3:8].tolist() == [0, 0, 2, 2, 2]
    assert np.array_equal(slots.sum_rate > 0, slots.pilot_symbols > 0)
    assert results.events.slot.tolist() == [3, 5, 11]


def test_users_of_different_groups_never_share_an_id(tmp_path):
    (tmp_path / "t.csv").write_text("id,t,x,y\n0,0,9,0\n0,1,9,0")
    standing = {"mobility": "static", "positions_m": [[1, 1, 1], [2, 2, 1]]}
    results = run_small(
        {"users.groups": [standing, {"mobility": "trace", "path": tmp_path / "t.csv"}]}
    )
    assert results.users.user[:3].tolist() == ["group0:0", "1", "0"]


def test_threads_change_no_table(monkeypatch):
    monkeypatch.setattr(runner, "LARGE_NETWORK", 0)
    schemes = {
        "a": {"matching": "lcr", "max_matched": 1},
        "b": {"csi": {"estimator": "kalman"}},
        "c": {"solver": "zf"},
    }
    assert_same_tables(*(run_small({"schemes": schemes}, workers=n) for n in (1, 3)))
