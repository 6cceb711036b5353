"""Solved snapshots from outside the project. Without them, these tests skip."""

import numpy as np
import pytest

from emulator import Channels, precode, sum_rate
from tests.support import SHARED, assert_feasible_and_monotone

CASES = sorted((SHARED / "cases").glob("*.npz"))
pytestmark = pytest.mark.skipif(not CASES, reason="the reference cases are not here")


def solve(path, **options):
    case = np.load(path)
    arguments = (case["max_power_w"], case["noise_w"], case["weights"])
    best = precode(Channels.load(path), *arguments, **options)
    assert_feasible_and_monotone(best, case["max_power_w"])
    return best.sum_rate / case["best_rate"]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_probe_rate_and_solvers(path):
    case = np.load(path)
    probe = (case["probe_w"], case["probe_reflection"], case["noise_w"], case["weights"])
    assert sum_rate(Channels.load(path), *probe) == pytest.approx(case["probe_rate"], abs=1e-9)
    assert solve(path, starts=8) >= 0.985
    assert solve(path, solver="cvxpy", max_iterations=3) > 0.5


def test_defaults_reach_97_percent_and_98_at_high_power():
    shares = {path.stem: solve(path) for path in CASES}
    assert np.mean(list(shares.values())) >= 0.97 and shares["high_power"] >= 0.98


def test_the_matlab_snapshot_gives_its_stored_rate():
    from scipy.io import loadmat

    path = SHARED / "cases" / "matlab_layout.mat"
    stored, channels = loadmat(path), Channels.load(path)
    reflection = stored["theta"].conj().reshape(channels.reflection_shape)
    rate = sum_rate(channels, stored["w_bpk"], reflection, stored["sigma2"].item())
    assert rate == pytest.approx(stored["R_sum"].item(), abs=1e-9)
