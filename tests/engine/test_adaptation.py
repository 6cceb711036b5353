import numpy as np
import pytest

from emulator import load_scenario, run
from tests.support import SCENARIOS, means, mobility, run_small

LCR = {"matching": "lcr", "max_matched": 2}


@pytest.mark.slow
@pytest.mark.parametrize(("speed", "gain"), [(0.5, 1.08), (1.4, 1.04), (15, 0.99)])
def test_tracking_gains_for_slow_users_and_does_not_hurt_fast_ones(speed, gain):
    overrides = {
        "schemes": {"raw": LCR, "tracked": LCR | {"tracking": True}},
        "users.groups.0.velocity_mps": [speed, 0, 0],
        "users.groups.1.speed_mps": speed,
    }
    rate = means(mobility(overrides | {"csi.delta": 0.3, "time.duration_s": 2}))
    assert rate["tracked"] > gain * rate["raw"]


@pytest.mark.slow
@pytest.mark.parametrize("pilots", ["least_squares", "known_incident"])
@pytest.mark.parametrize("bandwidth_hz", [2e5, 1e6])
def test_adaptive_matching_is_near_the_best_fixed_limit(pilots, bandwidth_hz):
    schemes = {str(n): LCR | {"max_matched": n} for n in range(4)} | {"a": {"matching": "adaptive"}}
    overrides = {"csi.pilots": pilots, "radio.subcarrier_bandwidth_hz": bandwidth_hz}
    net = means(mobility(overrides | {"schemes": schemes, "time.duration_s": 2}), "net_sum_rate")
    assert net["a"] >= 0.97 * net.max()


def shares(positions_m):
    overrides = {
        "users.groups": [{"mobility": "static", "positions_m": positions_m}],
        "schemes": {
            "fixed": {},
            "fair": {"weights": "proportional_fair", "fairness_window_s": 0.3},
        },
        "channel.fading": "independent",
        "time.duration_s": 6,
        "ris.count": 0,
    }
    return run_small(overrides).users.groupby(["scheme", "user"]).throughput_bps.mean()


def test_proportional_fairness_gives_symmetric_users_equal_shares():
    assert shares([[10, 0, 1], [30, 0, 1]])["fair"].pct_change()[1] == pytest.approx(0, abs=0.05)


def test_proportional_fairness_raises_the_worst_user():
    throughput = shares([[10, -25, 1], [30, 60, 1]])
    assert throughput["fair"].min() > 2 * throughput["fixed"].min()


def test_the_outage_scenario_falls_rematches_early_and_recovers():
    results = run(load_scenario(SCENARIOS / "outage.yaml"))
    rate = results.slots.pivot(index="slot", columns="scheme", values="sum_rate")
    early = results.events.query("event == 'early_rematch'").slot.iloc[0]
    before, stuck, rematched = rate[20:120].mean(), rate[121:130].mean(), rate[140:200].mean()
    assert 120 < early < 130 and (stuck < 0.5 * before).all()
    assert rematched["early_rematch"] > 1.5 * rematched["fixed_frames"]
    assert rate[320:].mean().tolist() == pytest.approx(before.tolist(), rel=0.25)
    own = results.slots.query("scheme == 'early_rematch'").set_index("slot")
    assert own.pilot_symbols[early] == own.pilot_symbols[0]  # it pays for a full acquisition
    frames = results.frames.query("scheme == 'early_rematch'")
    assert frames.query("not early").time_s.tolist() == [0, 1, 2, 3] and frames.frame.is_unique


def test_the_old_matching_holds_during_the_latency():
    results = run_small({"schemes.main.matching_latency_s": 0.03})
    assert results.slots.pairs_acquired.tolist() == [6, 0, 0, 2] + [6, 2, 2, 2] * 2
    assert results.events.slot.tolist() == [3, 7, 11]


def test_a_scheduled_blockage_costs_its_decibels_while_it_lasts():
    one = {"users.groups.0.positions_m": [[9, 0, 1]], "radio.subcarriers": 1, "ris.count": 0}
    one |= {"csi.delta": 0, "schemes.main": {"tolerance": 1e-9, "warm_start": False}}
    event = {"event": "blockage", "link": "direct", "user": 0, "loss_db": 10}
    event |= {"start_s": 0.02, "duration_s": 0.02, "every_s": 0.05}
    clear, blocked = (2 ** run_small(one | {"events": e}).slots.sum_rate - 1 for e in ([], [event]))
    assert np.allclose(blocked / clear, [1, 1, 0.1, 0.1, 1] * 2 + [1, 1], rtol=1e-4)


def test_random_blockage_has_its_duty_cycle():
    event = {"event": "blockage", "link": "direct", "loss_db": 200, "duration_s": 0.02}
    overrides = {"events": [event | {"mean_gap_s": 0.06}], "time.duration_s": 12, "ris.count": 0}
    results = run_small(overrides)
    assert (results.slots.sum_rate < 1e-9).mean() == pytest.approx(0.25, abs=0.05)
    assert results.events.event[:2].tolist() == ["blockage_begins", "blockage_ends"]


def test_a_failed_station_sends_nothing_and_a_delayed_estimate_learns_of_it_late():
    events = [
        {"event": "outage", "station": b, "start_s": 0.04, "duration_s": 0.04} for b in (0, 1)
    ]
    slots = run_small({"events": events, "csi.delay_s": 0.02, "csi.pilots": "none"}).slots
    assert slots.index[slots.predicted_sum_rate == 0].tolist() == [6, 7, 8, 9]
    assert (slots.transmit_power_w[4:8] == 0).all() and (slots.sum_rate[4:8] == 0).all()
