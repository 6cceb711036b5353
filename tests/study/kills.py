"""Kills a study at seeded random moments, and checks that each resume ends in the same tables.

`make kills`, or: python -m tests.study.kills [--kills 100] [--seed 0] [--where local]
"""

import io
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pandas as pd

from emulator import load_results, load_scenario, run
from emulator.results.results import to_csv
from tests.support import SMALL, Cluster, assert_same_tables, child, wait_until, without_timings

RUNS = 24
STUDY = SMALL + f"sweep: {{csi.estimator: [delta, lmmse]}}\nreplications: {RUNS // 2}\n"


class Kill(NamedTuple):
    found: int  # stored runs when the process began; if any, it was itself a resume
    left: int  # stored runs when it was killed


def _stored(out):
    return len(list(out.glob("slots/part-*")))


def _wait_for_a_moment(rng, out, found, process):
    """Mostly while runs are being stored; else as the folder is claimed, or after the last run."""

    def until(condition, then_s):
        wait_until(lambda: condition() or process.poll() is not None)
        time.sleep(then_s)

    phase, runs, share = rng.random(), rng.integers(found + 1, RUNS + 1), rng.random()
    if phase < 0.2:
        until(lambda: (out / ".lock").exists(), 0.2 * share)
    elif phase < 0.3:
        until(lambda: _stored(out) == RUNS, 0.3 * share)
    else:
        until(lambda: _stored(out) >= runs, 0.03 * share)


def _assert_whole(out, expected):
    """Also the means and the summary, which no table would show to be stale."""
    resumed = load_results(out)
    assert resumed.complete and resumed.warnings == expected.warnings
    assert_same_tables(resumed, expected)
    summaries = [out / "summary.csv", io.StringIO(to_csv(expected.summary()))]
    for pair in [(resumed.runs, expected.runs), [pd.read_csv(s, dtype=str) for s in summaries]]:
        pd.testing.assert_frame_equal(*map(without_timings, pair), check_exact=True)


def kill_and_resume(home, kills, seed, on_dask):
    """Yields each `Kill` once its resume is checked. Some kills hit the resume of the one before.
    On Dask, every other kill also takes a worker."""
    rng, path = np.random.default_rng(seed), home / "study.yaml"
    path.write_text(STUDY)
    scenario = load_scenario(path)
    expected = run(scenario, workers=1)
    with Cluster(home) as cluster:
        address = cluster.start().address if on_dask else None
        workers = [cluster.worker() for _ in range(2 * on_dask)]
        number = attempt = 0
        while number < kills:
            out, following = home / f"out{attempt}", home / f"out{attempt + 1}"
            where = ["--scheduler", address] if on_dask else ["--workers", 1 + number % 2]
            found, attempt = _stored(out), attempt + 1
            with child(
                "emulator", path, "--out", out, *where, stdout=subprocess.DEVNULL
            ) as process:
                _wait_for_a_moment(rng, out, found, process)
                if on_dask and number % 2:
                    workers.pop(0).kill()
                    workers.append(cluster.worker())
                code = process.poll()
                process.kill()
                process.wait()
            assert not code, f"the study ended by itself, with exit code {code}"
            left = _stored(out)
            if rng.random() < 0.4 and left < RUNS:
                shutil.copytree(out, following, ignore=shutil.ignore_patterns(".lock"))
            run(scenario, out, workers=1, scheduler=address)
            _assert_whole(out, expected)
            shutil.rmtree(out)
            if code is None:  # or it had finished, and this was no kill
                number += 1
                yield Kill(found, left)


@click.command()
@click.option("--kills", default=100)
@click.option("--seed", default=0)
@click.option("--where", multiple=True, type=click.Choice(["local", "dask"]))
def main(kills, seed, where):
    for place in where or ("local", "dask"):
        made = []
        with tempfile.TemporaryDirectory() as home:
            for kill in kill_and_resume(Path(home), kills, seed, place == "dask"):
                made.append(kill)
                click.echo(f"{place} {len(made)}: from {kill.found} to {kill.left} of {RUNS} runs")
        midway = sum(0 < kill.left < RUNS for kill in made)
        resumes = sum(kill.found > 0 for kill in made)
        click.echo(
            f"{place}: {len(made)} kills, {midway} of them midway and {resumes} of a resume; "
            "every resume gave the same tables"
        )


if __name__ == "__main__":
    main()
