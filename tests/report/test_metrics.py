"""Any number as a metric, paired differences, and the choices of an export."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

from emulator import InputError, load_results, report
from tests.support import matched_filter, run_small, small

STUDY = {"sweep": {"ris.elements": [4, 16]}, "replications": 4, "time.duration_s": 0.04}
STUDY |= {"schemes.none": {"ris": "absent"}, "csi.pilots": "none"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study")
    metrics = ["iterations", "net_rate_min", "transmit_power_w", "pairs_changed", "sinr_p50_db"]
    run_small(STUDY | {"figure.metrics": metrics}, out=path)
    return path


def test_metrics_equal_pandas_on_the_tables(study):
    results, keys = load_results(study), ["ris.elements", "replication", "scheme"]
    runs = results.with_metrics("throughput_p10_bps", "rate_below_3", "solve_s_max").runs
    means = results.users.groupby([*keys, "user"]).mean(numeric_only=True).groupby(keys)
    expected = {
        "iterations": results.slots.groupby(keys).iterations.mean(),
        "solve_s_max": results.slots.groupby(keys).solve_s.max(),
        "pairs_changed": results.frames.groupby(keys).pairs_changed.mean(),
        "net_rate_min": means.net_rate.min(),
        "sinr_p50_db": means.sinr_db.median(),
        "throughput_p10_bps": means.throughput_bps.quantile(0.1),
        "rate_below_3": results.users.assign(low=results.users.rate < 3).groupby(keys).low.mean(),
    }
    for name, values in expected.items():
        assert np.allclose(runs.set_index(keys)[name].sort_index(), values), name
    assert "iterations_diff_high" in pd.read_csv(study / "summary.csv")


def test_a_plugins_column_is_a_metric_and_a_misspelt_one_is_told_of(caplog):
    def logging(problem):
        problem.log(mine=problem.time_s)
        return matched_filter(problem)

    keys = {"schemes.main.solver": "logging", "figure.metrics": ["mine", "mien"]}
    summary = run_small(keys, {"logging": logging}).summary()
    assert summary.mine[0] == pytest.approx(0.055) and "mien, but no plugin" in caplog.text
    with pytest.raises(InputError, match=r"no metric .*iterations"):
        small({"figure.metrics": ["iteration"]})


@pytest.mark.slow
def test_a_power_study_prints_its_powers_in_dbm(cli, small_file):
    thrifty = "schemes.main={goal: least_power, min_rate: 1}"
    _, text = cli(small_file, "--set", thrifty, "--set", "replications=2", "--out", "out")
    dbm = 30 + 10 * np.log10(load_results("out").slots.transmit_power_w.mean())
    assert "transmit_power dBm" in text and f"Transmit power: {dbm:.2f} ±" in text


@pytest.mark.parametrize("over", ["none", {"ris.elements": 4}])
def test_differences_are_drawn_with_the_paired_t_interval(study, over):
    results = load_results(study)
    ax = report.plot_difference(results, metric="net_sum_rate", over=over)
    runs = results.runs.set_index(["scheme", "ris.elements"]).net_sum_rate.sort_index()
    base = runs["none", 16] if over == "none" else runs["main", 4]
    interval = stats.ttest_rel(runs["main", 16], base).confidence_interval()
    band = ax.collections[0].get_paths()[0].vertices
    assert sorted(set(band[band[:, 0] == 16, 1])) == pytest.approx(list(interval))
    assert ax.lines[0].get_ydata()[1] == pytest.approx(np.mean(interval))


def test_figures_fit_a_page_and_tell_schemes_apart_without_colour(study):
    for path in study.glob("*.png"):
        width, height = Image.open(path).size
        assert width <= 7.16 * 200 and height <= 9 * 200
    assert (study / "differences.pdf").exists()
    lines = report.plot_study(load_results(study)).lines
    assert len({line.get_linestyle() for line in lines}) == len(lines) == 2


def test_an_export_chooses_rows_and_columns_and_repeats_nothing(study, cli):
    assert cli("export", study, "a.csv", "--columns", "sum_rate,rate_p5")[0] == 0
    table = pd.read_csv("a.csv")
    assert table.scheme.tolist() == ["main", "none", "main"]
    assert table["ris.elements"].isna().tolist() == [False, True, False]
    assert [name for name in table if not name.endswith(("_low", "_high"))][2:] == [
        "sum_rate",
        "rate_p5",
    ]
    cli("export", study, "b.csv", "--where", "ris.elements=16", "--where", "scheme=main")
    assert len(pd.read_csv("b.csv")) == 1
    cli("export", study, "c.csv", "--columns", "sum_rate", "--repeats")
    assert len(pd.read_csv("c.csv")) == 4
    for options, cause in [
        (["--where", "ris.elements=5"], "never 5"),
        (["--columns", "rat"], "no metric rat"),
    ]:
        code, text = cli("export", study, "d.tex", *options)
        assert code == 2 and cause in text
