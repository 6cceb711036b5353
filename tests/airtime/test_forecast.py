"""What `check` says of a run's symbols, and what the run logs of them."""

import pytest

from emulator import load_scenario, run
from emulator.assembly import forecasts
from emulator.preflight.loading import survey
from emulator.preflight.refusals import check
from emulator.results.headline import table
from tests.airtime.streets import MATCHED, streets
from tests.support import SHARED, small

BAND = {"radio": {"bandwidth_hz": 10e6}, "time.slot_s": 0.0025, "time.duration_s": 0.03}
REAL = {"csi": {"estimator": "lmmse"}}
SWEPT = {"rows": 2, "columns": 4, "subarray": [2, 2], "steering": "swept"}
BEAMS = {"schemes.main": {"control": "beams"}}


def assert_holds(scenario):
    overhead, population = run(scenario).runs.set_index("scheme").overhead_fraction, check(scenario)
    ranges = {
        name: forecasts.pilots(scenario, name, population).overhead for name in overhead.index
    }
    for name, (least, most) in ranges.items():
        assert least - 1e-9 <= overhead[name] <= most + 1e-9, name
    return ranges


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        REAL | {"schemes.main": {"surface": {"model": "active", "power_dbm": -10}}},
        {"csi": {"estimator": "lmmse", "repeats": "auto"}},
        BAND | BEAMS | {"channel.reflected.extra_loss_db": 60},  # whose searches all fail
        BAND | BEAMS | {"base_stations": {"positions_m": [[0, -50, 3]], "panel": SWEPT}},
    ],
    ids=["probes", "repeats", "searches", "panels"],
)
def test_a_count_that_depends_on_what_is_heard_is_a_range_that_holds_the_run(keys):
    least, most = assert_holds(small(keys))["main"]
    assert least < most


@pytest.mark.parametrize("keys", [{}, {"ris.switch_s": 2e-5}, {"time.duration_s": 0.054}])
def test_a_count_that_does_not_is_exact(keys):
    schemes = {
        "all": {"surface_every": 7},
        "near": {"candidates": 2, "surface_every": 1},
        "powers": {"candidates": 2, "survey": "powers", "surface_every": 5},
        "absent": {"ris": "absent"},
    }
    for least, most in assert_holds(streets(2, schemes, keys)).values():
        assert least == pytest.approx(most)


@pytest.mark.skipif(not (SHARED / "pilots").is_dir(), reason="needs the reference scenarios")
@pytest.mark.parametrize(
    "path", sorted(SHARED.glob("pilots/forecast_*.yaml")), ids=lambda p: p.stem
)
def test_the_reference_forecasts_hold(path):
    assert_holds(load_scenario(path))


def test_a_downlink_shows_the_uplink_symbols_that_its_pilots_take():
    schemes = {"trained": MATCHED, "beams": {"control": "beams", "surface_every": 10}}
    results = run(streets(1, schemes, {"radio.tdd": "DDDSU", "time.slot_s": 0.0025}))
    trained, beams = (results.slots.query("scheme == @name") for name in schemes)
    assert not trained.overhead_fraction.any() and not trained.downlink_pilot_share.any()
    # A slot is one period: 3 × 14 + 10 symbols down, and 14 + 2 up.
    assert trained.uplink_pilot_share.tolist() == (trained.pilot_symbols / 16).tolist()
    assert beams.downlink_pilot_share.tolist() == (beams.training_symbols / 52).tolist()
    assert beams.overhead_fraction.tolist() == beams.downlink_pilot_share.tolist()
    titles, [row, _], _ = table(results, 10, brief=True)
    assert row[titles.index("up pilots %")] == f"{100 * trained.uplink_pilot_share.mean():.1f}"


def test_a_warning_of_a_study_names_the_points_at_which_it_holds():
    keys = {"csi.pilots": "least_squares", "sweep": {"ris.elements": [10, 1000, 2000]}}
    warnings = [own for own in survey(small(keys)).warnings if "pilots fill" in own]
    assert [own.rpartition(" (")[2] for own in warnings] == [
        "at ris.elements = 1000)",
        "at ris.elements = 2000)",
    ]


def test_the_forecast_holds_where_a_scheme_may_rematch_and_has_more_sequences_than_users():
    csi = {"estimator": "ls", "sequences": 8, "gains": "known"}
    assert_holds(small({"csi": csi, "schemes.main": {"ris": "absent", "rematch_drop": 0.3}}))
