"""The solver's data layout. Everything is allocated here, once for each solve."""

from typing import Any, NamedTuple

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from emulator.channel.snapshot import Channels
from emulator.precoding.kernels.dense import scaled
from emulator.precoding.kernels.jit import allocating, inline, kernel
from emulator.precoding.kernels.lanes import BLOCK, WIDTH


class Links(NamedTuple):
    """The scaled channels. Unmatched pairs, and surfaces without a pair, are left out."""

    D: ComplexArray  # [p, k, u, t]
    G: FloatArray  # [p, r, t, c, block]
    F: FloatArray  # [p, (pair, u), c, block], with pairs sorted by surface
    first: IntArray  # [r + 1], surface r has the pairs first[r] to first[r + 1]
    user: IntArray  # [pair]
    surface: IntArray  # [r], the index in the whole network
    weights: FloatArray  # [k]
    stations: int
    serving: BoolArray  # [b, k]; empty if every station serves everyone


class Point(NamedTuple):
    """A precoder and surface coefficients, as two views of one real vector."""

    flat: FloatArray
    W: ComplexArray  # [p, j, t]
    phi: FloatArray  # [r, c, block]


class State(NamedTuple):
    """The paper's quadratic transform at a point: the rate is at least a constant − ‖S − HW‖²."""

    h: ComplexArray  # [p, k, u, t], the end-to-end channel
    h_rows: ComplexArray  # [p, (k, u), t], a view of it
    x: ComplexArray  # [p, k, u], the conjugate of the paper's ξ and ϖ
    H: ComplexArray  # [p, k, t] = x h
    S: FloatArray  # [p, k] = √μ, the diagonal of the target
    rates: FloatArray  # [p, k], unweighted
    floor: ComplexArray  # [p, k, u, u], the covariance of a user's noise, lower triangle
    residual: ComplexArray  # [p, k, j] = S − HW
    live: BoolArray  # [p, k]; a stream that is off has W = 0, and costs no further work
    streaming: IntArray  # [p, 1 + k], scratch: a count, and so many indices
    listening: IntArray  # [p, 1 + (k, u)], likewise
    curvature: FloatArray  # [r, c, block], the diagonal of Λ at the last sweep
    multipliers: FloatArray  # [b], the latest estimate of λ
    rows: FloatArray  # [(k, u), c, block], scratch
    beams: FloatArray  # [c, p, j, block], scratch
    heard: FloatArray  # [c, p, k, block], scratch
    block: FloatArray  # [4, block], scratch
    streams: ComplexArray  # [u, j], scratch
    covariance: ComplexArray  # [u, u], scratch
    vector: ComplexArray  # scratch


