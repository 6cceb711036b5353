"""Pilots meet the channel at their own time, and data across its block, against dense sampling."""

import numpy as np
import pytest

from emulator import Emulation, precode
from emulator.assembly.population import populate
from emulator.assembly.true_channels import channel_source
from emulator.base.randomness import Streams
from emulator.channel.ageing import nodes_for
from emulator.channel.radio.band import Band, fading_modes, fading_within_blocks
from emulator.mobility.track import Positions
from emulator.resolving import spectrum
from tests.support import banded, rates_by_determinant, run_small, small, source_for, standing


@pytest.mark.parametrize("turn_rad", [0.01, 0.3, 1.2, 4, 20, 200])
def test_a_few_nodes_give_the_fastest_wave_at_every_symbol(turn_rad):
    times = np.linspace(0, 1, 999)
    nodes = nodes_for(turn_rad, times)
    found = np.exp(1j * turn_rad * nodes.times) @ nodes.weights
    assert np.mean(np.abs(found - np.exp(1j * turn_rad * times)) ** 2) < 1e-4


@pytest.mark.parametrize("speed_mps", [1.4, 12, 60])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"schemes.main.phases": 2},
        {"csi.delay_s": 0.004},
        {"csi.repeats": 4, "radio.subcarrier_bandwidth_hz": 20e3},
    ],
    ids=["dft", "one bit", "delayed", "long codes"],
)
def test_each_pilot_symbol_meets_the_channel_at_its_own_time(speed_mps, keys):
    seen = []

    def spy(pilots):
        seen.extend(pilots.bursts)
        return pilots.channels([burst.least_squares() for burst in pilots.bursts])

    keys = {
        "seed": 0,
        "time": {"duration_s": 0.01, "slot_s": 0.01, "ageing": True},
        "radio.subcarrier_bandwidth_hz": 16e3,
        "channel.direct.extra_loss_db": 30,
        "users.groups.0.velocity_mps": [speed_mps, 0, 0],
        "csi": {"estimator": "ls", "pilot_power_dbm": 100},
        "schemes.main": {},
    } | keys
    run_small(keys | {"csi.estimator": "spy"}, {"spy": spy})
    at, (training, _), symbol_hz = source_for(keys), seen, keys["radio.subcarrier_bandwidth_hz"]
    dense = np.zeros_like(training.received)
    for n, (pattern, sample) in enumerate(np.ndindex(dense.shape[3:])):
        then = at((n + 0.5) / symbol_hz - keys.get("csi.delay_s", 0))
        channel = then.effective(training.patterns[pattern, 1:].reshape(3, 10))
        dense[..., pattern, sample] = np.einsum(
            "bkpum,ku->bpm", channel, training.codes[..., sample]
        )
    assert np.linalg.norm(training.received - dense) < 0.05 * np.linalg.norm(dense)


def test_a_training_that_outlasts_the_channel_fails_whatever_the_slot():
    def rates(slot_s, speed_mps):
        keys = {
            "time": {"duration_s": 0.03, "slot_s": slot_s, "slots_per_frame": 1000},
            "radio": {"carrier_hz": 28e9, "bandwidth_hz": 5.76e6, "spacing_hz": 120e3},
            "base_stations": {"positions_m": [[-20, 40, 10]], "max_power_dbm": 25},
            "ris": {"rows": 30, "columns": 30, "positions_m": [[0, 0, 5]], "pattern": "cosine"},
            "users.antennas": 1,
            "users.groups.0.positions_m": [[12, 12, 1.5]],
            "users.groups.0.velocity_mps": [speed_mps, 0, 0],
            "channel.incident": {"model": "umi", "shadowing": False},
            "channel.reflected": {"model": "umi", "los": True, "rician_factor": np.inf},
            "csi": {"estimator": "ls", "pilot_power_dbm": 40},
            "schemes.main": {"surface_every": 1000, "phases": 4, "direct_link": False},
        }
        return run_small(keys).slots.query("time_s >= 0.01").sum_rate.mean()

    for speed_mps in (0.3, 0.8):
        assert rates(0.01, speed_mps) == pytest.approx(rates(0.001, speed_mps), rel=0.06)
    assert rates(0.01, 1.9) < 0.3 * rates(0.01, 0.01)


