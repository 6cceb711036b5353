"""Large networks: drops, wrap-around, shared pilots, clusters and candidates."""

import numpy as np
import pytest

from emulator import Emulation, InputError, load_scenario, match, precode, run
from emulator.channel.statistical.propagation import Tr38901
from emulator.csi.clusters import assigned
from emulator.results.spread import user_means
from tests.support import (
    SCENARIOS,
    assert_same_tables,
    free_space,
    matched_filter,
    means,
    random_channels,
    run_small,
    small,
    source_for,
    standing,
)

AREA = [[0, 0], [200, 100]]
ROW = {"base_stations.positions_m": [[x, -20, 3] for x in range(0, 200, 40)]}


def test_drops_are_anew_in_each_replication_and_shared_by_schemes():
    keys = {
        "base_stations": {"count": 30, "area_m": AREA, "height_m": 7},
        "ris": {"count": 3, "area_m": AREA},
    }
    scenario = small(keys | {"users.groups": [{"mobility": "static", "count": 2, "area_m": AREA}]})
    first, again, other = (Emulation(scenario, replication=n).results().manifest for n in (0, 0, 1))
    places_m = np.array(first.stations_m)
    assert (
        first.stations_m == again.stations_m != other.stations_m
        and first.surfaces_m != other.surfaces_m
    )
    assert (places_m >= [0, 0, 7]).all() and (places_m <= [200, 100, 7]).all()
    assert np.ptp(places_m[:, 0]) > 150 and run(scenario).users.x_m.between(0, 200).all()


@pytest.mark.parametrize("sight", ["geometric", "spherical"])
def test_wrapped_ground_gives_the_nearest_copy(sight):
    keys = free_space() | {"channel.line_of_sight": sight}
    plain = source_for(keys | standing([-10, -60, 1.5]))()
    wrapped = source_for(keys | standing([290, 140, 1.5]) | {"channel.wrap_m": [300, 200]})()
    assert all(
        np.allclose(link, vars(plain)[name], rtol=1e-4, atol=0)
        for name, link in vars(wrapped).items()
    )


def gains_db(link, places_m, stations=300):
    keys = {
        "base_stations": {"positions_m": [[0, 0, 10]] * stations},
        "ris": None,
        "channel.direct": link,
    }
    return 20 * np.log10(np.abs(source_for(keys | standing(*places_m))().direct[:, :, 0, 0, 0]))


def test_the_power_law_has_shadowing_of_its_own():
    link = {"rician_factor": np.inf, "distance_m": 100, "shadowing_db": 4, "decorrelation_m": 13}
    found = gains_db(link, [[50, 0, 1.5], [59, 0, 1.5]], 3000)
    assert found.mean() == pytest.approx(-100, abs=0.2) and found.std() == pytest.approx(
        4, rel=0.04
    )
    assert np.corrcoef(found.T)[0, 1] == pytest.approx(0.5, abs=0.04)


def test_a_random_line_of_sight_has_the_standards_chance_and_holds_nearby():
    keys = {
        "base_stations": {"positions_m": [[0, 0, 10]] * 1500},
        "ris": None,
        "radio.subcarriers": 16,
    }
    keys |= standing([15, 0, 1.5], [100, 0, 1.5], [101, 0, 1.5])
    keys["channel.direct"] = {"model": "umi", "los": "random", "shadowing": False}
    power = np.abs(source_for(keys)().direct) ** 2
    in_sight = Tr38901("umi", True, 3.5e9).gain(np.hypot([15, 100, 101], 8.5), 10, 1.5)
    sees = power.mean(axis=(2, 3, 4)) > 0.3 * in_sight
    assert sees[:, 0].all() and sees[:, 1].mean() == pytest.approx(
        0.18 + 0.82 * np.exp(-100 / 36), abs=0.03
    )
    assert (sees[:, 1] == sees[:, 2]).mean() > 0.93
    own, factor = power[sees[:, 1], 1] / in_sight[1], 10**0.9
    assert own.var() == pytest.approx((1 + 2 * factor) / (1 + factor) ** 2, rel=0.1)


