"""Real pilots in whole runs."""

import numpy as np
import pytest

from emulator import Emulation, InputError, load_scenario, run
from emulator.preflight.loading import survey
from tests.support import (
    SCENARIOS,
    assert_same_tables,
    matched_filter,
    means,
    mobility,
    random_channels,
    run_small,
    small,
    visitors,
)

ESTIMATORS = ["ls", "lmmse", "kalman"]


def moving_at(speed):
    return {"users.groups.0.velocity_mps": [speed, 0, 0], "users.groups.1.speed_mps": speed}


def rivals(names=ESTIMATORS, **scheme):
    return {"schemes": {name: scheme | {"csi": {"estimator": name}} for name in names}}


def street(overrides):
    """pilots.yaml behind 40 dB of walls, so that the rate shows how well surfaces are estimated."""
    walled = {
        "base_stations.positions_m": [[x, -50, 10] for x in range(0, 161, 40)],
        "ris.pattern": "isotropic",
        "channel.direct.extra_loss_db": 40,
        "time.ageing": False,
    }
    return run(load_scenario(SCENARIOS / "pilots.yaml", walled | overrides))


@pytest.mark.parametrize(
    "scheme", [{"ris": "absent"}, {"ris": "random"}, {"max_matched": 1, "matching": "lcr"}]
)
@pytest.mark.parametrize(("power_dbm", "repeats"), [(13, 1), (23, 1), (23, 4)])
def test_ls_meets_its_closed_form(tmp_path, scheme, power_dbm, repeats):
    truth = random_channels(0, B=2, K=2, P=2, R=3, N=10, surface_gain=1e-3)
    np.savez(tmp_path / "c.npz", **{name: 1e-4 * array for name, array in vars(truth).items()})
    csi = {"estimator": "ls", "pilot_power_dbm": power_dbm, "repeats": repeats}
    keys = {"channel.replay": tmp_path / "c.npz", "time.duration_s": 1, "schemes.main": scheme}
    variance = 1e-11 * 2 / (10 ** (power_dbm / 10 - 3) * 2 * repeats)
    expected = variance / np.mean(np.abs(1e-4 * truth.direct) ** 2)
    assert means(run_small(keys | {"csi": csi}), "nmse")["main"] == pytest.approx(
        expected, rel=0.05
    )


@pytest.mark.parametrize("power_dbm", [-20, 0, 20, 50])
def test_lmmse_is_no_worse_than_ls(power_dbm):
    keys = {"csi": {"pilot_power_dbm": power_dbm}, "time.duration_s": 0.4}
    nmse = means(
        mobility(keys | rivals(matching="strongest", max_matched=2, surface_every=10)), "nmse"
    )
    assert max(nmse["lmmse"], nmse["kalman"]) < 1.01 * nmse["ls"]


@pytest.mark.parametrize(
    "channel", [{}, {"fading": "independent", "incident": {"rician_factor": 1}}]
)
def test_very_strong_pilots_give_the_rate_of_perfect_csi(channel):
    keys = {
        "csi": {"pilot_power_dbm": 90, "pilots": "none"},
        "channel": channel,
        "time.duration_s": 0.5,
    }
    rate = means(run_small(keys | rivals([*ESTIMATORS, "delta"]) | {"ris.elements": 40}))
    assert rate[ESTIMATORS].tolist() == pytest.approx([rate["delta"]] * 3, rel=0.01)


def test_learning_the_incident_channel_sets_weakly_heard_surfaces_better():
    keys = {
        "csi": {"pilot_power_dbm": 5, "repeats": 30},
        "time.duration_s": 0.4,
        "time.slots_per_frame": 10,
    }
    rate = means(street(keys | rivals(["ls", "lmmse"], matching="strongest", max_matched=1)))
    assert rate["lmmse"] > 1.05 * rate["ls"]


