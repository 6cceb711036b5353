import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emulator import InputError, load_results, load_scenario
from emulator.report import write_report
from emulator.results import log
from emulator.results.manifest import FORMAT_VERSION
from emulator.results.metric_names import is_share
from tests.support import TABLES, assert_same_tables, run_small

FORMAT_1 = Path(__file__).parent / "format_1"
TWO = {"schemes": {"main": {}, "=1+1": {"ris": "absent"}}}


def test_a_folder_holds_the_same_results_however_they_were_cut(tmp_path, monkeypatch):
    whole = run_small(TWO)
    monkeypatch.setattr(log, "PIECE_ROWS", 10)
    run_small(TWO, out=tmp_path)
    loaded = load_results(tmp_path)
    assert loaded.complete and len(list(tmp_path.glob("slots/*"))) > 3
    assert_same_tables(whole, loaded)
    assert loaded.summary().equals(whole.summary())
    assert pd.read_parquet(tmp_path / "users").equals(loaded.users)
    assert pd.read_csv(tmp_path / "summary.csv").scheme.tolist() == ["main", "'=1+1"]


def test_without_out_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_small().complete and not list(tmp_path.iterdir())


def test_the_summary_equals_pandas_on_the_tables():
    results = run_small(TWO)
    row, own = results.summary().iloc[0], results.users.query("scheme == 'main'")
    user_means = own.groupby("user").throughput_bps.mean()
    assert row.net_sum_rate == pytest.approx(
        results.slots.query("scheme == 'main'").net_sum_rate.mean()
    )
    assert row.jain_index == pytest.approx(user_means.mean() ** 2 / (user_means**2).mean())
    assert row.throughput_p5_bps == pytest.approx(user_means.quantile(0.05))


def test_intervals_are_students_over_replications_and_differences_are_paired():
    results = run_small(TWO | {"replications": 5, "sweep": {"csi.delta": [0.2, 0]}})
    row = results.summary().iloc[3]
    assert "slots" not in vars(results)  # the summary did not load the rows
    sample = results.slots.groupby(["csi.delta", "scheme", "replication"]).sum_rate.mean()[0]
    alone = stats.ttest_1samp(sample["=1+1"], 0).confidence_interval()
    paired = stats.ttest_rel(sample["=1+1"], sample["main"]).confidence_interval()
    assert (row.sum_rate_low, row.sum_rate_high) == pytest.approx(alone)
    assert (row.sum_rate_diff_low, row.sum_rate_diff_high) == pytest.approx(paired)
    assert results.summary(reference="=1+1").sum_rate_diff[2] == pytest.approx(-row.sum_rate_diff)


def test_a_piece_counts_only_once_its_slots_are_written(tmp_path):
    run_small({"replications": 2}, out=tmp_path)
    (tmp_path / "slots" / "part-0000001.parquet").unlink()
    results = load_results(tmp_path)
    assert set(results.users.replication) == {0} and results.summary().replications[0] == 1
    assert not results.complete
    shutil.rmtree(tmp_path / "runs")
    with pytest.raises(InputError, match="copy the whole folder"):
        load_results(tmp_path)


@pytest.mark.parametrize("intruder", ["notes.txt", "slots/mine.parquet", None])
def test_a_folder_with_anything_else_in_it_is_left_untouched(tmp_path, intruder):
    run_small(out=tmp_path)
    if intruder:
        (tmp_path / intruder).write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError, match=intruder or "another scenario"):
        run_small({} if intruder else {"seed": 4}, out=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


def test_a_folder_that_is_gone_does_not_read_as_empty(tmp_path):
    results = run_small(out=tmp_path / "out")
    shutil.rmtree(tmp_path / "out")
    with pytest.raises(InputError, match="out: is gone"):
        len(results.slots)


def test_a_later_format_or_a_damaged_piece_is_named(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "run", tmp_path / "run")
    (folder / "slots" / "part-0000000.parquet").write_text("oops")
    with pytest.raises(InputError, match=r"part-0000000\.parquet: is damaged"):
        load_results(folder).summary()
    (folder / "manifest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        load_results(folder)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["run", "study"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_opens_whole(kind, version, tmp_path):
    """These folders stand for users' stored data. Never regenerate them."""
    folder = FORMAT_1.with_name(f"format_{version}") / kind
    results, stored = load_results(folder), pd.read_csv(folder / "summary.csv")
    numbers = stored.select_dtypes("number")
    for name in filter(is_share, [*numbers]):  # earlier releases let their intervals pass 0 and 1
        ends = numbers.columns.intersection([f"{name}_low", f"{name}_high"])
        numbers[ends] = numbers[ends].clip(0, 1)
    assert results.complete and np.allclose(
        results.summary()[numbers.columns], numbers, equal_nan=True
    )
    swept = {"csi.delta": [0], "csi.pilot_power_dbm": [0]}
    sums = (
        results.users.groupby("scheme").throughput_bps.sum()
        / results.slots.groupby("scheme").size()
    )
    for table in (results.slots, results.summary()):
        assert np.allclose(table.groupby("scheme").throughput_bps.mean(), sums)
    fresh = run_small({"replications": 1, "sweep": swept} if kind == "study" else {})
    # No scenario can have both of the tables that format 4 brought.
    empty = {"bounds", "packets"} - (
        {"bounds" if kind == "run" else "packets"} if version > 3 else set()
    )
    for name in TABLES:
        table = getattr(results, name)
        assert len(table) or name in empty
        assert set(table.columns) <= set(getattr(fresh, name).columns)
    assert load_scenario(folder / "scenario.yaml").name == "small"
    write_report(results, tmp_path / "report.html")


@pytest.mark.slow
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_locale_finds_a_formula_in_the_summary(tmp_path, delimiter):
    schemes = {name: {} for name in ("a;=1+1;", 'b;" @x', "c,-1")}
    run_small({"schemes": schemes, "sweep": {"csi.delta": [0]}}, out=tmp_path)
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell.strip('" ') for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
    assert len(pd.read_csv(tmp_path / "summary.csv").scheme) == 3


def test_format_1_is_migrated_as_it_is_read():
    run, study = (load_results(FORMAT_1 / kind) for kind in ("run", "study"))
    assert list(run.slots.columns) == list(run_small().slots.columns)
    assert run.slots.surfaces_set.equals(run.slots.pairs_acquired > 0)
    assert run.summary().nmse.isna().all() and study.summary().nmse.isna().all()
