"""A key that is left out means what a user expects."""

from copy import deepcopy

import numpy as np
import pytest
from ruamel.yaml import YAML

from emulator import load_scenario, plan, run
from emulator.assembly import physics
from emulator.assembly.near_field import with_waves_for
from emulator.base.yaml_text import to_yaml
from emulator.cli import execute
from emulator.preflight.loading import resolved_yaml
from emulator.preflight.refusals import check
from emulator.scenario.scheme_facts import csi_of
from emulator.scenario.sweep import Sweep
from tests.support import assert_same_tables, small

SHORT = {
    "time": {"duration_s": 0.01, "slot_s": 0.005, "slots_per_frame": 2},
    "radio": {"bandwidth_hz": 3e6},
    "base_stations": {"antennas": 2, "positions_m": [[30, -180, 10], [-10, -180, 10]]},
    "ris": {"rows": 6, "columns": 6, "positions_m": [[10, 14, 6]]},
    "users": {"groups": [{"mobility": "static", "positions_m": [[6, 0, 1.5]]}]},
    "channel": {"direct": {"model": "umi"}, "reflected": {"los": True}},
    "schemes": {"main": {}},
}


def short(overrides=None):
    return load_scenario(deepcopy(SHORT), overrides)


@pytest.mark.parametrize(
    "written",
    [
        {"channel.reflected.rician_factor": 10**0.9},
        {"channel.incident.model": "umi", "channel.reflected.model": "umi"},
        {"ris.pattern": "cosine"},
        {"ris.facing": [0, -1, 0]},
        {"csi.estimator": "lmmse"},
        {"base_stations.max_power_dbm": 44},
        {"time.ageing": True},
        {"channel.line_of_sight": "geometric"},
        {"base_stations.pattern": "isotropic"},
        {"base_stations.azimuth_deg": 0, "base_stations.tilt_deg": 0},
    ],
    ids=lambda written: next(iter(written)),
)
def test_a_short_scenario_is_the_one_with_the_experts_keys(written):
    assert_same_tables(run(short()), run(short(written)))


@pytest.mark.parametrize(
    ("model", "los", "factors"),
    [
        ("umi", True, [10**0.9, np.inf, 10**0.9]),
        ("inh", True, [10**0.7, np.inf, 10**0.7]),
        ("uma", False, [0, 0, 0]),
    ],
)
def test_a_3gpp_link_has_the_rician_factor_of_its_line_of_sight(model, los, factors):
    names = ("direct", "incident", "reflected")
    channel = short({"channel": {name: {"model": model, "los": los} for name in names}}).channel
    assert [getattr(channel, name).rician_factor for name in names] == pytest.approx(factors)


def test_a_link_with_a_key_of_the_papers_path_loss_keeps_that_model():
    assert short({"channel.reflected": {"exponent": 2.8}}).channel.reflected.model == "paper"


@pytest.mark.parametrize(
    ("keys", "pattern"),
    [
        ({}, "isotropic"),
        ({"radio": {"bandwidth_hz": 3e6}}, "cosine"),
        ({"channel.incident.model": "umi"}, "cosine"),
        ({"ris.pitch_m": 0.04}, "cosine"),
    ],
)
def test_a_real_scenario_has_real_elements(keys, pattern):
    assert small(keys).ris.pattern == pattern


@pytest.mark.parametrize("degrees", [0, 37, 90, 200])
def test_a_surface_faces_the_stations_in_any_direction(degrees):
    ahead = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])
    beside, surface_m = np.cross([0, 0, 1], ahead), np.array([10, 14, 6])
    stations_m = [surface_m + 200 * ahead + side * beside + [0, 0, 4] for side in (-30, 30)]
    [facing] = physics.surface_sites(short({"base_stations.positions_m": stations_m})).facing
    assert np.allclose(facing, ahead)


@pytest.mark.parametrize(
    ("keys", "estimator"),
    [
        ({}, "lmmse"),
        ({"csi.delta": 0}, "delta"),
        ({"csi.pilots": "known_incident"}, "delta"),
        ({"schemes.main.csi.delta": 0.1}, "delta"),
        ({"schemes.main.tracking": True}, "delta"),
        ({"csi": {"estimator": "ls", "delta": 0.1}}, "ls"),
    ],
)
def test_a_band_has_real_pilots_unless_a_key_of_the_papers_model_is_set(keys, estimator):
    scenario = short(keys)
    stored = load_scenario(YAML(typ="safe").load(resolved_yaml(scenario)))
    assert csi_of(scenario, "main").estimator == csi_of(stored, "main").estimator == estimator


@pytest.mark.parametrize(
    ("model", "carrier_hz", "dbm"),
    [
        ("paper", 3.5e9, 44),
        ("uma", 3.5e9, 49),
        ("uma", 28e9, 35),
        ("umi", 28e9, 35),
        ("inh", 28e9, 24),
    ],
)
def test_a_station_on_a_band_has_the_standards_power_and_the_terminal_says_so(
    model, carrier_hz, dbm, tmp_path, capsys
):
    data = SHORT | {"channel": {"direct": {"model": model}}}
    data["radio"] = {"bandwidth_hz": 3e6, "carrier_hz": carrier_hz}
    (path := tmp_path / "a.yaml").write_text(to_yaml(data))
    assert load_scenario(path).base_stations.max_power_dbm == [dbm]
    assert execute(["check", str(path)]) == 0
    assert f"Each station sends {dbm} dBm" in capsys.readouterr().out


