"""Spatial fading, the near field and element patterns."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import j0

from emulator.preflight.loading import survey
from tests.support import free_space, means, run_small, small, source_for, standing

WAVELENGTH_M = 299_792_458 / 3.5e9
SPATIAL = {"channel.fading": "spatial"}


def unit(link):
    return link / np.sqrt(np.mean(np.abs(link) ** 2, axis=(2, 3, 4), keepdims=True))


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [0.125, 0.25, 0.5, 1])
@pytest.mark.parametrize("link", ["incident", "reflected"])
def test_elements_correlate_as_sinc(spacing, link):
    keys = SPATIAL | {
        "ris.elements": 30,
        "ris.spacing": spacing,
        "radio.subcarriers": 350 if link == "incident" else 150,
    }
    users = standing(*([x, 0, 1.5] for x in range(12 if link == "reflected" else 1)))
    channel = unit(
        getattr(source_for(keys | users | {"channel.incident.rician_factor": 0})(), link)
    )
    samples = (channel.swapaxes(3, 4) if link == "incident" else channel).reshape(-1, 30)
    places = spacing * np.column_stack(np.divmod(np.arange(30), 6))
    expected = np.sinc(2 * np.linalg.norm(places[:, None] - places, axis=2))
    assert np.abs(samples.T @ samples.conj() / len(samples) - expected).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("heading", [0, 1])
def test_a_walk_in_any_direction_follows_j0(heading):
    velocity = [np.cos(heading), np.sin(heading), 0]
    at = source_for(
        SPATIAL
        | {"time.duration_s": 1, "radio.subcarriers": 600, "users.groups.0.velocity_mps": velocity}
    )
    first = unit(at(0).direct)
    for lag_s in np.linspace(0, 0.5, 26):
        correlation = np.mean(unit(at(lag_s).direct) * first.conj())
        assert abs(correlation - j0(2 * np.pi * lag_s / WAVELENGTH_M)) < 0.05


def test_users_at_one_place_get_one_channel_whenever_they_come():
    groups = [{"mobility": "linear", "positions_m": [[10, 0, 1.5]], "velocity_mps": [2, 0, 0]}]
    at = source_for(SPATIAL | {"users.groups": groups + standing([10.2, 0, 1.5])["users.groups"]})
    for link in ("direct", "reflected"):
        assert np.allclose(
            getattr(at(0.1), link)[:, 0], getattr(at(0), link)[:, 1], rtol=1e-4, atol=0
        )
        assert not np.allclose(*getattr(at(0), link).swapaxes(0, 1), rtol=0.1, atol=0)


def test_spatial_memory_grows_with_the_elements_and_not_their_square():
    def peak(elements):
        tracemalloc.start()
        source_for(SPATIAL | {"ris.elements": elements})()
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(16_000)[0] < 5 * peak(4000)[0]


def focused_gain(elements, station_m, user_m, spacing=0.5):
    ris = {
        "positions_m": [[0, 0, 0]],
        "elements": elements,
        "pattern": "cosine",
        "spacing": spacing,
    }
    keys = {"ris": ris, "base_stations": {"positions_m": [station_m]}, "users.antennas": 1}
    c = source_for(free_space() | standing(user_m) | keys | {"radio.subcarriers": 1})()
    return np.abs(c.incident.ravel() * c.reflected.ravel()).sum() ** 2


@pytest.mark.parametrize("spacing", [0.25, 0.5])
def test_far_away_a_surface_is_a_plate(spacing):
    area = 400 * (spacing * WAVELENGTH_M) ** 2
    plate = (area / (4 * np.pi * 100 * 50)) ** 2 * 0.8 * 0.6
    assert 10 * np.log10(
        focused_gain(400, [60, 80, 0], [0, 30, 40], spacing) / plate
    ) == pytest.approx(0, abs=0.05)
    assert focused_gain(400, [60, 80, 0], [0, -30, 40], spacing) == 0


def test_close_by_the_gain_stops_growing_as_the_square():
    gain = [focused_gain(n, [0.5, 1.5, 0], [0, 1.2, 0]) for n in (16, 64, 40_000, 160_000)]
    assert gain[1] / gain[0] == pytest.approx(16, rel=0.03)
    assert gain[3] / gain[2] < 1.5 and gain[3] < 1


def test_each_subcarrier_has_each_elements_own_phase():
    keys = {"radio.subcarrier_bandwidth_hz": 2e8, "users.antennas": 1, "ris.elements": 9}
    reflected = source_for(free_space() | standing([11, 2, 2]) | keys)().reflected[0, 0, :, 0]
    row, column = (np.array(np.divmod(np.arange(9), 3)) - 1) * WAVELENGTH_M / 2
    distance_m = np.sqrt((1 - column) ** 2 + 2**2 + (-1 - row) ** 2)
    turns = np.outer([3.4e9, 3.6e9], distance_m) / 299_792_458
    assert np.allclose(
        reflected,
        WAVELENGTH_M / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * turns),
        rtol=1e-5,
        atol=0,
    )


def test_lmmse_and_groups_profit_from_correlated_elements():
    def rates(fading):
        keys = {
            "channel.fading": fading,
            "ris.spacing": 0.125,
            "ris.elements": 64,
            "time.duration_s": 0.6,
        }
        keys |= {"channel.direct.extra_loss_db": 60, "base_stations.max_power_dbm": 25}
        keys |= {"csi": {"estimator": "lmmse", "pilot_power_dbm": 8, "repeats": 300}}
        schemes = {
            "lmmse": {},
            "groups": {"csi": {"group_size": 4}},
            "exact": {"csi": {"estimator": "delta"}},
        }
        rate = means(run_small(keys | {"schemes": schemes}))
        return rate / rate["exact"]

    gained = rates("spatial") / rates("doppler")
    assert gained["lmmse"] > 1.1 and gained["groups"] > 1.1


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"ris.pattern": "cosine"} | standing([25, 30, 1.5]), "behind every surface: user 0"),
        ({"ris.facing": [0, 1, 0]}, "behind every surface: station 0, station 1, user 0"),
        ({"ris.spacing": 0.25}, "set fading: spatial"),
    ],
)
def test_doubtful_surfaces_warn(keys, warning):
    assert warning in survey(small(keys)).warnings[0]
    assert not survey(small({"ris.pattern": "cosine"})).warnings
