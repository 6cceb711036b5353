"""The starting precoder: regularised zero forcing, blended with the last slot's."""

import math

from emulator.base.arrays import FloatArray
from emulator.precoding.kernels.dense import abs2, norm2, scaled
from emulator.precoding.kernels.evaluate import combine_antennas
from emulator.precoding.kernels.jit import kernel
from emulator.precoding.kernels.memory import Links, Point, State, keep_served
from emulator.precoding.kernels.stations import Dual, minimise, use_full_power


@kernel
def strongest_mode(state: State, p: int, k: int) -> None:
    """Point the user's combiner at its channel's largest singular value, by power iteration."""
    h, x = state.h[p, k], state.x[p, k]
    best = 0
    for u in range(x.size):
        x[u] = 0
        if norm2(h[u]) > norm2(h[best]):
            best = u
    x[best] = 1
    combine_antennas(state, p, k)
    for _ in range(3):
        for u in range(x.size):
            x[u] = 0
            for t in range(h.shape[1]):
                x[u] += state.H[p, k, t] * h[u, t].conjugate()
        factor = 1 / math.sqrt(max(norm2(x), 1e-290))
        for u in range(x.size):
            x[u] = scaled(x[u], factor)
        combine_antennas(state, p, k)


@kernel
def zero_force(links: Links, state: State, dual: Dual, fresh: Point, gains: FloatArray) -> None:
    """Regularised zero forcing on `state.h`, with amplitudes in the ratios `gains` [p, k]."""
    P, K, T = fresh.W.shape
    for p in range(P):
        for k in range(K):
            strongest_mode(state, p, k)
    state.S[:] = 1
    state.multipliers[:] = P * K / links.stations
    minimise(state, dual, fresh.W)
    keep_served(links, fresh.W)
    state.multipliers[:] = 0
    for p in range(P):
        for k in range(K):
            factor = gains[p, k] / math.sqrt(max(norm2(fresh.W[p, k]), 1e-290))
            for t in range(T):
                fresh.W[p, k, t] = scaled(fresh.W[p, k, t], factor)
    use_full_power(fresh.W, dual.power, True)


@kernel
def blend(point: Point, fresh: Point, share: float, dual: Dual) -> None:
    """Mix `share` of `fresh` into the precoder, in phase with it, so that no stream starts dead."""
    P, K, T = point.W.shape
    for p in range(P):
        for k in range(K):
            overlap = 0j
            for t in range(T):
                overlap += fresh.W[p, k, t].conjugate() * point.W[p, k, t]
            size2 = abs2(overlap)
            turn = scaled(overlap, share / math.sqrt(size2)) if size2 > 1e-290 else share + 0j
            for t in range(T):
                point.W[p, k, t] = scaled(point.W[p, k, t], 1 - share) + turn * fresh.W[p, k, t]
    use_full_power(point.W, dual.power, True)
