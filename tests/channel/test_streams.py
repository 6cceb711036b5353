"""The streams of many users, against plain sums over all stations and at every instant."""

import numpy as np
import pytest

from emulator.base.randomness import complex_normal
from emulator.channel.ageing import instants, interpolated, rule
from emulator.channel.cascade import as_link, as_matrices
from emulator.channel.streams import StreamWeights
from emulator.precoding.rates import interpolated_rates, receive


@pytest.mark.parametrize("points", [1, 2])
@pytest.mark.parametrize("reach", [6, 60])
@pytest.mark.parametrize("dtype", [complex, np.complex64])
def test_leaving_out_the_zeros_changes_no_stream(points, reach, dtype):
    rng, (B, K, P, U, M) = np.random.default_rng(0), (60, 150, 2, 2, 3)
    apart = np.abs(np.arange(B)[:, None] - rng.integers(B, size=K))
    channel = complex_normal(rng, (B, K, P * points, U, M)) * (apart < reach)[..., None, None, None]
    channel[:, :, 0, 0, 0] = 0  # a link exists even if its first coefficient is 0
    w = complex_normal(rng, (B, P, K, M)) * (apart < 2)[:, None, :, None]
    w[:, :, :40] = 0  # users who are not served
    beams = StreamWeights(w, 0.5)
    found = beams.streams(channel.astype(dtype))
    assert beams._groups and found.dtype == dtype
    right = 0.5 * np.einsum("bkpum,bpjm->pkuj", channel, w.repeat(points, axis=1), optimize=True)
    assert np.allclose(found, right, atol=100 * np.finfo(dtype).eps, rtol=0)


def test_a_large_links_matrices_have_a_row_for_each_receiving_antenna():
    link = complex_normal(np.random.default_rng(1), (30, 50, 4, 2, 3))
    matrices = as_matrices(link)
    assert matrices[3, 2 * 7 + 1, 3 * 11 + 2] == link[11, 7, 3, 1, 2]
    assert np.array_equal(as_link(matrices, link.shape), link)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("turn_rad", [0.05, 3, 40])
def test_summing_the_interference_first_gives_the_rates_at_each_time(antennas, turn_rad):
    rng, mixing = np.random.default_rng(2), rule(turn_rad, 0.1).mixing
    samples = 30 * complex_normal(rng, (len(instants(turn_rad)), 2, 3, 9, antennas, 9))
    added = np.eye(antennas) * rng.random((3, 9, 1, 1))
    right = [[receive(own, added)[0] for own in at] for at in interpolated(samples, mixing)]
    assert np.allclose(2 ** interpolated_rates(samples, mixing, added) - 1, right, rtol=1e-6)
