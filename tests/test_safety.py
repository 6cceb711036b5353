"""Numbers that were wrong in silence, files that were lost or leaked, and inputs past a limit."""

import gzip
import json
import logging
import threading

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from emulator import (
    Emulation,
    InputError,
    PluginError,
    coverage,
    load_results,
    load_scenario,
    plan,
    report,
    run,
)
from emulator.base.files import replace_together, replacing
from emulator.cli import execute
from emulator.preflight.loading import BUILT_IN_NAMES, survey
from emulator.results.manifest import MAX_WARNINGS
from emulator.study.dataset import DataSet
from tests.support import SMALL, matched_filter, run_small, small

FILES = {"model": "files", "size_bytes": 50_000, "rate_hz": 200}
FOR_A_PLAN = {"time.duration_s": 0.04, "replications": 4, "alternatives.small_cell": None}


def test_a_phones_sinr_counts_the_noise_that_a_repeater_amplifies():
    sight = {"exponent": 2, "reference_db": -43, "rician_factor": np.inf}
    keys = {
        "radio": {"subcarriers": 1, "noise_dbm": -110},
        "base_stations": {"positions_m": [[0, -4000, 5]]},
        "ris": {"elements": 16, "positions_m": [[0, 0, 5]]},
        "users": {"groups": [{"mobility": "static", "positions_m": [[4, -6, 5]]}]},
        "channel": {"direct": {"extra_loss_db": 200}, "incident": sight, "reflected": sight},
        "csi": {"estimator": "exact"},
        "schemes.main": {"surface": {"model": "active", "power_dbm": 0}},
    }
    users = run_small(keys).users
    assert np.allclose(users.sinr_db, 10 * np.log10(2**users.rate - 1), atol=0.01)
    assert (users.rsrp_dbm + 110 > users.sinr_db + 20).all()
    [sinr_db] = coverage(small(keys), area_m=[[4, -6], [4, -6]], step_m=1).table.sinr_db
    assert sinr_db == pytest.approx(users.sinr_db.mean(), abs=0.1)


@pytest.mark.parametrize("name", sorted(BUILT_IN_NAMES))
def test_no_plugin_takes_the_name_of_a_built_in(name):
    with pytest.raises(InputError, match=f"the plugin {name} has the name of a built-in"):
        small(plugins={name: matched_filter})


def test_a_mistyped_option_of_a_plugin_is_named():
    keys = {"schemes.main": {"solver": "mine", "solver_options": {"sacle": 1}}}
    with pytest.raises(PluginError, match=r"has no option sacle \(did you mean scale\?\)"):
        run_small(keys, {"mine": lambda problem, scale=1: matched_filter(problem)})


def test_a_map_gives_the_scenarios_warnings(caplog):
    with caplog.at_level(logging.WARNING, "emulator"):
        coverage(small({"ris.facing": [0, 1, 0]}), step_m=100)
    assert "behind every surface" in caplog.text


def test_warnings_past_the_limit_are_counted():
    schemes = {f"s{n}": {"ris": "absent", "phases": 2} for n in range(25)}
    assert survey(small({"schemes": schemes})).warnings[-1].startswith("and 5 more warnings")
    manifest = run_small().manifest
    for n in [*range(MAX_WARNINGS + 3), MAX_WARNINGS + 2]:
        manifest.warn(str(n))
    assert manifest.warnings[MAX_WARNINGS:] == ["and 3 more warnings"]


def test_known_gains_and_a_pattern_need_no_surface():
    keys = {"ris": None, "base_stations.pattern": "3gpp", "csi.gains": "known"}
    assert run_small(keys | {"channel.incident.model": "umi"}).slots.sum_rate.min() > 0


@pytest.fixture(scope="module")
def small_plan():
    return plan(small(FOR_A_PLAN), 1, workers=1)


@pytest.mark.parametrize(
    "name", ["options.csv", "repeater.yaml", "planned.yaml", "plan.png", "manifest.json"]
)
def test_a_plan_replaces_no_file_that_is_not_a_plans(name, small_plan, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="choose an empty or new folder"):
        small_plan.write(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.slow
def test_a_plan_that_cannot_be_written_is_printed_and_leaves_the_old_one_whole(
    small_plan, tmp_path, monkeypatch, capsys
):
    before = {path: path.read_bytes() for path in small_plan.write(tmp_path / "plan")}
    (tmp_path / "a.yaml").write_text(SMALL)
    synced = []

    def full_at_the_fourth(descriptor):
        synced.append(descriptor)
        if len(synced) == 4:
            raise OSError(28, "")

    monkeypatch.setattr("emulator.base.files._sync", full_at_the_fourth)
    keys = [f"--set={key}={json.dumps(own)}" for key, own in (FOR_A_PLAN | {"seed": 4}).items()]
    line = ["plan", tmp_path / "a.yaml", "--surfaces=1", "--workers=1", "--out", tmp_path / "plan"]
    assert execute([*map(str, line), *keys]) != 0
    printed = capsys.readouterr()
    assert "repeater" in printed.out and "No space left" in printed.err
    assert {path: path.read_bytes() for path in (tmp_path / "plan").iterdir()} == before


def test_two_writers_of_one_file_each_write_it_whole(tmp_path):
    with replacing(tmp_path / "a") as first:
        first.write(b"first")
        other = threading.Thread(target=replace_together, args=[{tmp_path / "a": b"second"}])
        other.start(), other.join()
        assert (tmp_path / "a").read_bytes() == b"second"
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]


