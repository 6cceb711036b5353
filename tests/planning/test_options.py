"""A plan beside its alternatives, and along the streets."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from emulator import InputError, coverage, load_scenario, plan, run
from emulator.base.geography import east_north
from emulator.planning import devices
from emulator.planning.answer.plan_options import Option, leaders
from emulator.planning.search.street_runs import _is_like_the_users
from emulator.planning.search.trials import Goal, Trial, Trials
from emulator.preflight.loading import resolved_yaml
from tests.formats.maps.test_maps import ORIGIN, feature, geojson
from tests.planning.test_plan import ALONE, STREET
from tests.raytracing.conftest import needs_sionna
from tests.support import run_small, small

BRIEF = STREET | {"ris.positions_m": [[10, 3, 3], [60, 40, 3]], "replications": 4}
FILES = {"surfaces": "planned", "repeater": "repeater", "small_cell": "small_cell"}
FILES["reflector"] = "reflector"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    found, folder = plan(small(BRIEF), 1, workers=1), tmp_path_factory.mktemp("plan")
    found.write(folder)
    return found, folder


@pytest.mark.parametrize("option", FILES)
def test_each_options_file_gives_its_gain_and_its_watts_over_the_same_nothing(written, option):
    found, folder = written
    rows = pd.read_csv(folder / "options.csv").set_index("option")
    assert list(rows.index) == ["nothing", *FILES]
    scenario = load_scenario(folder / f"{FILES[option]}.yaml")
    (own, bare), results = scenario.schemes, run(scenario, workers=1)
    again = results.summary(bare).set_index("scheme")
    assert again.throughput_bps[bare] == pytest.approx(found.without_bps)
    ends = ("", "_low", "_high")
    assert [again.loc[own, f"throughput_bps_diff{end}"] for end in ends] == pytest.approx(
        [rows.loc[option, f"gain_bps{end}"] for end in ends]
    )
    watts = results.slots.groupby("scheme").consumed_power_w.mean()
    assert [watts[bare], watts[own]] == pytest.approx(rows.consumed_power_w[["nothing", option]])


@pytest.mark.parametrize("option", FILES)
def test_coverage_takes_every_scheme_that_a_plan_writes(written, option):
    scenario = load_scenario(written[1] / f"{FILES[option]}.yaml")
    own, bare = (
        coverage(scenario, name, area_m=[[10, 0], [12, 0]], step_m=2, draws=1).table
        for name in scenario.schemes
    )
    assert (own.gain > 0).all() and (bare.gain == 0).all()
    assert (own.rsrp_dbm > bare.rsrp_dbm).all() and np.isfinite(own.sinr_db).all()


def test_that_much_more_power_brings_the_surfaces_gain(written):
    found = written[0]
    keys = {"base_stations.max_power_dbm": 20 + found.equal_power_db}
    louder = run_small(BRIEF | keys | {"schemes.main": {"ris": "absent"}}).summary()
    assert louder.throughput_bps[0] - found.without_bps == pytest.approx(found.gain_bps, rel=0.1)


def test_the_streets_gain_beside_the_surface(written):
    streets = written[0].streets
    near = streets[np.hypot(streets.x_m - 10, streets.y_m) < 4]
    assert len(near) and (near.throughput_bps_after > near.throughput_bps_before).all()
    assert (near.rsrp_dbm_after > near.rsrp_dbm_before + 3).all()


def test_the_winner_is_named_and_every_option_has_its_place_and_its_streets(written):
    found, folder = written
    best = found.options.set_index("option").throughput_bps.idxmax()
    assert best.replace("_", " ") in found.verdict and "nothing" not in found.verdict
    assert plan(small(BRIEF | ALONE), 1, workers=1).winner == "surfaces"
    places = pd.read_csv(folder / "places.csv").set_index("option")
    assert list(places.index) == [*FILES]
    cell_m = load_scenario(folder / "small_cell.yaml").base_stations.small_cells_m[0]
    assert places.loc["small_cell", ["x_m", "y_m", "z_m"]].tolist() == list(cell_m)
    assert (found.streets.rsrp_dbm_small_cell >= found.streets.rsrp_dbm_before).all()
    assert len(found.figure.axes) == len(found.options) + 1


def test_options_within_chance_of_the_best_are_not_told_apart():
    def option(name, rates):
        return Option(name, [Trial(own, np.ones(1)) for own in rates], np.zeros((1, 3)))

    each = [option("nothing", [1, 5, 9]), option("a", [4, 9, 11]), option("b", [5, 8, 12])]
    assert leaders(each, Goal("mean", 1)) == ["b", "a"]
    assert leaders(each[:2], Goal("mean", 1)) == ["a"]


def test_a_repeaters_gain_stays_a_margin_below_its_isolation():
    for isolation_db, gain_db in [(55, 40), (90, 60)]:
        scenario = small({"alternatives.repeater.isolation_db": isolation_db})
        own = devices.repeater(scenario, "main", np.zeros((1, 3))).candidates.schemes["main"]
        assert own.surface.max_gain_db == gain_db


def test_far_stations_do_not_set_the_pictures_axes():
    far = plan(small(BRIEF | {"base_stations.positions_m": [[10, -900, 3]]} | ALONE), 1, workers=1)
    assert far.figure.axes[0].get_ylim()[0] > -50


@pytest.mark.slow
def test_an_interrupted_plan_resumes_with_its_finished_options(cli, monkeypatch, tmp_path, written):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Path("s.yaml").write_text(resolved_yaml(small(BRIEF)))
    command, emulate = ["plan", "s.yaml", "--surfaces", 1, "--workers", 1, "--out", "p"], Trials.of

    def stopping_at(*options):
        def of(self, sets, replications, stage):
            if stage.startswith(options):
                raise KeyboardInterrupt
            return emulate(self, sets, replications, stage)

        monkeypatch.setattr(Trials, "of", of)

    stopping_at("small_cell")
    assert "resumes it" in cli(*command)[1]
    stopping_at("surfaces", "repeater")
    code, said = cli(*command)
    assert code == 0 and "Resuming" in said
    pd.testing.assert_frame_equal(pd.read_csv("p/options.csv"), written[0].options)
    assert not [*tmp_path.rglob("*.step")]


@pytest.mark.slow
@pytest.mark.parametrize("width", [1200, 390])
def test_a_plans_page_works_offline_in_a_browser(cli, written, width):
    found, folder = written
    assert cli("report", folder)[0] == 0
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: errors.append(message.text))
        page.goto((folder / "report.html").as_uri())
        assert page.inner_text(".lead") == found.verdict and not errors
        assert all(name in page.inner_text("#options") for name in FILES)
        assert "were not calibrated" in page.inner_text("#assumptions")
        assert page.evaluate("document.images[0].naturalWidth") > 500
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_null_leaves_an_alternative_out():
    keys = {"alternatives": {"repeater": None}, "ris.positions_m": [[10, 3, 3]]}
    options = plan(small(BRIEF | keys), 1, workers=1).options
    assert list(options.option) == ["nothing", "surfaces", "small_cell", "reflector"]


@pytest.mark.parametrize(
    ("keys", "cause", "key"),
    [
        ({"csi.pilots": "least_squares", "ris.elements": 400}, "overhead", "main.control to beams"),
        ({"csi.pilots": "none", "schemes.main.surface.model": "practical"}, "weak", "ris.elements"),
    ],
)
def test_a_loss_has_its_cause_and_a_key_to_try(keys, cause, key):
    far = {"channel.direct.extra_loss_db": 0, "ris.positions_m": [[50, 900, 3]]}
    said = str(plan(small(BRIEF | far | keys), 1, workers=1))
    assert f"The cause is their {cause}" in said and key in said


def test_a_small_cell_changes_no_other_stations_channel():
    schemes = {"with": {}, "without": {"small_cells": False}}
    cell = {"base_stations.small_cells": {"positions_m": [[12, 5, 4]]}, "schemes": schemes}
    slots = run_small(cell).slots.groupby("scheme").sum_rate
    alone = run_small({"schemes": {"without": {}}}).slots.sum_rate
    assert np.allclose(slots.get_group("without"), alone)
    assert slots.mean()["with"] > 1.5 * alone.mean()


def block(x0, y0, x1, y1):
    return feature([[(x0, y0), (x1, y0), (x1, y1), (x0, y1)]], building="yes", height=15)


@pytest.fixture
def corner(tmp_path, monkeypatch):
    """A lit street along y = 0, a dark one to the north, and two users in an alley to the south."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    blocks = [(-30, 8, 22, 50), (38, 8, 60, 50), (-30, -40, -8, -8), (8, -40, 60, -8)]
    ways = [[(-30, 0), (30, 0)], [(30, 0), (30, 45)]]
    features = [feature(way, "LineString", highway="residential") for way in ways]
    (path := tmp_path / "corner.geojson").write_text(
        geojson(*features, *(block(*b) for b in blocks))
    )
    tracing = {"scene": path, "origin": list(ORIGIN), "max_depth": 1, "samples": 20_000}
    return {
        "time": {"duration_s": 0.02, "slot_s": 0.01, "slots_per_frame": 2},
        "radio": {"carrier_hz": 28e9, "bandwidth_hz": 50e6, "spacing_hz": 120e3, "subcarriers": 1},
        "base_stations": {"positions_m": [[-40, 0, 6]], "antennas": 1, "max_power_dbm": 48},
        "ris": {"rows": 32, "columns": 32, "pattern": "cosine"},
        "users": {"groups": [{"mobility": "static", "positions_m": [[0, -30, 1.5]]}]},
        "channel": {"ray_tracing": tracing | {"diffraction": False}},
        "csi": {"delta": 0, "pilots": "none"},
        "schemes": {"main": {}},
        **ALONE,
        "replications": 4,
    }


