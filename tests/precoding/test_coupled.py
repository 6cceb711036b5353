"""STAR and connected surfaces."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.optimize import minimize

from emulator import Channels, Emulation, InputError, coverage, precode
from emulator.base.randomness import complex_normal
from emulator.precoding.joint import coupled
from emulator.precoding.joint.subproblems import Scaled
from emulator.precoding.problem import snapshot_problem
from emulator.surface.kinds.connected import ConnectedSurface
from emulator.surface.kinds.star import StarSurface
from tests.support import means, random_channels, run_small, small

STAR, PAIRS = {"model": "star"}, {"model": "connected", "connected_elements": 2}
BOTH_SIDES = {
    "ris": {"elements": 16, "positions_m": [[20, 4, 3]], "facing": [0, -1, 0]},
    "users.groups.0.positions_m": [[20, 1, 1.5], [20, 7, 1.5]],
    "channel.direct.extra_loss_db": 40,
    "radio.noise_dbm": -120,
    "time.duration_s": 0.04,
}


def laid_out(channels, surface, behind=None):
    hops = surface.first_hop(channels.incident), surface.second_hop(channels.reflected, behind)
    return Channels(channels.direct, *hops)


@pytest.mark.parametrize(("size", "gain"), [(2, 1.264), (4, 1.429), (8, 1.520), (64, 1.606)])
def test_connected_sets_reach_the_closed_form(size, gain):
    surface, powers, bounds = ConnectedSurface(size), [], []
    for seed in range(3):
        plain = random_channels(seed, B=1, K=1, P=1, U=1, M=1, R=1, N=64)
        plain = replace(plain, direct=0 * plain.direct)
        best = precode(channels := laid_out(plain, surface), 1.0, 1.0, surface=surface)
        powers.append(abs(channels.effective(best.reflection).item()) ** 2)
        sizes = (
            np.linalg.norm(own.reshape(-1, size), axis=1)
            for own in (plain.incident, plain.reflected)
        )
        bounds.append(np.dot(*sizes) ** 2)
        sets = best.reflection.reshape(-1, size, size)
        assert np.allclose(sets, sets.mT, atol=1e-6)
        assert np.allclose(sets @ sets.conj().mT, np.eye(size), atol=1e-6)
    assert powers == pytest.approx(bounds, rel=0.01)
    hops = np.abs(complex_normal(np.random.default_rng(0), (2, 5000, 64 // size, size)))
    joined, alone = np.linalg.norm(hops, axis=3).prod(axis=0), hops.prod(axis=0).sum(axis=2)
    assert np.mean(joined.sum(axis=1) ** 2) / np.mean(alone.sum(axis=1) ** 2) == pytest.approx(
        gain, rel=0.01
    )


@pytest.mark.parametrize("surface", [StarSurface(), ConnectedSurface(3), ConnectedSurface(3, True)])
def test_the_gradient_is_that_of_the_rate(surface):
    rng, count = np.random.default_rng(0), max(surface.commands_of(6)) + 1
    scaled = Scaled(snapshot_problem(random_channels(0, N=count), 1.0, 1.0, [1, 2, 3], "ideal", 0))
    (wanted, step), (W, change) = (
        complex_normal(rng, (2, 2, count)),
        complex_normal(rng, (2, 2, 6, 3)),
    )
    rate, by_w, by_phi = coupled._slopes(scaled, W, surface.onto(wanted).ravel())
    moved = coupled._slopes(scaled, W + 1e-6 * change, surface.onto(wanted + 1e-6 * step).ravel())[
        0
    ]
    slope = np.vdot(by_w, change) + np.vdot(
        surface.pulled_back(wanted, by_phi.reshape(2, -1)), step
    )
    assert (moved - rate) / 1e-6 == pytest.approx(2 * slope.real, rel=1e-3)


def by_numerical_gradients(channels, setting_of, count, seed):
    """The best sum-rate of two users that BFGS finds from several starts, in other variables."""

    def loss(x):
        w = x[:8].view(complex).reshape(2, 2) / np.linalg.norm(x[:8])
        heard = np.abs(channels.effective(setting_of(x[8:])[None])[0, :, 0, 0] @ w) ** 2 * 10
        return -np.log2(1 + heard.diagonal() / (1 + heard[::-1].diagonal()[::-1])).sum()

    rng = np.random.default_rng(seed)
    return -min(minimize(loss, rng.normal(size=8 + count)).fun for _ in range(4))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["star", "connected"])
def test_the_solver_reaches_an_independent_optimiser_and_beats_the_plain_surface(seed, kind):
    plain = random_channels(seed, B=1, K=2, P=1, U=1, M=2, R=1, N=4, surface_gain=0.6)
    if kind == "star":
        sides = np.eye(2)[:, None, :, None, None, None] * plain.reflected
        plain, surface = replace(plain, reflected=sides[0]), StarSurface()
        channels = laid_out(plain, surface, sides[1])

        def setting_of(x):
            return np.append(np.cos(x[:4]), np.sin(x[:4])) * np.exp(1j * x[4:])
    else:
        channels = laid_out(plain, surface := ConnectedSurface(2))

        def setting_of(x):
            whole = expm(1j * block_diag(*(own + own.T for own in x[:8].reshape(2, 2, 2))))
            return np.append(whole[:2, :2], whole[2:, 2:])

    ours = precode(channels, 10.0, 1.0, surface=surface).sum_rate
    assert ours > 0.98 * by_numerical_gradients(channels, setting_of, 12, seed)
    assert ours >= precode(plain, 10.0, 1.0).sum_rate * (1 - 1e-6)


def test_an_even_split_costs_each_side_three_decibels():
    sight = {"rician_factor": np.inf}
    keys = BOTH_SIDES | {"channel.reflected": sight, "csi": {"estimator": "exact"}}
    keys |= {"channel.direct.extra_loss_db": 200, "users.antennas": 1}
    star, plain = (
        next(Emulation(small(keys | {"schemes.main": {"surface": own}}))) for own in (STAR, {})
    )
    phases = np.exp(1j * np.arange(16))[None]
    whole = np.abs(plain.channels.effective(phases)[:, 0]) ** 2
    split = np.abs(star.channels.effective(star.surface.project(np.tile(phases, 2), "ideal"))) ** 2
    assert np.allclose(split, whole[:, None] / 2, rtol=1e-3, atol=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [
        {},
        {"direction": "uplink"},
        {"goal": "max_min"},
        {"solver": "rzf"},
        {"control": "beams"},
        {"phases": 4},
    ],
)
@pytest.mark.parametrize("estimator", ["exact", "lmmse"])
def test_star_serves_the_user_behind_it(scheme, estimator):
    schemes = {"star": scheme | {"surface": STAR}, "plain": scheme}
    keys = {
        "schemes": schemes,
        "csi": {"estimator": estimator},
        "channel.reflected.rician_factor": 9,
    }
    users = run_small(BOTH_SIDES | keys | {"time.duration_s": 0.08}).users.query("user == 1")
    rates = users.groupby("scheme").rate.mean()
    assert rates["star"] > 1.5 * rates["plain"]


@pytest.mark.parametrize(
    "scheme", [{}, {"direction": "uplink"}, {"goal": "max_min"}, {"solver": "mrt"}]
)
@pytest.mark.parametrize("estimator", ["exact", "ls"])
def test_connected_sets_gain_on_scattered_hops(scheme, estimator):
    sets = {"model": "connected", "connected_elements": 4}
    keys = {
        "schemes": {"sets": scheme | {"surface": sets}, "plain": scheme},
        "radio.subcarriers": 1,
    }
    keys |= {"users": {"groups": [{"mobility": "static", "positions_m": [[20, 1, 1.5]]}]}}
    keys |= {"csi": {"estimator": estimator}, "channel.incident.rician_factor": 0}
    keys |= {"base_stations": {"positions_m": [[0, -50, 3]], "max_power_dbm": 10}}
    results = run_small(BOTH_SIDES | keys)
    assert means(results)["sets"] > means(results)["plain"] + 0.1
    if estimator == "ls":  # 2.5 times the unknowns, and one pattern for the direct path
        assert (
            means(results, "overhead_fraction")["sets"]
            > 2 * means(results, "overhead_fraction")["plain"]
        )


@pytest.mark.parametrize(
    "surface", [StarSurface(), ConnectedSurface(3, True), ConnectedSurface(4, True)]
)
def test_every_training_pattern_can_really_be_shown(surface):
    count = max(surface.commands_of(12)) + 1
    table = surface.training_table(1 + 2 * count, count)
    shown = table[:, 1:].reshape(len(table), 2, count)
    assert np.allclose(surface.onto(shown), shown, atol=1e-6) and np.linalg.cond(table) < 10


def test_a_map_reaches_behind_a_star_surface():
    schemes = {"star": {"surface": STAR}, "plain": {}}
    scenario = small(BOTH_SIDES | {"schemes": schemes})
    star, plain = (
        coverage(scenario, name, area_m=[[19, 6], [21, 8]], step_m=2).table for name in schemes
    )
    assert plain.gain_bps.abs().max() < 1 < star.gain_bps.min()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"surface": PAIRS, "control": "beams"}, "connect none"),
        ({"surface": PAIRS, "phases": 2}, "no levels of phase"),
        ({"surface": PAIRS | {"connected_elements": 3}}, "does not divide"),
        ({"surface": PAIRS, "solver": "pds"}, "sets each element alone"),
        ({"surface": PAIRS, "impairments": {"element_phase_deg": 5}}, "a phase of their own"),
        ({"surface": STAR}, "needs a front and a back"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        small({"schemes.main": keys})
