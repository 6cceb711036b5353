"""`calibrate`, on readings that come from runs of a network whose true keys are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from emulator import InputError, calibrate, load_scenario, run
from emulator.base.yaml_text import to_yaml
from emulator.formats.readings import read_readings
from tests.raytracing.conftest import needs_sionna
from tests.support import SCENARIOS

PLACES = np.random.default_rng(0).uniform([40, -200], [340, 200], (500, 2)).round(1)
DRAWN = {
    "time": {"duration_s": 0.01, "slot_s": 0.01},
    "radio": {"carrier_hz": 3.5e9, "bandwidth_hz": 20e6, "subcarriers": 14},
    "base_stations": {"positions_m": [[0, 0, 25]], "antennas": 1, "max_power_dbm": 40},
    "users": {"groups": [{"mobility": "static", "positions_m": [[50, 0, 1.5]]}]},
    "channel": {"direct": {"model": "uma", "los": False, "shadowing": False}},
    "csi": {"estimator": "exact"},
    "schemes": {"main": {"solver": "mrt"}},
}
DRAWN["base_stations"] |= {"pattern": "3gpp", "azimuth_deg": 90}
TRUE = {"base_stations.max_power_dbm": 33, "base_stations.azimuth_deg": 113}


def read_by_a_run(source, keys, places=PLACES):
    group = {"mobility": "static", "positions_m": np.insert(places, 2, 1.5, 1).tolist()}
    keys = keys | {"schemes.main.max_streams": 1}
    users = run(load_scenario(source, keys | {"users.groups": [group]}), workers=1).users
    return users[["x_m", "y_m", "rsrp_dbm"]]


def saved(table, folder):
    table.to_csv(path := folder / "readings.csv", index=False)
    return path


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def readings():
    return read_by_a_run(DRAWN, TRUE)


@pytest.mark.slow
def test_it_finds_a_stations_level_and_direction_and_each_phones_offset(readings, tmp_path):
    phone = np.arange(len(readings)) % 2
    noise_db = np.random.default_rng(1).normal(0, 2, len(phone))
    table = readings.assign(rsrp_dbm=readings.rsrp_dbm + 6 * phone - 3 + noise_db, phone=phone)
    found = calibrate(load_scenario(DRAWN), saved(table, tmp_path))
    assert found.table.offset_db[0] == pytest.approx(-7, abs=1)
    assert found.table.turn_deg[0] == pytest.approx(23, abs=5)
    assert found.phones.tolist() == pytest.approx([-3, 3], abs=0.5)


@pytest.mark.slow
def test_readings_of_pure_noise_leave_the_prediction_no_worse(tmp_path):
    exact = read_by_a_run(DRAWN, {})
    noisy = exact.assign(rsrp_dbm=exact.rsrp_dbm + np.random.default_rng(2).normal(0, 8, 500))
    found = calibrate(load_scenario(DRAWN), saved(noisy, tmp_path))
    assert found.table.rms_after_db[0] == found.table.rms_before_db[0]
    assert found.table.offset_db[0] == 0 and "stays as it is" in found.notes[0]


@pytest.mark.slow
def test_the_written_scenario_misses_unseen_blocks_by_the_tables_figure(cli, tmp_path):
    table = read_by_a_run(DRAWN, TRUE | {"channel.direct.shadowing": True})
    folds, left_db = (PLACES // 50) @ [1, 3] % 5, []
    Path("drawn.yaml").write_text(to_yaml(DRAWN))
    for unseen in (folds == fold for fold in range(5)):
        code, said = cli("calibrate", "drawn.yaml", saved(table[~unseen], tmp_path), "--out", "c")
        assert code == 0 and "blocks of 50 m" in said
        again = read_by_a_run("c/scenario.yaml", {}, PLACES[unseen])
        left_db += [*again.rsrp_dbm.to_numpy() - table.rsrp_dbm[unseen]]
    [row] = pd.read_csv("c/calibration.csv").itertuples()
    assert rms(left_db) == pytest.approx(row.rms_after_db, abs=1)
    assert row.rms_after_db < row.rms_before_db - 2
    assert "is an input" in cli("calibrate", "c/scenario.yaml", "readings.csv", "--out", "c")[1]


def test_useless_rows_are_counted_and_a_few_readings_fit_only_a_level(readings, tmp_path):
    near = readings.query("x_m < 140 and 0 < y_m < 100").assign(pci=7)
    useless = [(None, 0, -80, 7), (50, 0, None, 7), (50, 0, 2**31 - 1, 7), (50, 0, -80, 8)]
    useless = pd.DataFrame([*useless, (9000, 0, -80, 7)], columns=near.columns)
    scenario = load_scenario(DRAWN, {"base_stations.names": [7]})
    found = calibrate(scenario, saved(pd.concat([near, useless.astype({"pci": float})]), tmp_path))
    assert found.left_out == {
        "without a fix": 1,
        "without a value": 2,
        "of unknown cells": 1,
        "far from their cell": 1,
    }
    assert found.table.turn_deg[0] == 0 and "too few readings" in found.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        b"Latitude,Longitude,RSRP (dBm)\n48.5,9.25,-90.5 dBm\n48.75,9.5,-101 dBm\n",
        b"lon;lat;rsrp\r\n9,25;48,5;-90,5\r\n\r\n9,5;48,75;-101\r\n",
        "LAT\tLNG\tSS-RSRP\n48.5\t9.25\t-90.5\n48.75\t9.5\t-101\n".encode("utf-16"),
    ],
)
def test_readings_are_the_same_however_they_were_saved(content, tmp_path):
    (path := tmp_path / "readings.csv").write_bytes(content)
    found = read_readings(path, {})
    assert found.places.tolist() == [[9.25, 48.5], [9.5, 48.75]]
    assert found.rsrp_dbm.tolist() == [-90.5, -101]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,rsrq\n1,2,-10\n", "does not name the RSRP"),
        ("x,y,rsrp\n1,2,-90\n1,2,weak\n", "not a usable number"),
        ("x,y,rsrp\n1,2,45\n", "between −156 and −20"),
        ("lat,lon,rsrp\n48,9,-90\n", "positions_deg"),
    ],
)
def test_unusable_readings_are_refused_with_their_cause(text, cause, tmp_path):
    (path := tmp_path / "readings.csv").write_text(text)
    with pytest.raises(InputError, match=f"readings.csv.*{cause}"):
        calibrate(load_scenario(DRAWN), path)


@pytest.mark.slow
@needs_sionna
def test_a_calibrated_map_has_a_signal_in_shadows_that_no_path_reaches(tmp_path):
    town, places = SCENARIOS / "town.yaml", np.array([[x, 0.0] for x in range(-96, 97, 8)])
    keys = {"channel.ray_tracing.max_depth": 1, "channel.ray_tracing.diffraction": False}
    keys |= {"time.duration_s": 0.02, "schemes": {"main": {"solver": "mrt"}}, "ris": {}}
    traced = read_by_a_run(town, keys, places)
    read = traced.assign(rsrp_dbm=traced.rsrp_dbm.fillna(-200).clip(-110))
    assert (read.rsrp_dbm == -110).sum() > 10
    found = calibrate(load_scenario(town, keys), saved(read, tmp_path))
    found.write(tmp_path / "c")
    again = read_by_a_run(tmp_path / "c" / "scenario.yaml", {}, places)
    assert (again.rsrp_dbm > -130).all()
    assert rms(again.rsrp_dbm - read.rsrp_dbm) < found.table.rms_after_db[0] + 1
