"""A run frame by frame, one run of a study, and the words and axes of figures."""

import numpy as np
import pytest

from emulator import InputError, report, run
from emulator.report.export import export
from emulator.report.style import new_figure
from tests.support import run_small, small

SCHEMES = {"main": {"matching": "random", "max_matched": 1}, "no_ris": {"ris": "absent"}}
KEYS = {"schemes": SCHEMES, "time": {"duration_s": 0.11, "slots_per_frame": 2}}
LABELS = {"figure.labels": {"no_ris": "No $surfaces", "main": "Ours"}}


def axes():
    return new_figure().add_subplot()


def words(ax):
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    return " ".join(
        [ax.get_title("left"), *(own.get_text() for own in [*legend, *ax.get_yticklabels()])]
    )


@pytest.fixture(scope="module")
def results():
    return run_small(KEYS | LABELS)


@pytest.fixture(scope="module")
def study():
    return run(
        small(KEYS | LABELS | {"sweep": {"csi.delta": [0.1, 0.5]}, "replications": 2}), workers=1
    )


def test_the_frames_are_the_means_of_their_slots(results):
    ax = report.plot_frames(results, axes())
    means = (
        results.slots.query("scheme == 'main'")
        .groupby("frame")[["net_sum_rate", "overhead_fraction"]]
        .mean()
    )
    assert ax.lines[0].get_xdata() == pytest.approx([0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.11])
    assert ax.lines[0].get_ydata()[:-1] == pytest.approx(means.net_sum_rate)
    assert ax.child_axes[0].lines[0].get_ydata()[:-1] == pytest.approx(
        100 * means.overhead_fraction
    )


def test_a_users_line_is_its_throughput_and_its_marks_are_its_changes_of_match(results):
    ax = report.plot_user(results, axes(), user=1)
    own = results.users.query("scheme == 'main' and user == 1")
    assert ax.lines[0].get_ydata() == pytest.approx(own.throughput_bps / 1e6)
    ris = results.matches.query("scheme == 'main' and user == 1").set_index("frame").ris
    changed = ris.index[ris != ris.shift()]
    assert len(changed) > 1 and [line.get_xdata()[0] for line in ax.lines[2:]] == pytest.approx(
        0.02 * changed
    )
    with pytest.raises(InputError, match="there is no user 7"):
        report.plot_user(results, axes(), user=7)


def test_one_run_of_a_study_is_that_run_alone(study):
    one, alone = study.one_run({"csi.delta": 0.5}), run_small(KEYS | {"csi.delta": 0.5})
    for table in ("users", "matches", "runs"):
        assert getattr(one, table).equals(getattr(alone, table))
    report.plot_map(study.one_run(), axes())
    with pytest.raises(InputError, match="for its first run alone"):
        report.plot_map(study.one_run({"replication": 1}), axes())
    with pytest.raises(InputError, match="no finished run"):
        study.one_run({"csi.delta": 0.2})


def test_figures_and_latex_print_the_schemes_labels(results, study, tmp_path):
    for own, names in [
        (results, ["rates", "symbols", "throughput", "signal", "frames", "user"]),
        (study, ["study", "difference", "frontier", "throughput"]),
    ]:
        assert not any("figure.labels" in text for text in own.warnings)
        for name in names:
            over = {"over": "users"} if own is study and name == "throughput" else {}
            said = words(getattr(report, f"plot_{name}")(own, axes(), **over))
            assert "No $surfaces" in said and "no_ris" not in said, name
        export(own, tmp_path / "table.tex")
        assert "Ours" in (text := (tmp_path / "table.tex").read_text()) and "ris" not in text


def test_small_shares_of_the_symbols_fill_their_picture():
    few = run_small({"radio.subcarrier_bandwidth_hz": 1e7})
    ax, share = report.plot_symbols(few, axes()), 100 * few.runs.overhead_fraction.max()
    assert share < 0.5 and share < ax.get_xlim()[1] < 2 * share


def test_a_far_station_does_not_stretch_a_map():
    ax = report.plot_map(run_small({"base_stations.positions_m": [[10, -900, 3]]}), axes())
    assert ax.get_ylim()[0] > -50 and any(
        "Not shown: 1 station" in own.get_text() for own in ax.texts
    )


def test_a_shares_interval_stays_between_zero_and_one(study):
    level = np.quantile(study.users.rate, 0.97)
    names = [f"rate_below_{level:.3f}", "jain_index"]
    summary = study.with_metrics(*names).summary()
    for name in names:
        assert summary[f"{name}_low"].min() >= 0 and summary[f"{name}_high"].max() <= 1
    assert (summary[f"{names[0]}_high"] > summary[names[0]]).any()