@pytest.mark.parametrize(
    ("speed", "delay_s", "least_db"), [(0.5, 0, 2), (15, 0, -0.05), (1.4, 0.01, 3)]
)
def test_kalman_gains_on_slow_users_and_loses_nothing_on_fast_ones(speed, delay_s, least_db):
    csi = {"pilot_power_dbm": 30 if delay_s else 10, "delay_s": delay_s}
    keys = moving_at(speed) | {"csi": csi, "time.duration_s": 1.5}
    nmse = means(mobility(keys | rivals(["lmmse", "kalman"], ris="random")), "nmse")
    assert 10 * np.log10(nmse["lmmse"] / nmse["kalman"]) > least_db


def test_in_the_blocked_street_held_surfaces_beat_random_and_retrained_ones():
    net = means(street({"time.duration_s": 1}), "net_sum_rate")
    assert net["held"] > 3 * net["random"] and net["held"] > 1.1 * net.filter(like="every").max()


@pytest.mark.slow
@pytest.mark.parametrize("speed", [0.5, 15])
def test_auto_is_near_the_best_fixed_period(speed):
    fixed = {"matching": "strongest", "max_matched": 2}
    schemes = {str(n): fixed | {"surface_every": n} for n in (5, 25, "auto")}
    net = means(
        street(moving_at(speed) | {"schemes": schemes, "time.duration_s": 1.5}), "net_sum_rate"
    )
    assert net["auto"] > 0.95 * net.max()


@pytest.mark.parametrize("scheme", [{"surface_every": "auto"}, {"matching": "adaptive"}])
def test_training_stops_where_it_cannot_pay(scheme):
    keys = {
        "csi": {"estimator": "lmmse"},
        "channel.reflected.extra_loss_db": 30,
        "time.duration_s": 2,
    }
    results = run_small(keys | {"schemes.main": scheme})
    assert results.slots.surfaces_set[40:].sum() <= 12 and len(results.frames) == 50


def test_auto_repeats_follow_the_pilot_power():
    def net(power_dbm):
        schemes = {str(n): {"ris": "random", "csi": {"repeats": n}} for n in (1, 8, 64, "auto")}
        csi = {"estimator": "lmmse", "pilot_power_dbm": power_dbm}
        return means(
            mobility({"csi": csi, "schemes": schemes, "time.duration_s": 1.5}), "net_sum_rate"
        )

    for rates, best in [(net(0), "64"), (net(45), "1")]:
        assert rates.drop("auto").idxmax() == best and rates["auto"] > 0.97 * rates[best]


@pytest.mark.parametrize(
    ("estimator", "training"), [("delta", 2 * (2 + 2 * 5)), ("ls", 2 * 2 * 11 + 4)]
)
def test_surfaces_are_held_between_trainings(estimator, training):
    keys = {"csi.estimator": estimator, "schemes.main.surface_every": 3, "time.slots_per_frame": 8}
    slots = run_small(keys).slots
    assert slots.slot[slots.surfaces_set].tolist() == [0, 3, 6, 8, 11]
    assert (
        set(slots.pilot_symbols[~slots.surfaces_set]) == {4} and slots.pilot_symbols[3] == training
    )


def test_a_training_that_spans_slots_is_not_used_before_it_ends():
    keys = {
        "csi.estimator": "ls",
        "radio.subcarrier_bandwidth_hz": 4400,
        "time.slots_per_frame": 12,
    }
    results = run_small(keys | {"schemes.random": {"ris": "random"}})
    main, random = (
        results.slots.query("scheme == @name").reset_index() for name in ("main", "random")
    )
    assert main.surfaces_set.idxmax() == 3 and main.training_symbols[:4].sum() >= 2 * 2 * 31
    assert main.sum_rate[:3].tolist() == random.sum_rate[:3].tolist()
    assert (main.net_sum_rate[:3] == 0).all() and main.pilot_symbols.max() == 44


def test_groups_cut_the_training_and_are_set_as_one():
    emulation = Emulation(small({"csi": {"estimator": "lmmse", "group_size": 2}}))
    problem = next(emulation)
    emulation.apply(None, problem.reflection)
    assert problem.reflection.shape == (3, 5)
    assert emulation.results().slots.training_symbols[0] == 2 * 2 * (1 + 15)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delta", *ESTIMATORS])
