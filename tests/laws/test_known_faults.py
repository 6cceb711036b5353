"""Ordinary combinations of features whose right rates are known."""

import numpy as np
import pytest

from emulator import load_scenario, run
from emulator.preflight.loading import survey
from tests.support import SCENARIOS, SHARED, assert_same_tables, means, run_small, small

ACTIVE = {"model": "active", "power_dbm": 0, "max_gain_db": 40}
STREET = {
    "seed": 4,
    "time": {"duration_s": 0.2, "slots_per_frame": 20},
    "radio": {"subcarriers": 2, "noise_dbm": -111},
    "base_stations": {
        "antennas": 2,
        "max_power_dbm": 30,
        "positions_m": [[x, -45, 10] for x in (0, 45, 90)],
    },
    "ris": {"elements": 64, "positions_m": [[x, 12, 6] for x in (15, 45, 75)]},
    "users": {
        "groups": [{"mobility": "static", "positions_m": [[x, 0, 1.5] for x in (18, 48, 70)]}]
    },
    "channel": {
        "direct": {"model": "umi", "shadowing": False, "extra_loss_db": 40},
        "incident": {"model": "umi", "shadowing": False},
        "reflected": {"model": "umi", "los": True, "shadowing": False, "rician_factor": 5},
    },
    "csi": {"estimator": "lmmse"},
}
WALKING = {
    "mobility": "linear",
    "positions_m": [[18, 0, 1.5], [48, 0, 1.5]],
    "velocity_mps": [1.4, 0, 0],
}
BLOCKED = STREET | {
    "time": {"duration_s": 5},
    "base_stations": STREET["base_stations"] | {"max_power_dbm": 10},
    "users": {"groups": [WALKING]},
    "events": [
        {"event": "blockage", "link": "reflected", "loss_db": 40, "start_s": 0.8, "duration_s": 1.3}
    ],
    "schemes": {
        "fixed": {"surface_every": 5},
        "auto": {"surface_every": "auto"},
        "adaptive": {"matching": "adaptive"},
    },
}
AMPLIFIED = STREET | {
    "schemes": {"trained": {"surface": ACTIVE}, "untrained": {"surface": ACTIVE, "ris": "random"}},
    "sweep": {"base_stations.max_power_dbm": [20, 30, 46]},
}


def ours_and_shared(ours, name):
    path = SHARED / "wrong" / f"{name}.yaml"
    missing = pytest.mark.skipif(not path.exists(), reason="no reference data")
    return pytest.mark.parametrize(
        "source", [ours, pytest.param(path, marks=missing)], ids=["ours", "shared"]
    )


@pytest.mark.parametrize("estimator", ["ls", "lmmse", "kalman", "exact"])
@pytest.mark.parametrize("scheme", [{}, {"matching": "adaptive", "surface_every": "auto"}])
def test_a_network_without_surfaces_runs_as_with_them_absent(estimator, scheme):
    keys = {"csi": {"estimator": estimator}}
    assert_same_tables(
        run_small(
            keys | {"ris.positions_m": [], "schemes.main": scheme, "energy.element_dbm": -150}
        ),
        run_small(keys | {"schemes.main": {"ris": "absent"}}),
    )


@pytest.mark.slow
@ours_and_shared(BLOCKED, "blockage")
def test_training_resumes_after_a_blockage(source):
    net = (
        run(load_scenario(source)).slots.query("time_s >= 3").groupby("scheme").net_sum_rate.mean()
    )
    assert min(net["auto"], net["adaptive"]) > 0.85 * net["fixed"]


@ours_and_shared(AMPLIFIED, "active")
def test_active_surfaces_lose_nothing_by_more_power_and_start_settled(source):
    slots = run(load_scenario(source), workers=1).slots
    runs = slots.groupby(["scheme", "base_stations.max_power_dbm"])
    for column in ("sum_rate", "net_sum_rate"):
        rates = runs[column].mean().unstack()
        assert (rates >= 0.97 * rates.cummax(axis=1)).all().all()
    assert (runs.nmse.first() < 10 * runs.nmse.median()).all()


@pytest.mark.parametrize("surface", [{"model": "passive"}, ACTIVE])
def test_exact_is_a_free_ceiling_and_no_error_is_not(surface):
    scheme = {"matching": "lcr", "max_matched": 1, "surface": surface}
    kinds = {
        "exact": {"estimator": "exact"},
        "lmmse": {},
        "no_error": {"estimator": "delta", "pilots": "none"},
    }
    results = run(
        load_scenario(STREET | {"schemes": {k: scheme | {"csi": v} for k, v in kinds.items()}})
    )
    exact = results.slots.query("scheme == 'exact'")
    assert means(results).idxmax() == "exact" and means(results, "nmse")["no_error"] > 1e-3
    assert exact.nmse.max() < 1e-20 and not exact.pilot_symbols.any()
    assert np.allclose(exact.predicted_sum_rate, exact.net_sum_rate)


@pytest.mark.parametrize(("pattern", "warned"), [("isotropic", True), ("cosine", False)])
def test_dense_isotropic_elements_are_warned_of(pattern, warned):
    scenario = small({"ris.spacing": 0.25, "ris.pattern": pattern, "channel.fading": "spatial"})
    assert (
        any("more than their area" in w and "cosine" in w for w in survey(scenario).warnings)
        == warned
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SCENARIOS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_no_bundled_scenario_warns_of_itself(path):
    if "ray_tracing" in path.read_text():
        pytest.importorskip("sionna")
    warnings = survey(load_scenario(path, plugins=[SCENARIOS / "plugin.py"])).warnings
    if path.stem == "network_size":  # which is there to show just that
        assert warnings.pop().startswith("full_csi: training cannot pay")
    assert warnings == []