def test_each_user_takes_the_sequence_that_is_quietest_at_its_strongest_station():
    gains = np.array([[9, 1, 1], [1, 9, 2], [5, 1, 1], [1, 1, 7], [1, 8, 1.0]])
    assert assigned(gains, 2).tolist() == [0, 1, 1, 0, 0]


@pytest.mark.parametrize("estimator", ["ls", "lmmse", "kalman"])
def test_the_error_under_a_shared_pilot_meets_its_closed_form(estimator):
    places_m = np.array([[10, 0, 1.5], [60, 0, 1.5], [150, 0, 1.5]])
    csi = {"estimator": estimator, "sequences": 1, "gains": "known", "pilot_power_dbm": 10}
    keys = ROW | standing(*places_m.tolist()) | {"ris": None, "csi": csi, "radio.subcarriers": 16}
    slots = run_small(keys | {"channel.fading": "independent", "time.duration_s": 0.6}).slots
    gain = 1e-3 * np.linalg.norm(places_m - np.array(*ROW.values())[:, None], axis=2) ** -3.5
    heard = gain.sum(axis=1, keepdims=True) + 1e-11 * 16 / 1e-2
    error = heard - gain if estimator == "ls" else gain - gain**2 / heard
    assert slots.nmse.mean() == pytest.approx(error.sum() / gain.sum(), rel=0.05)
    assert set(slots.pilot_symbols) == {2}


def test_learnt_gains_are_paid_for_once_in_a_frame():
    keys = {"ris": None, "csi": {"estimator": "lmmse", "sequences": 1}}
    assert run_small(keys).slots.pilot_symbols.tolist() == [4, 2, 2, 2] * 3


SOLVERS = [{"solver": name} for name in ("fast", "cvxpy", "pds", "mrt", "zf", "rzf", "local_rzf")]
SOLVERS += [
    {"accelerate": False},
    {"phases": 2},
    {"surface": {"model": "practical"}},
    {"direction": "uplink"},
]
SOLVERS += [
    {"solver": name, "surface": {"model": "active", "power_dbm": -20}} for name in ("fast", "cvxpy")
]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SOLVERS, ids=str)
def test_a_station_sends_nothing_to_a_user_that_it_does_not_serve(scheme, monkeypatch):
    from emulator.engine.scoring import Scorer

    sent, score = [], Scorer.score
    monkeypatch.setattr(
        Scorer, "score", lambda *args: (sent.append(args[2].sent.w), score(*args))[1]
    )
    keys = (
        ROW
        | standing([30, 0, 1.5], [130, 0, 1.5])
        | {"csi.gains": "known", "time.duration_s": 0.02}
    )
    assert (
        run_small(
            keys | {"schemes.main": scheme | {"serving": 2, "max_iterations": 8}}
        ).slots.sum_rate.min()
        > 1
    )
    assert all(w.any(axis=(1, 3)).T.tolist() == [[1, 1, 0, 0, 0], [0, 0, 0, 1, 1]] for w in sent)


def test_the_compiled_solver_is_as_good_in_clusters_as_cvxpy():
    keys = (
        ROW | standing(*([x, 0, 1.5] for x in (10, 50, 70, 130))) | {"csi": {"estimator": "exact"}}
    )
    schemes = {name: {"solver": name, "serving": 2} for name in ("fast", "cvxpy")}
    rate = means(run_small(keys | {"schemes": schemes, "time.duration_s": 0.01}))
    assert rate["fast"] > 0.98 * rate["cvxpy"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "csi", [{"gains": "known"}, {"estimator": "lmmse"}, {"estimator": "lmmse", "sequences": 1}]
)
def test_clusters_and_candidates_follow_a_user_at_frame_boundaries(csi):
    walker = {"mobility": "linear", "positions_m": [[0, 0, 1.5]], "velocity_mps": [40, 0, 0]}
    keys = ROW | {
        "users.groups": [walker],
        "csi": csi,
        "time": {"duration_s": 4, "slot_s": 0.01, "slots_per_frame": 20},
    }
    keys |= {
        "ris.positions_m": [[x, 4, 3] for x in (0, 80, 160)],
        "schemes.main": {"serving": 1, "candidates": 1},
    }
    emulation, seen = Emulation(small(keys)), []
    for problem in emulation:
        seen.append([problem.serving[:, 0].argmax(), problem.pairs[0].argmax()])
        assert problem.serving.sum() == problem.pairs.sum() == 1
        emulation.apply(None, problem.reflection)
    frames, x_m = np.array(seen).reshape(20, 20, 2), 8 * np.arange(20)
    assert (frames == frames[:, :1]).all() and (np.abs(80 * frames[:, 0, 1] - x_m) <= 40).all()
    assert (np.abs(40 * frames[:, 0, 0] - x_m) <= 40).all()


