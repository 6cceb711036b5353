"""Kills a study at seeded random moments, and checks that each resume ends in the same tables.

`make kills`, or: python -m tests.study.kills [--kills 100] [--seed 0] [--where local]
"""

import subprocess
import tempfile
import time
from pathlib import Path

import click
import numpy as np

from emulator import load_results, load_scenario, run
from tests.support import SMALL, Cluster, assert_same_tables, child, wait_until

RUNS = 24
STUDY = SMALL + f"sweep: {{csi.estimator: [delta, lmmse]}}\nreplications: {RUNS // 2}\n"


def _wait_for_a_moment(rng, out, process):
    """Mostly while pieces are being written; else at any time in the first seconds."""
    if rng.random() < 0.2:
        return time.sleep(rng.uniform(0, 3))
    pieces = rng.integers(1, RUNS + 1)
    wait_until(lambda: len(list(out.glob("slots/part-*"))) >= pieces or process.poll() is not None)
    time.sleep(rng.uniform(0, 0.03))


def kill_and_resume(home, kills, seed, on_dask):
    """Yields how many runs each kill left. On Dask, every other kill also takes a worker."""
    rng, path = np.random.default_rng(seed), home / "study.yaml"
    path.write_text(STUDY)
    scenario = load_scenario(path)
    expected = run(scenario, workers=1)
    with Cluster(home) as cluster:
        address = cluster.start().address if on_dask else None
        workers = [cluster.worker() for _ in range(2 * on_dask)]
        for number in range(kills):
            out = home / f"out{number}"
            where = ["--scheduler", address] if on_dask else ["--workers", 1 + number % 2]
            with child(
                "emulator", path, "--out", out, *where, stdout=subprocess.DEVNULL
            ) as process:
                _wait_for_a_moment(rng, out, process)
                if on_dask and number % 2:
                    workers.pop(0).kill()
                    workers.append(cluster.worker())
                process.kill()
                process.wait()
            left = len(list(out.glob("slots/part-*")))
            assert run(scenario, out, workers=1, scheduler=address).complete
            assert_same_tables(load_results(out), expected)
            yield left


@click.command()
@click.option("--kills", default=100)
@click.option("--seed", default=0)
@click.option("--where", multiple=True, type=click.Choice(["local", "dask"]))
def main(kills, seed, where):
    for place in where or ("local", "dask"):
        with tempfile.TemporaryDirectory() as home:
            left = list(kill_and_resume(Path(home), kills, seed, place == "dask"))
        midway = sum(0 < count < RUNS for count in left)
        print(f"{place}: {kills} kills, {midway} of them midway; every resume gave the same tables")


if __name__ == "__main__":
    main()
