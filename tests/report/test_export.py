import io
import re
import shutil
import subprocess

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from emulator import load_results, report
from emulator.formats.mat_tables import write_tables
from emulator.report.words import label
from emulator.results import headline
from emulator.results.advantage import reference
from emulator.scenario.schema import Scenario
from emulator.scenario.validation import _every_key
from tests.support import ROOT, run_small

ODD = r"a_b 5% & #1 \input{x} $~^ é δ 中"
SCHEMES = {ODD: {}, "[same]": {"ris": "absent", "starts": 1}, "=1+1": {"ris": "absent"}}
STUDY = {"schemes": SCHEMES, "replications": 3, "sweep": {"csi.delta": [0, 0.1]}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run_small(STUDY | {"time.duration_s": 0.02}, out=folder)
    return folder


def test_the_gain_is_paired_over_the_scheme_without_surfaces(study):
    results = load_results(study)
    titles, rows, _ = headline.gain_table(results, 9)
    rates = results.runs[results.runs["csi.delta"] == 0].pivot(
        index="replication", columns="scheme", values="net_sum_rate"
    )
    each = rates[ODD] - rates["[same]"]
    low, high = each.mean() + np.array([-1, 1]) * 4.302653 * each.sem()
    assert titles[1] == "gain over [same]" and rows[0][4] == f"{low:+.3f} to {high:+.3f}"
    assert rows[1][1:] == ["=1+1", "0.000", "+0.0", "0.000 to 0.000", "includes zero"]


def test_a_swept_coordinate_is_titled_by_its_key_and_no_column_is_left_empty():
    sweep = {"users.groups.0.velocity_mps.0.0": [1, 2]}
    keys = {"schemes": {"a": {"solver": "mrt"}, "b": {}}, "sweep": sweep, "replications": 6}
    titles, *_ = headline.gain_table(run_small(keys | {"time.duration_s": 0.02}), 9)
    assert titles == ["velocity_mps", "gain over a", "bit/s/Hz", "%", "95 % interval"]


def test_one_run_gives_its_gain_over_the_first_scheme_and_an_old_folder_finds_its_own():
    results = run_small({"schemes": {"a": {"solver": "mrt"}, "b": {}}})
    a, b = results.summary().net_sum_rate
    assert headline.gain_table(results, 9)[1] == [
        ["b", f"{b - a:+.3f}", f"{100 * (b / a - 1):+.1f}"]
    ]
    old = load_results(ROOT / "tests/results/format_2/run")
    old.scenario_yaml = f"schemes: {{{old.manifest.schemes[-1]}: {{ris: absent}}}}"
    assert old.manifest.reference is None and reference(old) == old.manifest.schemes[-1]


def test_names_stay_text_in_latex(study, cli, tmp_path):
    assert cli("export", study, "t.tex")[0] == 0
    text = (tmp_path / "t.tex").read_text("utf-8")
    assert r"a\_b 5\% \& \#1 \textbackslash{}input\{x\}" in text and text.count(r"\pm") > 12
    assert {len(re.findall(r"(?<!\\)&", line)) for line in text.splitlines() if "&" in line} == {5}
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    (tmp_path / "p.tex").write_text(page)
    subprocess.run(["pdflatex", "-halt-on-error", "p.tex"], check=True, stdin=subprocess.DEVNULL)


def test_csv_and_mat_hold_the_tables(study, cli):
    results = load_results(study)
    assert cli("export", study, "t.csv")[0] == cli("export", study, "t.mat")[0] == 0
    table, mat = pd.read_csv("t.csv"), loadmat("t.mat", simplify_cells=True)
    assert table.scheme[2] == "'=1+1" and np.allclose(table.sum_rate, results.summary().sum_rate)
    assert list(mat["slots"]["scheme"]) == list(results.slots.scheme)
    assert np.array_equal(mat["users"]["csi_delta"], results.users["csi.delta"])
    assert mat.keys() >= {"summary", "runs", "frames", "matches", "events", "scenario"}
    code, said = cli("export", study, "t.xlsx")
    assert code == 2 and "must end in" in said


def test_a_figure_that_a_user_saves_has_no_type_3_font_and_no_raw_key(study):
    with mpl.rc_context({"pdf.fonttype": 3}):
        ax, file = report.plot_study(load_results(study)), io.BytesIO()
        ax.get_legend().remove()
        ax.figure.savefig(file, format="pdf")
    assert b"/Type3" not in file.getvalue() and b"/FontFile2" in file.getvalue()
    assert ax.get_xlabel() == "Relative CSI error δ"


def test_every_key_has_words():
    assert not any({*"_.*"} & {*label(key)} for key in _every_key(Scenario))
    assert label("users.groups.0.velocity_mps.0") == "User velocity along x (m/s)"
    assert label("schemes.my_own.surface.power_dbm") == "Amplifier power (dBm)"


@pytest.mark.parametrize("reader", ["scipy", "octave"])
def test_any_name_comes_back_from_a_mat_file(reader, tmp_path):
    names = ["größe δ 中", "🙂 x", "plain"]
    table = pd.DataFrame({"scheme": names, "a.b": [1, 2, 3], "ok": [True, False, True]})
    with open(path := tmp_path / "t.mat", "wb") as file:
        write_tables(file, {"t": table, "empty": table[:0]}, {"nothing": ""})
    if reader == "scipy":
        found = loadmat(path, simplify_cells=True)["t"]
        assert [list(found[key]) for key in ("scheme", "a_b", "ok")] == table.T.values.tolist()
    elif not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    else:
        code = f"load('{path}'); printf('%s\\n', t.scheme{{:}}); disp(sum(t.a_b(t.ok)))"
        done = subprocess.run(["octave", "--eval", code], capture_output=True, encoding="utf-8")
        assert done.stdout.splitlines() == [*names, "4"]
