"""A study that gains replications, swept values or schemes."""

from contextlib import suppress

import pandas as pd
import pytest

from emulator import InputError, load_results
from emulator.results import folder
from emulator.study import job
from tests.support import assert_same_tables, run_small, without_timings

FIRST = {"sweep": {"csi.delta": [0, 1]}, "replications": 2, "time.duration_s": 0.06}
FIRST |= {"events": [{"event": "outage", "ris": 0, "start_s": 0.01}]}
SCHEMES = {"none": {"ris": "absent"}, "main": {"matching": "strongest", "max_matched": 1}}
GROWN = FIRST | {"sweep": {"csi.delta": [0.5, 1, 0]}, "replications": 3, "schemes": SCHEMES}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("emulator.report.folder_figures.write_figures", lambda *_: None)


@pytest.fixture
def built(monkeypatch):
    """The schemes of each run that is computed."""
    names, real = [], job.build
    monkeypatch.setattr(job, "build", lambda *given: names.append(given[3]) or real(*given))
    return names


def assert_as_fresh(path):
    grown, fresh = load_results(path), run_small(GROWN)
    assert grown.complete and not (path / "earlier").exists()
    assert_same_tables(grown, fresh)
    pd.testing.assert_frame_equal(without_timings(grown.summary()), fresh.summary())
    assert pd.read_parquet(path / "users").equals(fresh.users)


def test_only_what_is_missing_is_run_and_the_tables_are_those_of_a_fresh_study(tmp_path, built):
    run_small(FIRST, out=tmp_path)
    run_small(FIRST | {"replications": 3}, out=tmp_path)
    assert built == [("main",)] * 6
    run_small(GROWN, out=tmp_path)
    assert built[6:] == [("none", "main")] * 3 + [("none",)] * 6
    assert_as_fresh(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 3, 5, 6, 9, 14, 24, 40, 60])
def test_a_growth_that_is_cut_at_any_write_loses_nothing(step, tmp_path, monkeypatch, built):
    run_small(FIRST, out=tmp_path)
    writes, real = iter(range(step)), folder.replacing

    def failing(path):
        if next(writes, None) is None:
            raise KeyboardInterrupt
        return real(path)

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(folder, "replacing", failing)
        patch.setattr("emulator.results.shelf.replacing", failing)
        run_small(GROWN, out=tmp_path)
    assert len(load_results(tmp_path).slots) % 6 == 0
    run_small(GROWN, out=tmp_path)
    assert sum("main" in names for names in built) <= 9 + 1  # the run that was being stored
    assert_as_fresh(tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 4},
        {"replications": 1},
        {"sweep": {"csi.delta": [0, 2]}},
        {"sweep": {"csi.delta": [0, 1], "ris.elements": [10]}},
        {"schemes.main.max_matched": 2},
    ],
)
def test_any_other_change_is_refused(change, tmp_path):
    before = run_small(FIRST, out=tmp_path).slots
    with pytest.raises(InputError, match="can only gain"):
        run_small(FIRST | change, out=tmp_path)
    assert load_results(tmp_path).slots.equals(before)


def test_runs_are_repeated_if_a_new_scheme_needs_more_subcarriers(tmp_path):
    first = {"radio": {"bandwidth_hz": 20e6}, "csi": {"delta": 0}, "replications": 1}
    first |= {"time.duration_s": 0.01, "ris.positions_m": [[3, -48, 3]], "base_stations.count": 1}
    first |= {"base_stations.positions_m": [[0, -50, 3]], "channel.delay_spread_s": 1e-9}
    grown = first | {"schemes.noisy": {"csi": {"delta": 0.1}}}
    before = run_small(first, out=tmp_path).slots.sum_rate[0]
    assert_same_tables(after := run_small(grown, out=tmp_path), run_small(grown))
    assert after.slots.sum_rate[0] != before