def test_a_plugin_is_held_to_the_clusters_and_the_candidates():
    with pytest.raises(InputError, match="whom it does not serve"):
        run_small({"schemes.main": {"solver": "mine", "serving": 1}}, {"mine": matched_filter})
    with pytest.raises(InputError, match="not among its candidates"):
        far = {"mine": lambda problem, budget: [[0, 0, 1], [1, 0, 0]]}
        run_small({"schemes.main": {"matching": "mine", "candidates": 1}}, far)


@pytest.mark.parametrize(
    "matching", ["all", "lcr", "exhaustive", "strongest", "random", "adaptive"]
)
def test_only_candidates_are_surveyed_and_matched(matching):
    results = run_small(
        {"schemes.main": {"matching": matching, "candidates": 2}, "csi.pilots": "least_squares"}
    )
    assert results.slots.pilot_symbols[0] == 2 * (2 + 4 * 10)
    assert set(zip(results.matches.user, results.matches.ris, strict=True)) <= {
        (0, 0),
        (0, 1),
        (1, 1),
        (1, 2),
    }


def test_limits_that_leave_nothing_out_change_nothing():
    assert_same_tables(
        run_small({"schemes.main.serving": 2, "schemes.main.candidates": 3}), run_small()
    )


def test_lcr_shortlists_among_many_surfaces_and_loses_little(monkeypatch):
    truth = random_channels(1, K=2, R=18, N=6)
    truth.reflected[:] *= np.random.default_rng(0).lognormal(0, 1, (18, 2, 1, 1, 1))

    def rate():
        matched = match(truth, 0.01, 1, 2).matched
        kept = type(truth)(
            truth.direct, truth.incident, truth.reflected * matched.T[..., None, None, None]
        )
        return precode(kept, 0.01, 1, starts=4).sum_rate

    short = rate()
    monkeypatch.setattr("emulator.matching.alternating.SHORTLIST", 18)
    assert short == pytest.approx(rate(), rel=0.01)


@pytest.mark.slow
def test_the_running_example_meets_a_separate_model():
    keys = {"replications": 60, "time.duration_s": 0.0006}
    found = user_means(run(load_scenario(SCENARIOS / "cell_free.yaml", keys), workers=1))
    medians = found.groupby("scheme", sort=False).throughput_bps.median() / 1e6
    assert medians.tolist() == pytest.approx([8.3, 7.7, 8.5, 7.7], abs=0.15)
    assert medians["40_sequences"] - medians["book"] == pytest.approx(0.2, abs=0.13)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"base_stations.area_m": AREA}, "needs count and no positions_m"),
        ({"base_stations": {"count": 3}}, "positions_m lists only 0"),
        ({"ris.height_m": 3}, "height_m does not apply"),
        ({"channel.direct": {"los": "random"}}, "los does not apply to model paper"),
        ({"channel.direct": {"model": "umi", "los": "maybe"}}, "true or false, or random"),
        (
            {"channel.direct": {"model": "umi", "los": "random", "rician_factor": 3}},
            "has the standard's",
        ),
        ({"channel": {"source": "mine", "wrap_m": [9, 9]}}, "is for the built-in model"),
        ({"channel.source": "mine", "csi.gains": "known"}, "no long-term gains"),
        ({"schemes.main": {"candidates": 1, "max_matched": 2}}, "only 1 candidates"),
        ({"schemes.main": {"direction": "uplink", "solver": "pds"}}, "the uplink has"),
        (
            {
                "schemes.main": {
                    "direction": "uplink",
                    "surface": {"model": "active", "power_dbm": 0},
                }
            },
            "downlink alone",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        small(keys, {"mine": print})
