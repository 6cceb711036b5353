"""The uplink."""

import numpy as np
import pytest

from emulator import Emulation
from tests.support import (
    banded,
    free_space,
    means,
    random_channels,
    run_small,
    small,
    source_for,
    standing,
)

UP = {
    "schemes.main": {"direction": "uplink"},
    "csi": {"estimator": "exact"},
    "users.max_power_dbm": 10,
}


@pytest.mark.parametrize("antennas", [1, 3])
def test_one_user_gets_the_strongest_mode_of_all_stations(antennas):
    keys = UP | standing([12, 0, 1.5]) | {"ris": None, "users.antennas": antennas, "seed": 0}
    h = source_for(keys)().direct[:, 0].transpose(1, 2, 0, 3).reshape(2, antennas, -1)
    snr = 1e-2 / 2 * np.linalg.svd(h)[1][:, 0] ** 2 / 1e-11
    slots = run_small(keys).slots
    assert np.allclose(slots.sum_rate, np.log2(1 + snr).sum()) and np.allclose(
        slots.transmit_power_w, 1e-2
    )


@pytest.mark.parametrize(
    ("surface", "share"),
    [
        ({}, 1),
        ({"phases": 2}, 0.6),
        ({"surface": {"model": "measured", "states": [[0, 0], [0, 180]]}}, 0.6),
    ],
)
def test_surfaces_add_up_one_users_paths_in_phase(surface, share):
    keys = UP | standing([12, 0, 1.5]) | {"users.antennas": 1, "radio.subcarriers": 1, "seed": 0}
    keys |= {
        "base_stations": {"positions_m": [[0, -9, 3]]},
        "ris.elements": 100,
        "channel.direct.extra_loss_db": 30,
    }
    truth = source_for(keys)()
    paths = (
        abs(truth.direct.item()) + np.abs(truth.incident.ravel() * truth.reflected.ravel()).sum()
    )
    rate = run_small(
        keys | {"schemes.main": surface | {"direction": "uplink"}}
    ).slots.sum_rate.iloc[-1]
    assert 0.99 * share * paths <= np.sqrt((2**rate - 1) * 1e-11 / 1e-2) <= paths * (1 + 1e-9)


@pytest.mark.parametrize("serving", [None, 2])
def test_several_users_meet_a_plain_twin(tmp_path, serving):
    truth = random_channels(0, B=4, K=5, P=2, U=1, M=2, R=0, N=0)
    np.savez(tmp_path / "c.npz", **{name: 1e-4 * link for name, link in vars(truth).items()})
    keys = UP | standing(*([x, 0, 1] for x in range(5))) | {"ris": None, "users.antennas": 1}
    keys |= {
        "base_stations.positions_m": [[x, 9, 3] for x in range(4)],
        "channel.replay": tmp_path / "c.npz",
    }
    keys |= {
        "csi": {"delta": 0.1, "pilots": "none"},
        "schemes.main": {"direction": "uplink", "serving": serving},
    }
    emulation = Emulation(small(keys))
    problem, expected = next(emulation), np.zeros(5)
    for k, p in np.ndindex(5, 2):
        own = problem.serving[:, k]
        known, real = (
            c[own, :, p, 0].swapaxes(1, 2).reshape(-1, 5)
            for c in (problem.channels.direct, 1e-4 * truth.direct)
        )
        errors = (
            (0.1 / 1.1 * np.abs(problem.channels.direct[own]) ** 2).mean(axis=(2, 3, 4)).sum(axis=1)
        )
        v = np.linalg.solve(
            known @ known.conj().T + np.diag(errors.repeat(2) + 1e-11 / 5e-3), known[:, k]
        )
        power = 5e-3 * np.abs(v.conj() @ real) ** 2
        expected[k] += np.log2(1 + power[k] / (power.sum() - power[k] + 1e-11 * np.vdot(v, v).real))
    assert emulation.apply(None, problem.reflection).rates == pytest.approx(expected, rel=1e-6)


def test_mmse_beats_the_other_combiners_and_set_surfaces_beat_random_ones():
    kinds = {name: {"solver": name} for name in ("fast", "mrt", "zf")} | {
        "random": {"ris": "random"}
    }
    schemes = {name: own | {"direction": "uplink"} for name, own in kinds.items()}
    rate = means(
        run_small(UP | {"schemes": schemes, "ris.elements": 64, "channel.direct.extra_loss_db": 10})
    )
    assert rate["fast"] > max(rate["mrt"], rate["zf"]) and rate["zf"] > 1.3 * rate["random"]


def test_the_nr_uplink_has_its_own_factor_and_cap():
    keys = UP | banded(link="nr") | free_space() | standing([12, 0, 1.5]) | {"ris": None}
    assert np.allclose(run_small(keys).slots.throughput_bps, 20e6 * 0.4 * np.log2(1 + 10**2.2))


def test_the_uplink_ages():
    keys = UP | {"users.groups.0.velocity_mps": [5, 0, 0], "csi": {"pilots": "none"}}
    aged, held = (means(run_small(keys | {"time.ageing": on}))["main"] for on in (True, False))
    assert 0.2 * held < aged < 0.7 * held