def interrupt_at(slot):
    def progress(done, total):
        if done == slot:
            raise KeyboardInterrupt

    return progress


def test_packets_that_wait_when_a_run_is_cut_short_are_in_its_table(tmp_path):
    scenario = small({"users.groups.0.traffic": FILES})
    arrived = run(scenario).packets.query("arrival_s < 0.04").arrival_s
    with pytest.raises(KeyboardInterrupt):
        run(scenario, tmp_path, progress=interrupt_at(4))
    emulation = Emulation(scenario)
    while emulation.slot < 4:
        emulation.apply(None, next(emulation).reflection)
    for results in (load_results(tmp_path), emulation.results(), emulation.results()):
        end_s = 0.01 * len(results.slots)
        assert sorted(results.packets.query("arrival_s < 0.04").arrival_s) == sorted(arrived)
        waiting = results.packets[results.packets.done_s.isna()]
        assert len(waiting) > 5 and np.allclose(waiting.delay_s, end_s - waiting.arrival_s)


def test_results_that_are_open_never_show_the_rows_of_a_later_run(tmp_path):
    returned, loaded = run_small(out=tmp_path), load_results(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run_small(out=tmp_path, progress=interrupt_at(3))
    for results in (returned, loaded):
        with pytest.raises(InputError, match="has been run again since"):
            len(results.users)


def test_what_is_made_to_be_passed_on_has_only_file_names(tmp_path):
    (folder := tmp_path / "a very private folder" / ("with a long name " * 5).strip()).mkdir(
        parents=True
    )
    (folder / "walk.csv").write_text("t,x,y\n0,12,0\n1,13,0\n")
    scenario = small({"users.groups": [{"mobility": "trace", "path": folder / "walk.csv"}]})
    results = run(scenario, tmp_path / "run")
    results.manifest.warn(f"{folder / 'walk.csv'}:2: is odd")
    report.write_report(results, tmp_path / "report.html")
    assert execute(["export", str(tmp_path / "run"), str(tmp_path / "a.mat")]) == 0
    DataSet(scenario, 2, None).write(tmp_path / "a.h5", 1, lambda done, total: None)
    with h5py.File(tmp_path / "a.h5") as file:
        texts = [file.attrs["scenario"], str(loadmat(tmp_path / "a.mat")["scenario"])]
    for text in [*texts, (tmp_path / "report.html").read_text()]:
        assert "walk.csv" in text and "private" not in text and tmp_path.name not in text


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (
            f"a: &a {'x' * 50_000}\nb: &b [{'*a, ' * 250}]\nc: [{'*b, ' * 250}]",
            "over 5,000,000 characters, with aliases expanded",
        ),
        ("a: " + "[" * 2000 + "]" * 2000, "over 100,000 values or 30 levels"),
    ],
    ids=["aliases", "nesting"],
)
def test_a_scenario_past_a_limit_names_it(text, limit, tmp_path):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"^[^ ]*a\.yaml:\d+: holds {limit}"):
        load_scenario(tmp_path / "a.yaml")


def zipped(path, head, item, count):
    """A small file that holds an item very many times, as gzip members one after another."""
    path.write_bytes(gzip.compress(head) + gzip.compress(item * 100_000) * (count // 100_000))
    return path


@pytest.mark.parametrize(
    ("head", "item", "limit"),
    [
        (b'{"type": "FeatureCollection", "features": [', b"{},", "900,000 JSON objects"),
        (b'{"type": "FeatureCollection", "features": [', b"[],", "3,000,000 JSON lists"),
        (b'{"type": "FeatureCollection", "features": [', b"0,", "12,000,000 values"),
        (b"<osm>", b"<a/>", "3,000,000 XML tags"),
    ],
)
def test_a_small_map_that_holds_too_much_is_refused_before_it_is_built(head, item, limit, tmp_path):
    pytest.importorskip("shapely")
    from emulator.formats.maps.map_file import read_map

    with pytest.raises(InputError, match=f"holds over {limit}; cut out the district"):
        read_map(zipped(tmp_path / "map.gz", head, item, 20_000_000))


@pytest.mark.parametrize(
    ("head", "item", "limit"),
    [
        (b"t,x,y\n", b"0,1,2\n", "10,000,000 rows"),
        (b"t,x,y\r", b"0,1,2\r", "10,000,000 rows"),
        (b"<fcd-export>", b"<a/>", "20,000,000 XML tags"),
        (b"", b"0 ", "3,000,000 values"),
    ],
)
def test_a_small_trace_that_holds_too_much_is_refused_before_it_is_built(
    head, item, limit, tmp_path
):
    path = zipped(tmp_path / "walk.gz", head, item, 30_000_000)
    with pytest.raises(InputError, match=f"holds over {limit}"):
        small({"users.groups": [{"mobility": "trace", "path": path}]})


def test_a_panel_whose_covariances_do_not_fit_is_refused_at_loading():
    panel = {"rows": 256, "columns": 256, "subarray": [256, 256], "steering": "swept"}
    keys = {"base_stations": {"positions_m": [[0, -50, 9]], "panel": panel}, "ris": None}
    with pytest.raises(InputError, match=r"base_stations\.panel makes the network too large"):
        small(keys | {"schemes.main": {}, "shortcuts": False})
