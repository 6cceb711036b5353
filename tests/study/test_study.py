import os
import shlex
import signal
import subprocess
import sys

import psutil
import pytest
from distributed import Client

from emulator import InputError, load_results, load_scenario, run
from emulator.scenario.sweep import Sweep
from tests.support import SMALL, assert_same_tables, run_small, small, start_cli, wait_until

STUDY = SMALL.replace("strongest", "lcr") + "sweep: {csi.delta: [0, 0.2]}\nreplications: 25\n"
PLUGIN = """
import numpy as np

class Growing:
    calls = 0

    def __call__(self, problem):
        self.calls += 1
        return np.full(problem.channels.w_shape, 1e-3 * self.calls), problem.reflection
"""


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


def test_two_workers_give_the_tables_of_one(study, expected):
    assert_same_tables(run(load_scenario(study), workers=2), expected)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_resumes_to_the_same_tables(study, expected, tmp_path, cli, stop):
    out = tmp_path / "my results"
    arguments = [str(study), "--workers", "2", "--out", str(out)]
    process = start_cli(*arguments)
    wait_until(lambda: finished(out) >= 3)
    process.send_signal(signal.SIGSTOP)
    code, text = cli(*arguments)
    assert code == 2 and "in use by another process" in text
    workers = psutil.Process(process.pid).children()
    process.send_signal(stop)
    process.send_signal(signal.SIGCONT)
    text = process.communicate(timeout=120)[0]
    if stop == signal.SIGINT:
        assert (
            process.returncode == 130 and shlex.join(arguments) in text and "Traceback" not in text
        )
    wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers), 30)
    kept = {path: path.stat().st_mtime_ns for path in out.glob("slots/part-*")}
    assert not load_results(out).complete and 3 <= len(kept) < 50

    assert cli(study, "--workers", 1, "--out", out)[0] == 0
    assert_same_tables(load_results(out), expected)
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())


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


@pytest.fixture
def cluster(tmp_path_factory):
    """A real scheduler and two workers on loopback."""
    home = tmp_path_factory.mktemp("cluster")
    file, processes = home / "scheduler.json", []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", str(file), *options]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_tables_though_a_worker_is_killed(study, expected, cluster):
    address, workers = cluster

    def kill_one(done, total):
        if done == 10:
            os.kill(workers[0].pid, signal.SIGKILL)

    assert_same_tables(run(load_scenario(study), scheduler=address, progress=kill_one), expected)
    assert workers[0].poll() == -signal.SIGKILL


def test_dask_workers_need_neither_the_trace_nor_the_plugin_file(cluster, tmp_path):
    files = [tmp_path / "t.csv", tmp_path / "p.py"]
    files[0].write_text("id,t,x,y\na,0,9,0\na,1,9,1")
    files[1].write_text(PLUGIN)
    overrides = {"users.groups": [{"mobility": "trace", "path": files[0]}], "replications": 30}
    overrides["schemes.main.solver"] = "Growing"
    local = run_small(overrides, files[1:])

    def remove_files(done, total):
        for file in files if done == 1 else ():
            file.unlink()

    remote = run_small(overrides, files[1:], scheduler=cluster[0], progress=remove_files)
    assert remote.complete
    assert_same_tables(remote, local)