@pytest.mark.parametrize(("side", "waves"), [(6, "geometric"), (32, "spherical")])
def test_waves_are_curved_where_someone_is_in_a_surfaces_near_field(side, waves):
    keys = {"ris.rows": side, "ris.columns": side, "csi.estimator": "exact"}
    scenario = short(keys)
    assert with_waves_for(scenario, check(scenario)).channel.line_of_sight == waves
    assert_same_tables(
        results := run(scenario), run(short(keys | {"channel.line_of_sight": waves}))
    )
    assert "near field" not in str(results.warnings)


def test_defaults_follow_a_sweep_and_are_spelt_out_only_where_they_do_not_change():
    scenario = short({"sweep": {"channel.direct.model": ["umi", "uma"]}})
    stored = YAML(typ="safe").load(resolved_yaml(scenario))
    assert stored["time"]["ageing"] is True and "max_power_dbm" not in stored["base_stations"]
    for own in (scenario, load_scenario(stored)):
        points = [Sweep(own).point(number) for number in range(2)]
        assert [point.base_stations.max_power_dbm for point in points] == [[44], [49]]
        assert [point.channel.incident.model for point in points] == ["umi", "uma"]


def test_a_results_folder_and_a_plan_spell_out_the_defaults_that_were_chosen(tmp_path):
    run(short(), tmp_path / "run")
    plan(short({"replications": 4, "alternatives": {"repeater": None}}), 1, workers=1).write(
        tmp_path / "plan"
    )
    for name in ("run/scenario.yaml", "plan/planned.yaml", "plan/small_cell.yaml"):
        stored = YAML(typ="safe").load(tmp_path / name)
        assert stored["time"]["ageing"] is True and stored["csi"]["estimator"] == "lmmse"
        assert (
            stored["base_stations"]["max_power_dbm"] == [44]
            and stored["ris"]["pattern"] == "cosine"
        )
        assert stored["channel"]["reflected"]["rician_factor"] == pytest.approx(10**0.9)
        assert "delta" not in stored["csi"]


def test_a_surfaces_links_follow_the_direct_links_shadowing_and_see_users_by_chance():
    channel = short({"channel": {"direct": {"model": "umi", "shadowing": False}}}).channel
    assert not (channel.incident.shadowing or channel.reflected.shadowing)
    assert channel.reflected.los == "random"
    assert short({"channel.reflected": {"rician_factor": 0}}).channel.reflected.los is False


def test_a_stored_study_over_models_keeps_the_chance_of_a_line_of_sight():
    scenario = short({"channel": {}, "sweep": {"channel.direct.model": ["paper", "umi"]}})
    stored = load_scenario(YAML(typ="safe").load(resolved_yaml(scenario)))
    assert [Sweep(own).point(1).channel.reflected.los for own in (scenario, stored)] == [
        "random"
    ] * 2


@pytest.mark.parametrize(("carrier_hz", "usual"), [(3.5e9, (30e3, 0.01)), (28e9, (120e3, 0.0025))])
def test_the_spacing_and_the_slot_suit_the_carrier(carrier_hz, usual):
    scenario = short(
        {"time": {"duration_s": 0.5}, "radio": {"bandwidth_hz": 5e7, "carrier_hz": carrier_hz}}
    )
    assert (scenario.radio.spacing_hz, scenario.time.slot_s) == usual


def test_check_prints_the_links_and_the_direction_that_were_chosen(tmp_path, capsys):
    (path := tmp_path / "a.yaml").write_text(to_yaml(SHORT))
    assert execute(["check", str(path)]) == 0
    said = capsys.readouterr().out
    assert "direct: umi, out of sight, with shadowing" in said
    assert "surfaces face [0.0, -1.0, 0.0]" in said


def test_training_that_pays_under_the_drawn_shadowing_is_not_said_to_lose():
    data = {
        "time": {"duration_s": 0.05, "slots_per_frame": 5},
        "radio": {"bandwidth_hz": 3e6},
        "base_stations": {"positions_m": [[0, 0, 3]], "max_power_dbm": 0},
        "ris": {"positions_m": [[20, 5, 2]]},
        "users": {"groups": [{"mobility": "static", "positions_m": [[18, 2, 1]]}]},
        "channel": {"direct": {"model": "inh", "shadowing_db": 20}},
        "schemes": {"with": {}, "untrained": {"ris": "random"}},
    }
    outcomes = set()
    for seed in range(12):
        results = run(load_scenario(data | {"seed": seed}))
        trained, untrained = results.summary().net_sum_rate
        outcomes.add(("cannot pay" in str(results.warnings), bool(trained > untrained)))
    assert outcomes >= {(True, False), (False, True)} and (True, True) not in outcomes
