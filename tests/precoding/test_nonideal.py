import numpy as np
import pytest

from emulator import ActiveSurface, Channels, InputError, PracticalSurface, precode, sum_rate
from tests.support import matched_filter, means, random_channels, run_small, small

ACTIVE = {"model": "active", "power_dbm": -10, "noise_dbm": -80, "max_gain_db": 40}


def output_w(channels, found, surface):
    beams = np.einsum("brpnm,bpkm,rn->rpnk", channels.incident, found.w, found.reflection)
    noise = channels.direct.shape[2] * surface.noise_w * (np.abs(found.reflection) ** 2).sum(axis=1)
    return (np.abs(beams) ** 2).sum(axis=(1, 2, 3)) + noise


def rate_with_amplifiers(channels, found, noise_w, surface):
    """From log-determinants."""
    heard = np.einsum("bkpum,bpjm->kpuj", channels.effective(found.reflection), found.w)
    paths = channels.reflected * found.reflection[:, None, None, None]
    floor = surface.noise_w * np.einsum("rkpun,rkpvn->kpuv", paths, paths.conj())
    floor, rate = floor + noise_w * np.eye(heard.shape[2]), 0.0
    for k, p in np.ndindex(heard.shape[:2]):
        for sign, streams in [(1, heard[k, p]), (-1, np.delete(heard[k, p], k, axis=1))]:
            rate += sign * np.linalg.slogdet(floor[k, p] + streams @ streams.conj().T)[1]
    return rate / np.log(2)


@pytest.mark.parametrize("seed", range(30))
def test_one_active_link_reaches_the_equal_gain_closed_form(seed):
    rng = np.random.default_rng(seed)
    N, (power_w, budget_w, added_w) = rng.integers(1, 80), 10 ** rng.uniform(-2, 2, 3)
    drawn = random_channels(seed, 1, 1, 1, 1, 1, 1, N)
    g, f = (a / np.abs(a) if seed % 3 == 0 else a for a in (drawn.incident, drawn.reflected))
    surface = ActiveSurface(budget_w, added_w)
    found = precode(Channels(0 * drawn.direct, g, f), power_w, 1.0, surface=surface)
    g, f = np.abs(g.ravel()), np.abs(f.ravel())
    noise = budget_w * added_w * f @ f + power_w * g @ g + N * added_w
    assert found.sum_rate >= np.log2(1 + power_w * budget_w * (f @ g) ** 2 / noise) * (1 - 1e-6)


@pytest.mark.parametrize("surface", [ActiveSurface(30, 0.5), ActiveSurface(300, 2, max_gain_db=6)])
@pytest.mark.parametrize("seed", range(3))
def test_the_active_solver_keeps_its_limits_and_matches_cvxpy(surface, seed):
    channels = random_channels(seed, B=2, K=3, N=6)
    fast, conic, zf = (
        precode(channels, 1, 1, solver=s, surface=surface) for s in ("fast", "cvxpy", "zf")
    )
    for found in (fast, conic, zf):
        assert (output_w(channels, found, surface) <= surface.power_w * (1 + 1e-9)).all()
        assert ((np.abs(found.w) ** 2).sum(axis=(1, 2, 3)) <= 1 + 1e-9).all()
        assert np.abs(found.reflection).max() <= surface.max_amplitude * (1 + 1e-9)
        assert found.sum_rate == pytest.approx(rate_with_amplifiers(channels, found, 1, surface))
        assert found.sum_rate == pytest.approx(
            sum_rate(channels, found.w, found.reflection, 1, surface=surface)
        )
    assert fast.sum_rate >= 0.99 * conic.sum_rate > zf.sum_rate


@pytest.mark.parametrize("phases", ["continuous", 2, 8])
@pytest.mark.parametrize("seed", range(5))
def test_an_aware_design_is_never_below_an_unaware_one(phases, seed):
    channels, surface = random_channels(seed, surface_gain=0.4), PracticalSurface()
    aware, unaware = (precode(channels, 1, 1, phases=phases, surface=s) for s in (surface, None))
    angle = np.angle(aware.reflection)
    assert np.allclose(
        np.abs(aware.reflection), 0.2 + 0.8 * ((np.sin(angle - 0.43 * np.pi) + 1) / 2) ** 1.6
    )
    assert phases == "continuous" or np.allclose(np.exp(1j * angle * phases), 1)
    assert aware.sum_rate > sum_rate(channels, unaware.w, unaware.reflection, 1, surface=surface)
    lossless = precode(channels, 1, 1, phases=phases, surface=PracticalSurface(min_amplitude=1))
    assert lossless.sum_rate == pytest.approx(unaware.sum_rate)