@pytest.mark.slow
@needs_sionna
def test_the_coverage_goal_lights_the_shadowed_street_and_the_mean_serves_the_users(
    corner, tmp_path
):
    from pyogrio.raw import read
    from shapely import from_wkb, get_coordinates

    lit, mean = (plan(load_scenario(corner), 1, goal=g, workers=1) for g in ("coverage", "mean"))
    for found, least, most in [(lit, 0.9, 1), (mean, 0, 0.1)]:
        dark = found.streets.query("y_m > 16")
        assert (dark.throughput_bps_before < 10e6).all()
        assert least <= (dark.throughput_bps_after >= 10e6).mean() <= most
    assert mean.pays and lit.options.covered_share.diff()[1] > 0.25

    lit.write(tmp_path / "plan")
    about, _, points, _ = read(tmp_path / "plan" / "streets.geojson")
    x_m, y_m = east_north(get_coordinates(from_wkb(points)), ORIGIN).T
    assert about["crs"] == "EPSG:4326" and "throughput_bps_after" in about["fields"]
    assert len(points) > 40 and (np.minimum(np.abs(y_m), np.abs(x_m - 30)) < 0.1).all()
    assert json.loads((tmp_path / "plan" / "plan.geojson").read_text())["features"]


@needs_sionna
def test_a_listed_place_past_the_maps_radius_is_no_candidate(corner):
    corner["channel"]["ray_tracing"]["radius_m"] = 100
    corner["ris"] |= {"positions_m": [[38, 10, 4], [150, 0, 4]], "facing": [-1, 0, 0]}
    with pytest.raises(InputError, match="1 places within the map's radius_m"):
        plan(load_scenario(corner), 2)


@needs_sionna
def test_a_maps_building_materials_are_not_ignored_in_silence(tmp_path):
    from emulator.formats.maps.town import read_town

    glass = feature(
        [[(0, 0), (9, 0), (9, 9), (0, 9)]], building="yes", **{"building:material": "glass"}
    )
    (path := tmp_path / "glass.geojson").write_text(geojson(glass, block(20, 20, 30, 30)))
    [warning] = read_town(path, ORIGIN, 100.0).warnings
    assert "building:material, such as 'glass', is not read for 1 of" in warning


def test_the_streets_of_a_hall_end_at_its_outer_walls():
    hall = SimpleNamespace(
        is_under_a_roof=lambda at_m: np.abs(at_m[:, 0]) < 10,
        height_m=lambda at_m, missing: np.where(at_m[:, 1] < 4, 0.0, missing),
    )
    places_m = np.array([[0, 0, 1], [12, 0, 1], [0, 5, 1]])
    assert _is_like_the_users(hall, places_m, places_m[:1]).tolist() == [True, False, False]
    assert _is_like_the_users(hall, places_m, places_m[1:2]).tolist() == [False, True, False]
