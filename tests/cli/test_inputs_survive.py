"""No command writes over a file that its scenario or results were made from, or a read-only one."""

import json
import os
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest

from emulator import InputError, load_results, load_scenario, plan
from tests.raytracing.conftest import needs_sionna
from tests.support import SCENARIOS, SMALL, child, run_small

WALK = "t,x,y\n0,10,0\n1,11,0\n"
QUICK = ["--set", "time.duration_s=0.01", "--set", "replications=2", "--workers", "1"]


def walking(name):
    Path(name).write_text(WALK)
    return "--set", f"users.groups=[{{mobility: trace, path: {name}}}]"


@pytest.fixture
def refuses(cli, tmp_path):
    """Asserts that a command is refused for a cause, and leaves every file as it was."""

    def files():
        return {p: p.read_bytes() for p in tmp_path.rglob("*") if p.is_file() and p.name != ".lock"}

    def check(cause, *arguments):
        before = files()
        code, said = cli(*arguments)
        assert code == 2 and cause in said and files() == before, said

    return check


@pytest.fixture
def no_work(monkeypatch):
    for name in ("planner.plan", "coverage.mapping.coverage"):
        monkeypatch.setattr(f"emulator.planning.{name}", lambda *_, **__: pytest.fail("it began"))


def test_a_plan_or_a_coverage_map_spares_its_trace(refuses, small_file, no_work):
    refuses("plan.csv: is an input", "plan", small_file, *walking("plan.csv"), "--out", ".")
    refuses("is an input", "coverage", small_file, *walking("c.png.csv"), "--out", "c.png")


@needs_sionna
def test_a_plan_spares_its_map(refuses, no_work):
    shutil.copy(SCENARIOS / "town.geojson", "plan.geojson")
    scene = f"channel.ray_tracing.scene={Path('plan.geojson').absolute()}"
    refuses("geojson: is an input", "plan", SCENARIOS / "town.yaml", "--set", scene, "--out", ".")


@pytest.mark.slow
def test_a_plan_spares_its_scenario_also_from_python(cli, refuses, small_file):
    assert cli("plan", small_file, "--surfaces", 1, "--out", "p", *QUICK)[0] == 0
    refuses("planned.yaml: is an input", "plan", "p/planned.yaml", "--surfaces", 1, "--out", "p")
    with pytest.raises(InputError, match="is an input"):
        plan(load_scenario("p/planned.yaml"), 1, workers=1).write("p")


@pytest.mark.slow
def test_a_second_plan_removes_the_first_ones_files_and_nobody_elses(cli, small_file):
    command = ["plan", small_file, "--surfaces", 1, "--out", "p", *QUICK]
    on_earth = "base_stations={positions_deg: [[52, 8, 3]]}"
    assert cli(*command, "--set", on_earth)[0] == 0 and Path("p/plan.geojson").exists()
    assert cli(*command)[0] == 0 and not Path("p/plan.geojson").exists()
    shutil.copy(SCENARIOS / "town.geojson", "p/plan.geojson")
    assert cli(*command)[0] == 0 and Path("p/plan.geojson").exists()


def test_an_export_spares_the_runs_trace_wherever_it_is_now(cli, refuses, small_file):
    assert cli(small_file, *walking("walk.csv"), "--out", "r")[0] == 0
    os.symlink("walk.csv", "link.csv")
    for name in ("walk.csv", "link.csv", "r/../walk.csv"):
        refuses("is an input", "export", "r", name)
    os.rename("walk.csv", "moved.csv")
    refuses("is an input", "export", "r", "moved.csv")

    os.rename("moved.csv", "walk.csv")  # and in the folder of a release that listed no inputs
    manifest = json.loads(Path("r/manifest.json").read_text())
    Path("r/manifest.json").write_text(json.dumps(manifest | {"inputs": {}}))
    refuses("is an input", "export", "r", "walk.csv")


def test_a_link_stays_and_a_read_only_file_is_refused(cli, refuses, small_file):
    assert cli(small_file, "--out", "r")[0] == 0
    Path("real.csv").write_text("old")
    os.symlink("real.csv", "link.csv")
    os.chmod("real.csv", 0o640)
    assert cli("export", "r", "link.csv")[0] == 0 and Path("link.csv").is_symlink()
    assert "scheme" in Path("real.csv").read_text() and os.stat("real.csv").st_mode & 0o777 == 0o640
    for name in ("real.csv", "r/summary.csv"):
        os.chmod(name, 0o444)
    refuses("is read-only", "export", "r", "link.csv")
    refuses("summary.csv: is read-only", small_file, "--out", "r")


def test_a_run_from_its_folders_own_scenario_leaves_that_file_alone(cli, small_file):
    assert cli(small_file, "--out", "r")[0] == 0
    noted = "# my note\n" + Path("r/scenario.yaml").read_text()
    Path("r/scenario.yaml").write_text(noted)
    assert cli("r/scenario.yaml", "--out", "r")[0] == 0
    assert Path("r/scenario.yaml").read_text() == noted


def test_a_csv_of_incomplete_results_says_so(cli, tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_small(out="r", progress=interrupt)
    assert cli("export", "r", "t.csv")[0] == 0 and not load_results("r").complete
    assert pd.read_csv("t.csv").incomplete.all() and pd.read_csv("r/summary.csv").incomplete.all()
    run_small(out="r")
    assert "incomplete" not in pd.read_csv("r/summary.csv")


def limited(size_bytes, *arguments):
    """The exit code and the output of a command that can write no file beyond this size."""
    resource = pytest.importorskip("resource")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes,) * 2)}
    with child("emulator", *arguments, **limit) as process:
        said = process.communicate()[0]
    return process.returncode, said


@pytest.mark.slow
def test_a_data_set_that_outgrows_its_room_keeps_its_samples(cli, small_file, tmp_path):
    command = ["dataset", small_file, "--workers", 1, "--samples"]
    code, said = limited(3_000_000, *command, 5000, "--out", tmp_path / "cut.h5")
    with h5py.File("cut.h5") as cut:
        count = cut.attrs["samples"]
        assert code == 2 and "Traceback" not in said and 100 < count < 5000
        assert f"cut.h5: cannot be written: File too large; it keeps the {count:,} samples" in said
        assert cli(*command, count, "--out", "whole.h5")[0] == 0 and not cut.attrs["complete"]
        with h5py.File("whole.h5") as whole:
            assert all((cut[name][:] == whole[name][:]).all() for name in ("direct", "w", "rates"))
    code, said = cli(*command, 2, "--out", "cut.h5")
    assert code == 0 and f"interrupted data set of {count:,} samples" in said


def test_a_write_error_names_its_file(tmp_path):
    (path := tmp_path / "s.yaml").write_text(SMALL + "channel: {record: true}")
    code, said = limited(20_000, path, "--out", tmp_path / "r")
    assert code == 2 and "channels.npz: cannot be written" in said and "Traceback" not in said
