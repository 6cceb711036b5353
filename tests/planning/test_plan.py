import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from emulator import InputError, load_scenario, plan, run
from emulator.planning.search.races import Search
from emulator.planning.search.trials import Trial
from emulator.planning.variants import with_only
from tests.raytracing.conftest import needs_sionna
from tests.support import SCENARIOS, small

# Two users in a blocked street. The two best single places both serve the first of them.
PLACES = [[x, y, 3] for x, y in [(60, 40), (10, 3), (90, 4), (11, 3.2), (40, 9), (88, 9)]]
STREET = {
    "time": {"duration_s": 0.02, "slot_s": 0.01, "slots_per_frame": 2},
    "radio.subcarriers": 1,
    "base_stations.max_power_dbm": 20,
    "base_stations.positions_m": [[10, -50, 3], [90, -50, 3]],
    "ris": {"elements": 32, "positions_m": PLACES},
    "users": {"groups": [{"mobility": "static", "positions_m": [[10, 0, 1.5], [90, 0, 1.5]]}]},
    "channel.direct.extra_loss_db": 30,
    "schemes.main": {},
    "replications": 12,
}
ALONE = {"alternatives": dict.fromkeys(["repeater", "small_cell", "reflector"])}
TOWN = {"replications": 4, "time.duration_s": 0.04, "channel.ray_tracing.samples": 20_000}
TOWN |= {"ris.rows": 40, "ris.columns": 40, "channel.ray_tracing.max_depth": 3}


@pytest.fixture(autouse=True)
def searching_in_full(monkeypatch, full_search):
    monkeypatch.setattr("emulator.planning.search.races.MOST", full_search)


def test_among_many_places_exchanges_undo_a_greedy_first_choice():
    covers = [{0, 1, 2, 3}, {0, 1, 4}, {2, 3, 5}, *[set()] * 9]

    class Covering:
        def of(self, sets, replications, stage):
            sizes = [len(set().union(*(covers[n] for n in own))) for own in sets]
            return [[Trial(size, np.ones(1))] * len(replications) for size in sizes]

    assert sorted(Search(Covering(), "mean", 4).among(12, 2)) == [1, 2]


@pytest.mark.slow
def test_it_finds_the_pair_that_trying_all_finds_and_not_the_two_best_singles(tmp_path):
    scenario = small(STREET | ALONE)

    def emulated(chosen):
        own = with_only(scenario, chosen, {"main": {}})
        return run(own, workers=1).summary().throughput_bps[0]

    found = plan(scenario, 2, workers=1)
    singles = sorted(range(6), key=lambda r: emulated([r]))
    gains = {pair: emulated(pair) - found.without_bps for pair in combinations(range(6), 2)}
    chosen = tuple(sorted(map(PLACES.index, found.table[["x_m", "y_m", "z_m"]].values.tolist())))
    assert {*singles[-2:]} == {1, 3} and gains[1, 3] < 0.95 * max(gains.values()) <= gains[chosen]
    assert found.pays and found.table.gain_bps.sum() == pytest.approx(found.gain_bps)

    found.write(tmp_path)
    again = run(load_scenario(tmp_path / "planned.yaml"), workers=1).summary("no_ris").iloc[0]
    assert [again[f"throughput_bps_diff{end}"] for end in ("", "_low", "_high")] == pytest.approx(
        [found.gain_bps, *found.interval_bps]
    )
    assert not (tmp_path / "plan.geojson").exists()


def test_the_worst_users_get_another_place_than_the_mean():
    users = [{"mobility": "static", "positions_m": [[10, 0, 1.5], [90, 0, 1.5]]}]
    blocked = {"event": "blockage", "link": "direct", "user": 1, "loss_db": 60}
    keys = {"channel.direct.extra_loss_db": 0, "users.groups": users, "events": [blocked]}
    keys |= {"ris.positions_m": [[10, 1, 2], [90, 6, 3]], "schemes.main.solver": "zf"}
    found = plan(small(STREET | keys), 1, goal="p5", workers=1)
    assert found.table.x_m[0] == 90 and 0 < found.interval_bps[0] < found.gain_bps


