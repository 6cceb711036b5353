import numpy as np
import pytest

from emulator import Channels, InputError, precode, sum_rate
from emulator.precoding.problem import snapshot_problem
from emulator.precoding.solver import JointPrecoder
from emulator.surface.phases import project
from tests.support import assert_feasible_and_monotone, random_channels, rates_by_determinant

SOLVERS = ["fast", "cvxpy", "pds"]


@pytest.mark.parametrize("seed", range(25))
def test_any_shape_and_snr_gives_a_feasible_monotone_solve_and_its_true_rate(seed):
    rng = np.random.default_rng(seed)
    B, K, P, U, M, R = rng.integers(1, 5, 6)
    channels = random_channels(seed, B, K, P, U, M, R - 1, rng.integers(1, 20))
    power, noise, weights = rng.uniform(0.1, 2, B), 10 ** rng.uniform(-5, 8), rng.uniform(0, 2, K)
    best = precode(channels, power, noise, weights, phases=["ideal", "continuous", 3][seed % 3])
    assert_feasible_and_monotone(best, power)
    expected = weights @ rates_by_determinant(channels, best.w, best.reflection, noise)
    assert best.sum_rate == pytest.approx(expected, rel=1e-6)
    assert sum_rate(channels, best.w, best.reflection, noise, weights) == pytest.approx(
        best.sum_rate
    )


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("phases", ["ideal", "continuous"])
def test_one_user_gets_all_paths_in_phase(solver, phases):
    c = random_channels(1, B=1, K=1, P=1, U=1, M=1)
    amplitude = np.abs(c.direct).sum() + np.abs(c.incident.ravel() * c.reflected.ravel()).sum()
    best = precode(c, 2.0, 30.0, phases=phases, solver=solver, tolerance=1e-8)
    assert best.sum_rate == pytest.approx(np.log2(1 + amplitude**2 * 2 / 30), rel=1e-5)


def test_one_user_gets_each_stations_matched_filter():
    c, power = random_channels(2, K=1, P=1, U=1, R=0), np.array([1.0, 2.0, 0.5])
    amplitude = np.sqrt(power) @ np.linalg.norm(c.direct.reshape(3, -1), axis=1)
    assert precode(c, power, 0.1).sum_rate == pytest.approx(np.log2(1 + amplitude**2 / 0.1))


def test_one_user_gets_water_filling_over_subcarriers():
    gains = np.array([4.0, 1.0, 0.1])  # the water level 1.125 leaves the last one dry
    direct = np.sqrt(gains).reshape(1, 1, 3, 1, 1)
    channels = Channels(direct, np.zeros((1, 0, 3, 1, 1)), np.zeros((0, 1, 3, 1, 1)))
    best = precode(channels, 1.0, 1.0, tolerance=1e-10)
    assert np.abs(best.w.ravel()) ** 2 == pytest.approx([0.875, 0.125, 0], abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("surfaces", [0, 2])
def test_zero_channels_give_rate_zero(solver, surfaces):
    c = random_channels(0, R=surfaces)
    best = precode(Channels(0 * c.direct, 0 * c.incident, 0 * c.reflected), 1, 1, solver=solver)
    assert best.sum_rate == 0 and np.isfinite(best.w).all() and np.isfinite(best.reflection).all()


@pytest.mark.parametrize("solver", ["cvxpy", "pds"])
def test_plain_solvers_follow_the_compiled_alternation_from_the_same_start(solver):
    channels = random_channels(3)
    best = precode(channels, 1.0, 10.0, solver=solver)
    assert_feasible_and_monotone(best, 1.0)
    twin = JointPrecoder(accelerate=False)(snapshot_problem(channels, 1.0, 10.0, None, "ideal", 0))
    assert best.history[0] == pytest.approx(twin.history[0])
    assert best.sum_rate == pytest.approx(twin.sum_rate, rel=0.03)


def test_units_do_not_matter():
    c = random_channels(4)
    tiny = Channels(1e-5 * c.direct, 1e-3 * c.incident, 1e-2 * c.reflected)
    assert precode(tiny, 1e-3, 1e-13).sum_rate == pytest.approx(precode(c, 1, 1).sum_rate)


@pytest.mark.parametrize("levels", [2, 3, 8])
def test_discrete_phases_are_on_the_grid_and_beat_plain_projection(levels):
    channels = random_channels(levels, N=30)
    smooth, best = (precode(channels, 1, 1, phases=p) for p in ("continuous", levels))
    assert np.abs(smooth.reflection) == pytest.approx(1)
    assert best.reflection**levels == pytest.approx(1)
    assert best.sum_rate > sum_rate(channels, smooth.w, project(smooth.reflection, levels), 1)


def test_more_starts_never_lose_and_a_seed_repeats():
    channels = random_channels(5, K=6)
    one, again, many = (precode(channels, 1, 1, starts=n, tolerance=1e-4) for n in (1, 1, 6))
    assert np.array_equal(one.w, again.w) and many.sum_rate >= one.sum_rate


@pytest.mark.parametrize("phases", ["ideal", 4])
def test_a_solve_that_hits_its_limit_says_so(phases):
    cut = precode(random_channels(6), 1, 0.01, phases=phases, max_iterations=3)
    assert (cut.iterations, cut.converged) == (3, False)
    assert precode(random_channels(6), 1, 0.01, phases=phases).converged


def test_the_default_stop_rule_does_not_stall_at_high_snr():
    channels = random_channels(7, N=40)
    long = precode(channels, 1, 1e-3, tolerance=1e-9, max_iterations=5000)
    assert precode(channels, 1, 1e-3).sum_rate > 0.98 * long.sum_rate


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"max_power_w": [1, 1]}, "3 stations"),
        ({"max_power_w": -1}, "above 0"),
        ({"noise_w": np.nan}, "noise_w is not finite"),
        ({"weights": [1, 1]}, r"weights has shape \(2,\)"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"noise_w": 1e-30}, "140 dB above the noise"),
        ({"noise_w": 1e-30, "solver": "pds"}, "140 dB above the noise"),
        ({"phases": 1}, "phases is 1"),
        ({"solver": "admm"}, "solver is 'admm'"),
        ({"starts": 0}, "starts is 0"),
        ({"channels": {}}, "must be Channels"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        precode(**{"channels": random_channels(0), "max_power_w": 1, "noise_w": 1} | arguments)


@pytest.mark.parametrize("starts", [1, 3])
def test_passing_a_default_limit_changes_nothing(starts, monkeypatch):
    monkeypatch.setattr(
        "emulator.precoding.joint.large.LEAST_WORK", 1
    )  # so that its shortcut is taken
    channels = random_channels(0, surface_gain=0.02)
    limits = {"max_iterations": 1000, "tolerance": 3e-3 / (100 if starts > 1 else 1)}
    plain, *given = (
        precode(channels, 1.0, 10.0, starts=starts, **{key: limits[key] for key in keys})
        for keys in ([], ["max_iterations"], ["tolerance"])
    )
    assert all(np.array_equal(plain.w, each.w) for each in given)
