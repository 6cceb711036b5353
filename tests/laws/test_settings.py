"""Scenarios in which a numerical setting or a shortcut could decide the answer, and must not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emulator import load_scenario, run
from emulator.preflight.loading import survey
from emulator.resolving import spectrum
from emulator.results.intervals import too_skewed
from tests.raytracing.conftest import needs_sionna
from tests.support import SCENARIOS, banded, means, run_small, small, source_for, standing

SIGHT = {"model": "umi", "los": True, "shadowing": False, "rician_factor": np.inf}


def warnings_of(keys):
    return " ".join(survey(small(keys)).warnings)


def test_the_default_line_of_sight_squints_as_spherical_waves_do():
    keys = standing([-70, -90, 1.5]) | {
        "time": {"duration_s": 0.001, "slot_s": 0.001},
        "radio": {"carrier_hz": 28e9, "bandwidth_hz": 8e8, "spacing_hz": 12e4, "subcarriers": 12},
        "base_stations": {"positions_m": [[-110, -60, 10]], "max_power_dbm": 100},
        "ris": {"rows": 4, "columns": 96, "positions_m": [[0, 0, 10]], "pattern": "isotropic"},
        "users.antennas": 1,
        "channel": {"incident": SIGHT, "reflected": SIGHT},
        "csi": {"estimator": "exact"},
        "schemes.main": {"direct_link": False, "starts": 4},
    }
    plane, spherical, alike = (
        means(run_small(keys | {"channel.line_of_sight": kind}))["main"]
        for kind in ("geometric", "spherical", "uniform")
    )
    assert plane == pytest.approx(spherical, rel=0.02) and plane < 0.8 * alike


def test_the_near_field_is_warned_of():
    keys = {"ris.elements": 2500, "channel.reflected.rician_factor": 5}
    assert "a user comes within" in warnings_of(keys) and "spherical" in warnings_of(keys)
    assert "near field" not in warnings_of(keys | {"channel.line_of_sight": "spherical"})
    assert "near field" not in warnings_of(keys | {"ris.elements": 16})


@pytest.mark.parametrize("factor", [0, 1, 8])
def test_a_link_has_its_delay_spread_with_or_without_a_line_of_sight(factor):
    keys = banded(bandwidth_hz=1.44e6, block_hz=30e3, subcarriers=48) | standing([0, 0, 1.5])
    keys |= {"channel.direct": SIGHT | {"rician_factor": factor}, "base_stations.antennas": 3000}
    keys |= {"ris.positions_m": [], "base_stations.positions_m": [[0, -20, 10]]}
    h = source_for(keys)().direct[0, 0].reshape(48, -1)
    alike = np.abs(np.vdot(h[:-3], h[3:])) / np.sqrt(
        np.vdot(h[3:], h[3:]) * np.vdot(h[:-3], h[:-3])
    )
    spread_s = np.sqrt(2 * (1 - alike.real)) / (2 * np.pi * 90e3)
    assert spread_s == pytest.approx(50.4e-9, rel=0.1)


def test_pilots_and_echoes_that_no_symbol_holds_are_warned_of():
    assert "at most 48" in warnings_of(banded(block_hz=5e6) | {"csi.ports": 60})
    assert "after the cyclic prefix" in warnings_of(banded() | {"channel.delay_spread_s": 2e-6})
    ports = [spectrum.numerology(small(banded(block_hz=hz)), "main").ports for hz in (36e4, 5e6)]
    assert ports == [3, 12]


def test_on_poor_estimates_fast_is_no_worse_than_regularised_zero_forcing():
    keys = {"schemes": {"fast": {}, "rzf": {"solver": "rzf"}}, "base_stations.max_power_dbm": 23}
    keys |= {"time.duration_s": 6e-4, "replications": 6, "users.max_power_dbm": None}
    keys["users"] = {
        "groups": [{"mobility": "static", "count": 40, "area_m": [[0, 0], [1e3, 1e3]]}]
    }
    rate = means(run(load_scenario(SCENARIOS / "cell_free.yaml", keys), workers=1))
    assert rate["fast"] >= rate["rzf"]


@pytest.mark.parametrize("speed_mps", [1, 3, 6, 8, 20])
def test_kalman_is_never_far_under_least_squares_and_its_error_is_of_the_same_instant(speed_mps):
    schemes = {name: {"ris": "absent", "csi": {"estimator": name}} for name in ("ls", "kalman")}
    keys = {
        "time.ageing": True,
        "time.duration_s": 1,
        "users.groups.0.velocity_mps": [speed_mps, 0, 0],
    }
    results = run_small(keys | {"schemes": schemes, "base_stations.max_power_dbm": 0})
    rate, nmse = means(results), means(results, "nmse")
    assert rate["kalman"] > 0.97 * rate["ls"] and nmse["kalman"] < nmse["ls"]


def test_kalman_recovers_when_a_station_returns():
    keys = {"csi": {"estimator": "kalman", "gains": "known"}, "schemes.main": {"ris": "absent"}}
    outage = {"event": "outage", "station": 1, "start_s": 0.03, "duration_s": 0.02}
    hit, spared = (run_small(keys | {"events": own}).slots.sum_rate[8:] for own in ([outage], []))
    assert hit.mean() == pytest.approx(spared.mean(), rel=0.05)


@pytest.mark.slow
def test_warm_starts_reach_the_optimum_of_eight_starts_within_a_few_frames():
    keys = standing([6, 0, 1.5], [35, 0, 1.5]) | {
        "time": {"duration_s": 0.1, "slot_s": 0.005, "slots_per_frame": 5},
        "radio": {"bandwidth_hz": 10e6},
        "base_stations": {"positions_m": [[0, -40, 10], [45, -45, 10], [25, -60, 10]]},
        "ris": {"elements": 100, "pattern": "cosine", "positions_m": [[8, 10, 6], [38, 10, 6]]},
        "users.antennas": 1,
        "channel": {"direct": SIGHT | {"extra_loss_db": 35}, "incident": SIGHT, "reflected": SIGHT},
        "csi": {"estimator": "exact"},
        "schemes": {"one": {}, "eight": {"starts": 8}},
        "replications": 4,
    }
    last = run_small(keys).slots.query("slot == 19").groupby("scheme").sum_rate
    assert last.min()["one"] > 0.99 * last.mean()["eight"]


def test_states_in_radians_are_warned_of():
    def keys(unit):
        return {
            "schemes.main.surface": {"model": "measured", "states": [[-1, 0], [-1, 180 * unit]]}
        }

    assert "are in degrees" in warnings_of(keys(np.pi / 180)) and not warnings_of(keys(1))


def test_a_skewed_gain_is_covered_by_its_interval_or_warned_of():
    rng, right, false_alarms = np.random.default_rng(0), 0, 0

    def is_warned(gains):
        runs = pd.DataFrame({"replication": [*range(20)] * 2, "rate": [*[5] * 20, *5 + gains]})
        return bool(too_skewed(runs.assign(scheme=["a"] * 20 + ["b"] * 20), [], "a", "rate"))

    for _ in range(100):
        gains = rng.lognormal(0, 2, 20)
        covers = abs(gains.mean() - np.exp(2)) < stats.t.ppf(0.975, 19) * stats.sem(gains)
        right += covers or is_warned(gains)
        false_alarms += is_warned(rng.normal(size=20))
    assert right >= 90 and false_alarms <= 6


def test_a_study_in_which_few_drops_gain_says_so():
    dropped = {"mobility": "static", "count": 1, "area_m": [[0, -40], [200, 100]]}
    keys = {"users.groups": [dropped], "ris.elements": 200, "time.duration_s": 0.01}
    keys |= {"schemes": {"ris": {}, "none": {"ris": "absent"}}, "csi": {"estimator": "exact"}}
    assert "ris: too few replications" in str(run_small(keys | {"replications": 20}).warnings)


def test_a_study_that_ends_within_a_frame_or_a_holding_period_is_warned_of():
    def warned(key, values, **more):
        return warnings_of({"time.duration_s": 1, "sweep": {key: values}} | more)

    assert "middle of a frame of 75" in warned("time.slots_per_frame", [50, 75])
    assert not warned("time.slots_per_frame", [10, 50, 100])
    held = {"schemes.main": {}, "time.slots_per_frame": 1000, "csi": {"estimator": "ls"}}
    assert "middle of a holding period of 30" in warned("schemes.main.surface_every", [30], **held)


def test_range_warnings_know_that_the_ground_wraps():
    keys = standing([6000, 0, 1.5]) | {"channel.direct.model": "umi", "ris.positions_m": []}
    assert "distances span" in warnings_of(keys)
    assert "distances span" not in warnings_of(keys | {"channel.wrap_m": [5900, 5900]})


@needs_sionna
@pytest.mark.slow
def test_auto_traces_a_shadow_as_deep_as_it_needs_and_a_shallow_depth_is_warned_of():
    def traced(**depth):
        tracing = {"scene": "simple_street_canyon", "samples": 50_000} | depth
        keys = standing([23, 30, 1.5], [26, 48, 1.5]) | {
            "time.duration_s": 0.01,
            "radio": {"carrier_hz": 28e9, "bandwidth_hz": 1e8, "spacing_hz": 12e4},
            "base_stations": {"positions_m": [[-50, 0, 8]], "max_power_dbm": 55},
            "ris.positions_m": [],
            "channel": {"ray_tracing": tracing},
        }
        results = run_small(keys | {"csi": {"estimator": "exact"}})
        return means(results)["main"], "too shallow" in str(results.warnings)

    (auto, doubted), (deep, _), (shallow, warned) = (
        traced(),
        traced(max_depth=10),
        traced(max_depth=2),
    )
    assert auto == pytest.approx(deep, rel=0.05) and shallow < 0.8 * deep and warned and not doubted


@needs_sionna
@pytest.mark.slow
def test_a_scattering_coefficient_loses_no_energy(tmp_path):
    (tmp_path / "g.obj").write_text("v -900 -900 0\nv 2000 -900 0\nv -900 2000 0\nf 1 2 3\n")
    found = []
    for value in (0, 0.8):
        keys = '<string name="type" value="metal"/>'
        keys += f'<float name="scattering_coefficient" value="{value}"/>'
        shape = '<shape type="obj"><string name="filename" value="g.obj"/><ref id="m"/></shape>'
        material = f'<bsdf type="itu-radio-material" id="m">{keys}</bsdf>'
        text = f'<scene version="2.1.0">{material}{shape}</scene>'
        (path := tmp_path / f"{value}.xml").write_text(text)
        found.append(
            source_for({"channel": {"ray_tracing": {"scene": path, "samples": 1000}}})().direct
        )
    assert np.array_equal(*found)


def test_converge_names_the_setting_that_moved_a_rate(cli, small_file):
    options = [
        "--set",
        "radio={bandwidth_hz: 40e6, subcarriers: 1}",
        "--set",
        "time.duration_s=0.02",
    ]
    options += ["--set", "channel.direct.extra_loss_db=40", "--set", "csi={estimator: exact}"]
    code, said = cli("check", small_file, "--converge", *options)
    assert code == 0 and "subcarriers -" in said and "not converged: main" in said
    assert "No rate moved" in cli("check", small_file, "--converge")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mobility", "nr_street", "slot_length", "hardware", "cell_free"])
def test_bundled_scenarios_have_converged(name, cli):
    assert "No rate moved" in cli("check", SCENARIOS / f"{name}.yaml", "--converge")[1]
