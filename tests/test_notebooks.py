"""The notebooks run on their own data, and on folders that they are given."""

import contextlib

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

from emulator import load_results, run
from tests.support import ROOT, small

NOTEBOOKS = sorted(ROOT.glob("analysis/*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
SCHEMES = {"a $b": {"matching": "strongest", "max_matched": 1}, "bare": {"ris": "absent"}}
KEYS = {"schemes": SCHEMES, "time": {"duration_s": 0.06, "slots_per_frame": 2}}
BAND = {"radio": {"bandwidth_hz": 2.16e6}, "schemes": {"mine": {"control": "beams"}}}
SWEEP = {"schemes.a $b.max_matched": [1, 2], "users.groups.0.velocity_mps": [[1, 0, 0], [3, 0, 0]]}


def interrupt(done, total):
    if done >= 3:
        raise KeyboardInterrupt


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("given")
    run(small(KEYS), root / "run")
    run(small(KEYS | {"sweep": SWEEP, "replications": 2}), root / "study", workers=1)
    for name, keys in [("interrupted", BAND), ("half a study", {"replications": 5})]:
        with contextlib.suppress(KeyboardInterrupt):
            run(small(KEYS | keys), root / name, workers=1, progress=interrupt)
        assert not load_results(root / name).complete
    return root


def executed(path):
    """The names that a notebook's cells leave. They run in this process, which is quicker."""
    names = {}
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    assert plt.get_fignums()
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
    return names


def state(folder):
    return {
        p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes())
        for p in [folder, *folder.rglob("*")]
    }


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RIS_SMALL", "1")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(plt, "show", lambda: None)


@pytest.mark.slow
@each_notebook
@pytest.mark.parametrize("kind", ["run", "interrupted", "study", "half a study"])
def test_a_notebook_reads_a_given_folder_and_leaves_it_as_it_was(
    path, kind, folders, monkeypatch, tmp_path, capsys
):
    monkeypatch.setenv("RIS_RESULTS", str(folders / kind))
    before = state(folders / kind)
    executed(path)
    assert state(folders / kind) == before and not list(tmp_path.iterdir())
    said = capsys.readouterr().out
    if path.stem in ("2_overhead", "3_mobility"):
        missing = "max_matched" if path.stem == "2_overhead" else "speed_mps or"
        assert (missing in said) == (kind != "study")


@pytest.mark.slow
@each_notebook
def test_a_notebook_makes_its_own_data_when_it_is_given_none(path):
    names = executed(path)
    assert names["results"].complete
    if path.stem == "4_estimator":
        nmse = names["summary"].nmse
        assert nmse["trained"] < nmse["lmmse"] < nmse["ls"]


@pytest.mark.slow
@each_notebook
def test_a_written_notebook_draws_in_jupyter(path, cli, folders, monkeypatch):
    monkeypatch.setenv("RIS_RESULTS", str(folders / "run"))
    assert cli("example", "notebooks")[0] == 0
    notebook = nbformat.read(f"notebooks/{path.name}", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": "notebooks"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
