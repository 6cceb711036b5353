"""Each compiled step against its NumPy or CVXPY twin."""

from dataclasses import replace
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from emulator import Channels
from emulator.precoding.joint import conic, pds
from emulator.precoding.joint.subproblems import Scaled, misfit
from emulator.precoding.kernels import elements, evaluate, memory, stations
from emulator.precoding.problem import snapshot_problem
from emulator.surface.phases import random_phases
from tests.support import SHARED, random_channels


def callable_from_python(module, *names):
    """Kernels are compiled only as parts of an entry."""

    def wrapped(kernel):
        return numba.njit(lambda *arguments: kernel(*arguments))

    return SimpleNamespace(
        **vars(module) | {name: wrapped(getattr(module, name)) for name in names}
    )


memory = callable_from_python(memory, "pack", "new_point", "new_state", "read_point", "write_point")
evaluate = callable_from_python(
    evaluate, "combine", "receive", "station_gradient", "surface_gradient"
)
stations = callable_from_python(stations, "station_step", "new_dual")
elements = callable_from_python(elements, "surface_sweep")
CASES = sorted((SHARED / "cases").glob("*.npz"))


def problem_for(name):
    if not isinstance(name, str):
        case = np.load(name)
        channels = Channels(case["direct"], case["incident"], case["reflected"])
        arguments = (case["max_power_w"], case["noise_w"], case["weights"])
        return snapshot_problem(channels, *arguments, "ideal", 0)
    channels = random_channels(0, K=8 if name == "crowded" else 3, U=3, M=3 if name == "odd" else 2)
    if name == "dead":
        channels.direct[1] = channels.incident[1] = 0
    weights = np.linspace(0.5, 2, channels.w_shape[2])
    noise = {"quiet": 1e-3, "loud": 1e3}.get(name, 1)
    problem = snapshot_problem(channels, [1, 2, 0.5], noise, weights, "ideal", 0)
    return (
        replace(problem, pairs=np.array([[1, 0], [1, 1], [0, 0]], bool))
        if name == "odd"
        else problem
    )


@pytest.fixture(params=["odd", "crowded", "dead", "quiet", "loud", *CASES], ids=str)
def at(request):
    """One random point, in the kernels' layout and in the plain one."""
    problem = problem_for(request.param)
    c, scaled = problem.channels, Scaled(problem)
    unit_w = random_phases(problem.rng, c.w_shape) / np.sqrt(np.prod(c.w_shape[1:]))
    reflection = random_phases(problem.rng, c.reflection_shape)
    gain = np.sqrt(problem.max_power_w / problem.noise_w)
    pairs = np.ascontiguousarray(problem.pairs)
    links = memory.pack(
        c.direct,
        c.incident,
        c.reflected,
        pairs,
        gain,
        problem.weights,
        memory.space_for(c, pairs),
        np.zeros((0, 0), bool),
    )
    point, state = memory.new_point(links), memory.new_state(links)
    memory.read_point(links, point, unit_w, reflection)
    evaluate.combine(links, point.phi, state)

    def unpack(packed):
        phi = np.zeros_like(reflection)
        memory.write_point(links, packed, unit_w.copy(), phi)
        return packed.W.swapaxes(1, 2).copy(), phi.ravel()

    W, phi = unpack(point)
    nats = evaluate.receive(links, point, state)
    return SimpleNamespace(**locals())


def assert_same_gain(fit, start, found, share):
    best, before = misfit(fit, conic.minimise(fit, start)), misfit(fit, start)
    assert misfit(fit, found) == pytest.approx(best, abs=share * (before - best))
    assert fit.ball_sums(np.abs(found) ** 2).max() <= 1 + 1e-9


def test_channel_and_rate_equal_the_plain_ones(at):
    assert at.state.h == pytest.approx(at.scaled.effective(at.phi))
    assert at.nats / np.log(2) == pytest.approx(at.scaled.rate(at.W, at.phi))
    fit = at.scaled.station_fit(at.W, at.phi)
    assert at.state.residual == pytest.approx(fit.target - fit.apply(at.W))


def test_gradient_equals_finite_differences(at):
    gradient = memory.new_point(at.links)
    evaluate.station_gradient(at.state, gradient)
    evaluate.surface_gradient(at.links, at.point, at.state, gradient)
    rng = np.random.default_rng(0)
    dW, dphi = 1e-6 * random_phases(rng, at.W.shape), 1e-6 * random_phases(rng, at.phi.shape)
    rise = at.scaled.rate(at.W + dW, at.phi + dphi) - at.scaled.rate(at.W - dW, at.phi - dphi)
    gW, gphi = at.unpack(gradient)
    slope = 4 * (np.vdot(gW, dW) + np.vdot(gphi, dphi)).real
    assert rise * np.log(2) == pytest.approx(slope, rel=1e-4)


@pytest.mark.slow
def test_station_step_agrees_with_cvxpy(at):
    stations.station_step(at.links, at.state, stations.new_dual(at.links, True), at.point.W, 1e-9)
    assert_same_gain(at.scaled.station_fit(at.W, at.phi), at.W, at.unpack(at.point)[0], 1e-5)


def test_surface_sweeps_agree_with_cvxpy(at):
    for _ in range(3000):
        elements.surface_sweep(at.links, at.point, at.state, elements.IDEAL, None)
    assert_same_gain(at.scaled.surface_fit(at.W, at.phi), at.phi, at.unpack(at.point)[1], 1e-4)


def test_pds_agrees_with_cvxpy_within_one_percent(at):
    for make, start in [(at.scaled.station_fit, at.W), (at.scaled.surface_fit, at.phi)]:
        fit = make(at.W, at.phi)
        assert_same_gain(fit, start, pds.minimise(fit, start), 0.01)


def test_only_matched_pairs_are_packed(at):
    assert at.links.F.shape[1] == at.pairs.sum() * at.c.direct.shape[3]