@pytest.mark.parametrize(("width_hz", "spread_s"), [(1.44e6, 1e-7), (10e6, 3e-8), (20e6, 4e-7)])
def test_fading_within_a_block_has_the_correlation_of_its_delay_profile(width_hz, spread_s):
    band = Band(width_hz, 30e3, 1.44e6, 7)
    within_hz = band.within_blocks_hz(band.blocks)
    known, further = fading_within_blocks(band, spread_s, within_hz)
    middles = fading_modes(band, spread_s).repeat(within_hz.shape[1], axis=0)
    change = np.sum(np.abs(np.hstack([known - middles, further])) ** 2, axis=1)
    expected = 1 / (1 + 2j * np.pi * within_hz.ravel() * spread_s)
    assert change == pytest.approx(2 * (1 - expected.real), rel=0.02)
    assert np.abs((known * middles.conj()).sum(axis=1) - expected).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("surfaces", [0, 3])
@pytest.mark.parametrize(("bandwidth_hz", "speed_mps"), [(1.44e6, 0), (10e6, 0), (30e6, 3)])
def test_rates_meet_dense_sampling_in_time_and_frequency(surfaces, bandwidth_hz, speed_mps):
    keys = banded(bandwidth_hz=bandwidth_hz) | {
        "time.duration_s": 0.005,
        "ris.count": surfaces,
        "base_stations.max_power_dbm": 35,
        "users.antennas": 1,
        "users.groups.0.velocity_mps": [speed_mps, 0, 0],
        "csi": {"estimator": "exact"},
        "schemes.main": {},
    }
    scenario, found = small(keys), []
    P, across_hz = spectrum.subcarriers(scenario), 30e3 * (np.arange(0, 48, 3) - 22.5)
    across_hz *= bandwidth_hz / spectrum.band(scenario).blocks / 1.44e6
    for replication in range(8):
        emulation, streams = Emulation(scenario, None, replication), Streams(3, replication)
        problem, users = next(emulation), populate(scenario, streams)
        best = precode(problem.channels, problem.max_power_w, problem.noise_w)
        reflection = best.reflection.reshape(surfaces, 10)
        source = channel_source(scenario, users, streams).within_blocks(np.tile(across_hz, (P, 1)))
        dense = [
            rates_by_determinant(
                source.at(t, Positions.of(users.visits, t)),
                best.w.repeat(len(across_hz), axis=1),
                reflection,
                problem.noise_w,
            ).sum()
            for t in (0.005 * (np.arange(12) + 0.5) / 12 if speed_mps else [0])
        ]
        flat = rates_by_determinant(problem.channels, best.w, best.reflection, problem.noise_w)
        ours = emulation.apply(best.w, best.reflection).sum_rate * 15 / 14
        found.append([ours, np.mean(dense) / (P * len(across_hz)), flat.sum() / P])
    ours, dense, flat = np.mean(found, axis=0)
    assert ours == pytest.approx(dense, rel=0.03) and flat > 1.2 * dense


def test_a_block_of_many_subcarriers_lies_between_its_middle_and_blocks_of_one():
    """Blocks of one subcarrier are flat, so they show the channel without any interpolation."""

    def channel(block_hz):
        keys = banded(bandwidth_hz=1.44e6, block_hz=block_hz) | standing([12, 0, 1.5])
        sight = {"rician_factor": np.inf}
        keys |= {"seed": 0, "channel": {"direct": sight, "reflected": sight}}
        scenario = small(keys | {"radio.subcarriers": round(1.44e6 / block_hz)})
        users = populate(scenario, Streams(0))
        return channel_source(scenario, users, Streams(0)), Positions.of(users.visits, 0)

    (whole, users), (fine, _) = channel(1.44e6), channel(30e3)
    across = whole.within_blocks(30e3 * (np.arange(48)[None] - 23.5)).at(0, users)
    for name, link in vars(fine.at(0, users)).items():
        assert np.allclose(getattr(across, name), link, rtol=1e-4, atol=0)


def test_a_recording_keeps_its_blocks_and_another_file_is_warned_of(tmp_path):
    keys = banded(bandwidth_hz=5e6) | {"time.duration_s": 0.01}
    recorded = run_small(keys | {"channel.record": True}, out=tmp_path / "a")
    assert np.allclose(recorded.slots.sum_rate, run_small(keys).slots.sum_rate, rtol=1e-2)
    source_for(keys)().save(tmp_path / "b.npz")
    for name, is_flat in [("a/channels.npz", False), ("b.npz", True)]:
        warnings = run_small(keys | {"channel.replay": tmp_path / name}).warnings
        assert ("taken as flat" in str(warnings)) == is_flat