def test_it_says_so_when_pilots_cost_more_than_surfaces_bring():
    keys = {"channel.direct.extra_loss_db": 0, "ris.positions_m": [[50, 900, 3], [60, 900, 3]]}
    found = plan(small(STREET | keys | {"replications": 4}), 1, workers=1)
    assert not found.pays and found.gain_bps < 0 and str(found).startswith("No surface pays")


def test_events_facings_and_limits_follow_their_surfaces():
    events = [{"event": "outage", "ris": r} for r in (0, 2)]
    scenario = small({"ris.facing": [[0, -1, 0], [1, -1, 0], [2, -1, 0]], "events": events})
    own = with_only(scenario, (2, 1), {"main": {"matching": "lcr", "max_matched": 3}})
    assert [e.ris for e in own.events] == [0] and own.schemes["main"].max_matched == 2
    assert own.ris.facing == [[2, -1, 0], [1, -1, 0]] and own.ris.positions_m[0] == [40, 4, 3]


@pytest.mark.parametrize(
    ("keys", "arguments", "cause"),
    [
        ({}, {"surfaces": 4}, "lists 3 places, too few to choose 4"),
        ({}, {"surfaces": 0}, "surfaces"),
        ({}, {"goal": "best"}, "'mean' or 'p5'"),
        ({"ris": {"elements": 9}}, {}, "no positions to choose among"),
        ({"schemes.main": {"ris": "absent"}}, {}, "nothing to plan"),
        ({"sweep": {"csi.delta": [0, 0.1]}}, {}, "sweep cannot be planned"),
        ({"ris": {"count": 3, "area_m": [[0, 0], [9, 9]]}}, {}, "at random"),
    ],
)
def test_what_cannot_be_planned_is_refused(keys, arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan(small(keys), **arguments)


@pytest.mark.slow
@needs_sionna
def test_the_example_town_is_planned_on_its_walls_and_the_plan_runs(cli, tmp_path):
    import shapely

    from emulator.resolving.inputs import inputs_of

    settings = [word for key, value in TOWN.items() for word in ("--set", f"{key}={value}")]
    assert cli("example", "town")[0] == 0
    code, said = cli("plan", "town.yaml", "--surfaces", 2, "--out", "p", "--workers", 1, *settings)
    assert code == 0 and "fresh replications" in said
    assert all(f"\n{option} " in said for option in ("nothing", "repeater", "small_cell"))
    table, planned = pd.read_csv("p/plan.csv"), load_scenario("p/planned.yaml")
    built = shapely.union_all([prism.footprint for prism in inputs_of(planned).town.prisms])
    at, facing = table[["x_m", "y_m"]].to_numpy(), table[["facing_x", "facing_y"]].to_numpy()
    assert len(table) == 2 and not built.contains(shapely.points(at)).any()
    assert built.contains(shapely.points(at - 0.1 * facing)).all()
    points = json.loads((tmp_path / "p/plan.geojson").read_text())["features"]
    assert np.allclose([p["geometry"]["coordinates"] for p in points], [-30, 45], atol=1e-3)
    assert "../town.geojson" in (tmp_path / "p/planned.yaml").read_text()
    results = run(planned, workers=1)
    gain = results.summary("no_ris").throughput_bps_diff[0]
    assert gain == pytest.approx(table.gain_bps.sum(), rel=1e-3)
    assert not built.intersects(shapely.points(results.users[["x_m", "y_m"]])).any()
    assert results.manifest.credit == "Map: a made-up town"


@needs_sionna
def test_a_station_inside_a_building_is_refused_and_one_on_its_roof_is_not():
    def at_height(z_m):
        return load_scenario(
            SCENARIOS / "town.yaml", {"base_stations": {"positions_m": [[0, 20, z_m]]}}
        )

    at_height(12.5)
    with pytest.raises(InputError, match="station 0 inside a building that is 12 m high"):
        at_height(10)