def test_one_practical_element_finds_the_best_phase_of_a_search():
    surface, grid = PracticalSurface(), np.exp(2j * np.pi * np.arange(4000) / 4000)
    for seed in range(20):
        c = random_channels(seed, 1, 1, 1, 1, 1, 1, 1, surface_gain=1)
        gains = np.abs(
            c.direct.item()
            + c.incident.item() * c.reflected.item() * surface.project(grid, "ideal")
        )
        found = precode(c, 1, 1, surface=surface, tolerance=1e-8)
        assert found.sum_rate == pytest.approx(np.log2(1 + gains.max() ** 2), rel=1e-5)


def test_hardware_ranks_as_expected_in_a_run_and_amplifiers_consume():
    surfaces = {"passive": {}, "aware": {"model": "practical"}, "active": ACTIVE}
    surfaces["unaware"] = {"model": "practical", "aware": False}
    schemes = {name: {"surface": keys} for name, keys in surfaces.items()}
    results = run_small({"schemes": schemes, "csi.delta": 0, "channel.direct.extra_loss_db": 30})
    assert means(results).sort_values().index.tolist() == ["unaware", "aware", "passive", "active"]
    slots = results.slots.set_index("scheme")
    other_w = slots.sum_rate / slots.energy_efficiency - 1.2 * slots.transmit_power_w
    assert 0 < other_w["active"].mean() - other_w["passive"].mean() <= 1.2 * 3e-4 * (1 + 1e-6)
    assert np.allclose(slots.sum_rate["active"], slots.predicted_sum_rate["active"])


def test_a_true_amplifier_backs_off_where_the_estimate_was_too_low():
    surface = ACTIVE | {"power_dbm": -40, "max_gain_db": 60}
    slots = run_small(
        {"schemes.main.surface": surface, "csi.delta": 0.5, "energy.amplifier_factor": 1}
    ).slots
    fixed_w = 2 * 10**0.9 + 0.02 + 0.3
    assert (
        slots.sum_rate / slots.energy_efficiency - slots.transmit_power_w - fixed_w < 3.001e-7
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["delta", "ls", "kalman"])
@pytest.mark.parametrize(
    "surface", [ACTIVE, {"model": "practical"}, {"model": "practical", "aware": False}]
)
def test_hardware_works_with_every_other_feature(surface, estimator):
    schemes = {
        "lcr": {"matching": "lcr", "max_matched": 1, "surface_every": 2},
        "adaptive": {"matching": "adaptive", "surface_every": "auto"},
        "random": {"ris": "random"},
        "zf": {"solver": "zf", "csi": {"group_size": 1 if estimator == "delta" else 2}},
    }
    schemes = {name: keys | {"surface": surface} for name, keys in schemes.items()}
    events = [{"event": "outage", "ris": 0, "start_s": 0.05}]
    keys = {"csi": {"estimator": estimator, "pilot_power_dbm": 40}, "events": events}
    results = run_small(keys | {"schemes": schemes | {"none": {"ris": "absent"}}})
    assert np.isfinite(results.slots.select_dtypes("number")).all().all()
    assert (means(results) > 0.5 * means(results)["none"]).all()


@pytest.mark.parametrize(
    ("surface", "gain", "cause"),
    [
        ({"model": "practical"}, 1, "the amplitude that a practical surface has"),
        (ACTIVE, 101, "at most 100, the gain limit"),
        (ACTIVE | {"power_dbm": -60}, 99, "over its power budget"),
    ],
)
def test_a_plugin_is_held_to_the_surface_model(surface, gain, cause):
    def mine(problem):
        return matched_filter(problem)[0], np.full(problem.reflection.shape, gain)

    with pytest.raises(InputError, match=cause):
        run_small({"schemes.main.surface": surface, "schemes.main.solver": "mine"}, {"mine": mine})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"surface": ACTIVE, "phases": 2}, "phases is 2, but an active surface"),
        ({"surface": ACTIVE, "solver": "pds"}, "use fast or cvxpy"),
        ({"surface": {"model": "active"}}, "needs power_dbm"),
        ({"surface": {"min_amplitude": 0.5}}, "does not apply to model passive"),
        (
            {"surface": ACTIVE | {"power_dbm": 10, "shares_power": True}},
            "leaves the stations nothing",
        ),
    ],
)
def test_combinations_that_cannot_work_are_refused_at_loading(keys, cause):
    with pytest.raises(InputError, match=cause):
        small({"schemes.main": keys})