@pytest.mark.parametrize("bandwidth_hz", [360e3, 6e3])
def test_every_estimator_works_with_every_feature(tmp_path, estimator, bandwidth_hz):
    schemes = {
        name: {"matching": name, "max_matched": 1}
        for name in ("lcr", "exhaustive", "random", "adaptive")
    } | {
        "busy": {
            "matching": "strongest",
            "rematch_drop": 0.1,
            "matching_latency_s": 0.02,
            "phases": 2,
        },
        "fair": {
            "weights": "proportional_fair",
            "surface_every": "auto",
            "csi": {"repeats": "auto"},
        },
        "blind": {"direct_link": False, "csi": {"delay_s": 0.015}},
        "none": {"max_matched": 0},
    }
    keys = visitors(tmp_path) | {
        "csi.estimator": estimator,
        "radio.subcarrier_bandwidth_hz": bandwidth_hz,
    }
    keys["time.slots_per_frame"] = 5
    keys["events"] = [{"event": "outage", "station": 0, "start_s": 0.04, "duration_s": 0.02}]
    recorded = run_small(keys | {"schemes": schemes, "channel.record": True}, out=tmp_path / "out")
    assert np.isfinite(recorded.slots.select_dtypes("number")).all().all()
    assert (recorded.slots.query("0 < slot < 11 and scheme != 'blind'").sum_rate > 0).all()
    replay = {"schemes": schemes, "channel.replay": tmp_path / "out" / "channels.npz"}
    assert_same_tables(run_small(keys | replay), recorded)

    emulation = Emulation(small(keys))
    assert len([emulation.apply(*matched_filter(problem)) for problem in emulation]) == 10
    plugged = run_small(keys | {"schemes.main.solver": "mine"}, {"mine": matched_filter})
    assert_same_tables(emulation.results(), plugged)


def test_a_plugin_that_does_least_squares_by_hand_equals_ls():
    def by_hand(pilots):
        found = []
        for burst in pilots.bursts:
            energy = np.sum(np.abs(burst.codes[0, 0]) ** 2)
            heard = np.einsum("bpmls,kus->bkpuml", burst.received, burst.codes.conj()) / energy
            found.append(heard @ np.linalg.pinv(burst.patterns).T)
        return pilots.channels(found)

    rate = means(run_small(rivals(["ls", "mine"]), {"mine": by_hand}))
    assert rate["mine"] == pytest.approx(rate["ls"], rel=1e-6)
    with pytest.raises(InputError, match="estimator mine is refused in slot 0: it must return"):
        run_small({"csi.estimator": "mine"}, {"mine": lambda pilots: None})


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"csi.repeats": 900}, "csi.repeats gives a sounding of 3,600 symbols"),
        ({"csi.repeats": 0}, "at least 1, or auto"),
        ({"schemes.main.csi": {"repeat": 2}}, "did you mean schemes.main.csi.repeats"),
        ({"schemes.main.csi": {"delta": -1}}, "must be at least 0"),
        ({"schemes.main.csi": {"estimator": "lmse"}}, "did you mean lmmse"),
        ({"schemes.main.surface_every": "often"}, "at least 1, or auto"),
        ({"csi.group_size": 11}, "only 10 elements"),
        ({"csi.group_size": 2, "csi.estimator": "delta"}, "needs real pilots"),
        ({"schemes.main.tracking": True}, "estimator kalman tracks"),
        (
            {"radio.subcarrier_bandwidth_hz": 2000},
            "8 slots to train every pair, but a frame has only 4",
        ),
    ],
)
def test_impossible_settings_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        small({"csi.estimator": "ls"} | overrides)


def test_check_prints_pilot_snrs_and_warns_where_training_cannot_pay(cli):
    code, text = cli("check", SCENARIOS / "mobility.yaml", "--set", "csi.estimator=lmmse")
    assert code == 0 and "cascaded dB" in text and "two_timescale: training cannot pay" in text
    assert "cannot pay" not in str(survey(load_scenario(SCENARIOS / "pilots.yaml")).warnings)
