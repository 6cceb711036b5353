import signal
import subprocess
import sys
from pathlib import Path

import pytest

from emulator import load_results
from tests.support import ROOT, child, wait_until


def test_each_run_gets_a_new_folder_with_its_overrides(cli, small_file):
    for _ in range(2):
        code, text = cli("--set", "csi.delta=2e-1", small_file, "--set", "name=../[red]$x")
    folders = list(Path("runs").iterdir())
    assert code == 0 and len(folders) == 2 and "[red]$x" in text and "12/12 slots" in text
    assert "delta: 0.2" in (folders[0] / "scenario.yaml").read_text()
    assert (folders[0] / "overview.png").read_bytes().startswith(b"\x89PNG")


def test_quiet_prints_nothing_and_a_folder_runs_all_its_scenarios(cli, small_file):
    assert cli(small_file.parent, "--quiet", "--out", "out") == (0, "")
    assert load_results("out/small").complete


def test_names_stay_text_in_the_terminal(cli, small_file):
    code, text = cli(small_file, "--set", "schemes={'[/b]:smile:$': {}}", "--out", "out")
    assert code == 0 and text.count("[/b]:smile:$") == 2
    code, text = cli("check", small_file, "--set", 'csi={"\\e[2J": 1}')
    assert code == 2 and "\x1b" not in text and r"csi.\x1b[2J" in text


def test_check_prints_sizes_pilots_memory_and_warnings(cli, small_file):
    code, text = cli("check", small_file, "--set", "users.shift_x_m=9000")
    assert code == 0 and not Path("runs").exists()
    assert all(part in text for part in ["3 surfaces × 10", "3,600", " 94 ", "GB", "far outside"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.yaml"], "missing.yaml: cannot be read"),
        (["small.yaml", "--set", "csi.delta"], "write KEY=VALUE"),
        (["small.yaml", "--set", "csi.delta=-1"], "small.yaml (--set): csi.delta is -1"),
        (["small.yaml", "--set", "seed.x=1"], "seed is a single value"),
        (["small.yaml", "--out", "small.yaml"], "it is a file"),
        (["small.yaml", "--out", "small.yaml/out"], "cannot be written"),
        (["small.yaml", "--out", "."], "holds small.yaml"),
        (["small.yaml", "--workers", "0"], "--workers"),
        (["small.yaml", "--plugin", "small.yaml"], "small.yaml:"),
        (["small.yaml", "--scheduler", "tcp://127.0.0.1:1"], "is for studies"),
        (["report", "."], "is not a results folder"),
        (["example", "mobilty"], "did you mean mobility"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_nothing(cli, small_file, arguments, cause):
    code, text = cli(*arguments)
    assert code == 2 and cause in text
    assert [path.name for path in Path().iterdir()] == ["small.yaml"]


def test_examples_bring_their_files_and_overwrite_nothing(cli):
    assert "paper/distance" in cli("example")[1]
    assert cli("example", "paper")[0] == 0 and len(list(Path("paper").iterdir())) == 7
    assert cli("example", "street")[0] == 0
    assert cli("street.yaml", "--set", "time.duration_s=0.03")[0] == 0
    Path("street.csv").write_text("mine")
    assert cli("example", "street")[0] == 2 and Path("street.csv").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_run_keeps_whole_slots_and_is_marked_incomplete(small_file, tmp_path, stop, code):
    out = tmp_path / "out"
    ignored = signal.signal(signal.SIGINT, signal.SIG_IGN)  # as under `make test &` in a script
    try:
        with child("emulator", small_file, "--set", "time.duration_s=1e5", "--out", out) as process:
            wait_until(lambda: list(out.glob("slots/part-*")))
            process.send_signal(getattr(signal, stop))
            assert (
                "Traceback" not in process.communicate(timeout=60)[0] and process.returncode == code
            )
    finally:
        signal.signal(signal.SIGINT, ignored)
    results = load_results(out)
    assert not results.complete and len(results.users) == 2 * len(results.slots) > 0
    assert results.slots.slot.tolist() == list(range(len(results.slots)))


@pytest.mark.parametrize("arguments", [["--help"], ["check", "scenarios/mobility.yaml"]])
def test_help_and_check_load_neither_numba_nor_cvxpy(arguments):
    program = (
        f"import sys; from emulator.cli import execute; assert execute({arguments}) == 0; "
        "assert not {'numba', 'cvxpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.slow
def test_a_console_without_unicode_and_a_folder_with_apple_files_are_fine(small_file):
    small_file.with_name("._small.yaml").write_bytes(b"\0\5\26\7")
    out, name = small_file.parent / "out", "schemes={δ-试验: {}}"
    for command in (["check", small_file.parent], [small_file, "--out", out]):
        with child(
            "emulator", *command, "--set", name, env={"PYTHONIOENCODING": "cp437"}, encoding="cp437"
        ) as process:
            assert "Traceback" not in process.communicate()[0] and process.returncode == 0
    assert "δ-试验" in (out / "summary.csv").read_text("utf-8-sig")


def test_a_disabled_compiler_is_named_in_one_line(small_file):
    with child(
        "emulator", small_file, cwd=small_file.parent, env={"NUMBA_DISABLE_JIT": "1"}
    ) as process:
        [line] = process.communicate()[0].splitlines()
    assert process.returncode == 2 and "unset NUMBA_DISABLE_JIT" in line
