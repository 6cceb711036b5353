import shlex
import signal
import sys

import psutil
import pytest

from emulator import InputError, load_results, load_scenario, run
from emulator.scenario.sweep import Sweep
from tests.study import kills
from tests.support import SMALL, assert_same_tables, child, run_small, small, wait_until

STUDY = SMALL.replace("strongest", "lcr") + "sweep: {csi.delta: [0, 0.2]}\nreplications: 25\n"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.yaml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def expected(study):
    return run(load_scenario(study), workers=1)


def finished(folder):
    return len(list(folder.glob("slots/part-*")))


def test_points_are_labelled_and_share_random_numbers():
    disc = {"mobility": "static", "count": 1, "disc": {"center_m": [0, 0], "radius_m": 1}}
    sweep = {"users.shift_x_m, schemes.main.phases": [[10, "ideal"], [30.5, 2]], "seed": [1]}
    users = run_small({"users.groups": [disc], "sweep": sweep, "replications": 2}).users
    first = users.query("slot == 0")
    assert first["schemes.main.phases"].tolist() == ["ideal", "ideal", "2", "2"]
    offsets = (first.x_m - first["users.shift_x_m"]).tolist()
    assert offsets[:2] == pytest.approx(offsets[2:]) and offsets[0] != offsets[1]


def test_figures_hold_a_key_at_the_scenarios_own_value():
    sweep = {"base_stations.max_power_dbm": [0, 10], "csi.delta": [0.5, 0.7]}
    assert Sweep(small({"sweep": sweep})).own_steps() == [1, 0]


def test_the_first_replication_is_the_single_run():
    assert run_small({"replications": 2}).slots.sum_rate[:12].equals(run_small().slots.sum_rate)


@pytest.mark.slow
def test_two_workers_give_the_tables_of_one(study, expected):
    assert_same_tables(run(load_scenario(study), workers=2), expected)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_study_resumes_to_the_same_tables(study, expected, tmp_path, cli, stop):
    out = tmp_path / "my results"
    arguments = [str(study), "--workers", "2", "--out", str(out)]
    with child("emulator", *arguments) as process:
        wait_until(lambda: finished(out) >= 3)
        process.send_signal(signal.SIGSTOP)
        code, text = cli(*arguments)
        assert code == 2 and "in use by another process" in text
        workers = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, stop))
        process.send_signal(signal.SIGCONT)
        text = process.communicate(timeout=120)[0]
    if stop == "SIGINT":
        assert (
            process.returncode == 130 and shlex.join(arguments) in text and "Traceback" not in text
        )
    wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers), 30)
    kept = {path: path.stat().st_mtime_ns for path in out.glob("slots/part-*")}
    assert not load_results(out).complete and 3 <= len(kept) < 50

    assert cli(study, "--workers", 1, "--out", out)[0] == 0
    assert_same_tables(load_results(out), expected)
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "cause"), [("raise ValueError('no')", "ValueError"), ("os._exit(3)", "died")]
)
def test_a_failed_run_is_recorded_and_the_rest_go_on(small_file, tmp_path, cli, how, cause):
    plugin = f"import os\ndef picky(problem, budget):\n    if budget.delta == 0.2: {how}\n"
    (tmp_path / "p.py").write_text(plugin + "    return ~problem.pairs\n")
    settings = ["--set", "sweep.csi.delta=[0, 0.2, 0.4]", "--set", "schemes.main.matching=picky"]
    code, text = cli(small_file, *settings, "--plugin", "p.py", "--out", "out", "--workers", 2)
    results = load_results(tmp_path / "out")
    [failure] = results.failures.to_dict("records")
    assert code == 1 and cause in text and cause in failure["cause"] and not results.complete
    assert failure["csi.delta"] == 0.2 and set(results.slots["csi.delta"]) == {0, 0.4}


def test_a_study_does_not_resume_over_changed_inputs(tmp_path):
    trace = tmp_path / "t.csv"
    overrides = {"users.groups": [{"mobility": "trace", "path": trace}], "replications": 1}
    trace.write_text("id,t,x,y\na,0,9,0\na,1,9,0")
    run_small(overrides, out=tmp_path / "out")
    trace.write_text("id,t,x,y\na,0,9,0\na,1,9,1")
    with pytest.raises(InputError, match="other inputs"):
        run_small(overrides, out=tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_few_kills_at_random_moments_change_nothing(tmp_path, on_dask):
    made = list(kills.kill_and_resume(tmp_path, 2, 1, on_dask))
    assert any(0 < kill.left < kills.RUNS for kill in made)


@pytest.mark.slow
@pytest.mark.parametrize("table", ["slots", "users", "runs"])
@pytest.mark.parametrize("harm", ["empty", "zeroed", "gone"])
def test_a_run_whose_pieces_cannot_be_read_is_run_again(tmp_path, monkeypatch, table, harm):
    monkeypatch.setattr("emulator.report.folder_figures.write_figures", lambda *args: None)
    whole = run_small({"replications": 3})
    run_small({"replications": 3}, out=tmp_path)
    path, other = (tmp_path / table / f"part-000000{n}.parquet" for n in (1, 2))
    content, written = path.read_bytes(), other.stat().st_mtime_ns
    path.write_bytes(b"" if harm == "empty" else content[:60] + bytes(200) + content[260:])
    if harm == "gone":
        path.unlink()
    assert_same_tables(run_small({"replications": 3}, out=tmp_path), whole)
    assert len(load_results(tmp_path).runs) == 3 and other.stat().st_mtime_ns == written


def test_what_other_programs_leave_in_a_folder_does_not_block_it(tmp_path):
    run_small({"replications": 2}, out=tmp_path)
    litter = [
        "._manifest.json",
        "slots/._part-0000000.parquet",
        "users/.nfs000012",
        "~$summary.csv",
    ]
    for name in [*litter, ".ipynb_checkpoints/summary-checkpoint.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    assert len(run_small({"replications": 2}, out=tmp_path).slots) == 24
    assert all((tmp_path / name).exists() for name in litter)