def space_for(channels: Channels, pairs: BoolArray) -> FloatArray:
    """Room for `pack`. NumPy asks for huge pages and Numba does not, and in a large network the
    page faults would cost more than the packing."""
    (B, _, P, U, M), (R, N) = channels.direct.shape, channels.reflection_shape
    return np.empty(P * (R * B * M + np.count_nonzero(pairs) * U) * -(-N // WIDTH) * BLOCK + WIDTH)


@inline
def to_cache_line(buffer: FloatArray) -> Any:
    return (WIDTH - np.int64(buffer.ctypes.data // 8) % WIDTH) % WIDTH


@allocating
def aligned(size: int) -> FloatArray:
    """Unset doubles that start on a cache line."""
    buffer = np.empty(size + WIDTH)
    skip = to_cache_line(buffer)
    return buffer[skip : skip + size]


@allocating
def zeros(size: int) -> FloatArray:
    result = aligned(size)
    for i in range(size):
        result[i] = 0.0
    return result


@allocating
def blocks(outer: int, inner: int, count: int) -> FloatArray:
    return aligned(outer * inner * count * BLOCK).reshape((outer, inner, count, BLOCK))


@inline
def pack_row(target: FloatArray, source: ComplexArray, gain: float) -> None:
    """Lay elements out in blocks, padded with zeros."""
    whole = source.size // WIDTH
    for c in range(whole):
        for lane in range(WIDTH):
            value = source[np.uint64(c * WIDTH + lane)]
            target[c, lane], target[c, WIDTH + lane] = gain * value.real, gain * value.imag
    for lane in range(WIDTH if whole < len(target) else 0):
        n = whole * WIDTH + lane
        value = scaled(source[n], gain) if n < source.size else 0j
        target[whole, lane], target[whole, WIDTH + lane] = value.real, value.imag


@allocating
def pack(
    direct: ComplexArray,
    incident: ComplexArray,
    reflected: ComplexArray,
    pairs: BoolArray,
    gain: FloatArray,
    weights: FloatArray,
    space: FloatArray,
    serving: BoolArray,
) -> Links:
    """Scale station b by `gain[b]` = √(power / noise), and keep the given `pairs` [k, r]."""
    B, K, P, U, M = direct.shape
    R, count = pairs.shape[1], (reflected.shape[4] + WIDTH - 1) // WIDTH
    first, surface = np.empty(R + 1, np.int64), np.empty(R, np.int64)
    user = np.empty(K * R, np.int64)
    used = kept = first[0] = 0
    for r in range(R):
        for k in range(K):
            if pairs[k, r]:
                user[kept] = k
                kept += 1
        if kept > first[used]:
            surface[used] = r
            used += 1
            first[used] = kept

    D = np.empty((P, K, U, B * M), np.complex128)
    start = to_cache_line(space)
    middle = start + P * used * B * M * count * BLOCK
    G = space[start:middle].reshape((P, used, B * M, count, BLOCK))
    F = space[middle : middle + P * kept * U * count * BLOCK].reshape((P, kept * U, count, BLOCK))
    for p in range(P):
        for t in range(B * M):
            b, m = divmod(t, M)
            for k in range(K):
                for u in range(U):
                    D[p, k, u, t] = scaled(direct[b, k, p, u, m], gain[b])
            for r in range(used):
                pack_row(G[p, r, t], incident[b, surface[r], p, :, m], gain[b])
        for r in range(used):
            for pair in range(first[r], first[r + 1]):
                for u in range(U):
                    pack_row(F[p, pair * U + u], reflected[surface[r], user[pair], p, u], 1.0)
    return Links(D, G, F, first[: used + 1], user[:kept], surface[:used], weights, B, serving)


@allocating
def new_point(links: Links) -> Point:
    P, K, _, T = links.D.shape
    R, count = links.G.shape[1], links.G.shape[3]
    offset = (2 * P * K * T + BLOCK - 1) // BLOCK * BLOCK
    flat = zeros(offset + R * count * BLOCK)
    W = flat[: 2 * P * K * T].view(np.complex128).reshape((P, K, T))
    return Point(flat, W, flat[offset:].reshape((R, count, BLOCK)))


@allocating
def new_state(links: Links) -> State:
    P, K, U, T = links.D.shape
    R, count = links.G.shape[1], links.G.shape[3]
    floor, live = np.empty((P, K, U, U), np.complex128), np.empty((P, K), np.bool_)
    for i in range(P * K * U * U):
        floor[i // (K * U * U), i // (U * U) % K, i // U % U, i % U] = i // U % U == i % U
        live[i // (K * U * U), i // (U * U) % K] = True
    h = np.empty((P, K, U, T), np.complex128)
    return State(
        h,
        h.reshape((P, K * U, T)),
        np.empty((P, K, U), np.complex128),
        np.empty((P, K, T), np.complex128),
        np.empty((P, K), np.float64),
        np.empty((P, K), np.float64),
        floor,
        np.empty((P, K, K), np.complex128),
        live,
        np.empty((P, 1 + K), np.int64),
        np.empty((P, 1 + K * U), np.int64),
        blocks(1, R, count)[0],
        zeros(links.stations),
        blocks(1, K * U, count)[0],
        blocks(count, P, K),
        blocks(count, P, K),
        blocks(1, 1, 4)[0, 0],
        np.empty((U, K), np.complex128),
        np.empty((U, U), np.complex128),
        np.empty(max(K * T, U), np.complex128),
    )


@kernel
def keep_served(links: Links, W: ComplexArray) -> None:
    """Zero what a station would send to a user that it does not serve."""
    M = W.shape[2] // links.stations
    for b in range(len(links.serving)):
        for k in range(W.shape[1]):
            for p in range(0 if links.serving[b, k] else len(W)):
                for t in range(b * M, (b + 1) * M):
                    W[p, k, t] = 0


@kernel
def read_point(links: Links, point: Point, w: ComplexArray, reflection: ComplexArray) -> None:
    """Fill `point` from `w` [b, p, k, m], in units of each station's limit, and `reflection`."""
    P, K, T = point.W.shape
    for p in range(P):
        for k in range(K):
            for t in range(T):
                point.W[p, k, t] = w[t // w.shape[3], p, k, t % w.shape[3]]
    keep_served(links, point.W)
    for r in range(links.surface.size):
        pack_row(point.phi[r], reflection[links.surface[r]], 1.0)


@kernel
def write_point(links: Links, point: Point, w: ComplexArray, reflection: ComplexArray) -> None:
    """The inverse of `read_point`. Surfaces without a pair keep what `reflection` holds."""
    P, K, T = point.W.shape
    for p in range(P):
        for k in range(K):
            for t in range(T):
                w[t // w.shape[3], p, k, t % w.shape[3]] = point.W[p, k, t]
    for r in range(links.surface.size):
        for n in range(reflection.shape[1]):
            c, lane = divmod(n, WIDTH)
            value = complex(point.phi[r, c, lane], point.phi[r, c, WIDTH + lane])
            reflection[links.surface[r], n] = value
