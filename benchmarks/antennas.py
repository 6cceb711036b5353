"""400 antennas and 40 users, on a square kilometre."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.common import Rows, timed
from emulator import Channels, precode, sum_rate
from emulator.base.randomness import complex_normal
from emulator.channel.snapshot import without_surfaces

POWER_W, NOISE_W, USERS = 0.2, 10**-12.4, 40


def drop(stations: int, draw: int) -> Channels:
    """With the path loss of cell_free.yaml."""
    rng = np.random.default_rng(draw)
    apart_m = 1000 * (rng.random((stations, 1, 2)) - rng.random((USERS, 2)))
    gain = 10**-3.05 * ((apart_m**2).sum(axis=2) + 100) ** (-3.67 / 2)
    fading = complex_normal(rng, (stations, USERS, 1, 1, 400 // stations))
    return without_surfaces(np.sqrt(gain)[..., None, None, None] * fading)


def zero_forcing() -> Rows:
    """Ours also checks its input, keeps each station's limit and finds the rate. Sionna's is the
    matrix alone, in single precision."""
    yield ["`zf`, ms", "Sionna's, ms", "times as fast", "rate, ours / Sionna's"]
    if not (find_spec("sionna") and find_spec("sionna.phy")):
        yield ["needs: pip install sionna", "", "", ""]
        return
    import torch
    from sionna.phy.mimo import rzf_precoding_matrix

    found = []
    for channels in (drop(100, draw) for draw in range(10)):
        rows = channels.direct[:, :, 0, 0].swapaxes(0, 1).reshape(1, USERS, -1) / NOISE_W**0.5
        ours_s, ours = timed(partial(precode, channels, POWER_W, NOISE_W, solver="zf"), 0.2)
        theirs_s, beams = timed(partial(rzf_precoding_matrix, torch.tensor(rows.astype("F"))), 0.2)
        w: Any = beams.resolve_conj().numpy().reshape(100, 1, -1, USERS).swapaxes(2, 3)
        w = w * np.sqrt(POWER_W / (np.abs(w) ** 2).sum(axis=(1, 2, 3)).max())
        rate = sum_rate(channels, w, np.zeros((0, 0)), NOISE_W)
        found.append([1e3 * ours_s, 1e3 * theirs_s, theirs_s / ours_s, ours.sum_rate / rate])
    yield [f"{value:.2f}" for value in np.median(found, axis=0)]
