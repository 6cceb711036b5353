"""The θ step (equation 37): minimise ‖S − HW‖² over the surface coefficients.

Λ is never formed. Its K²P rank-one terms are each a user factor xF times a stream factor GW, so exact
coordinate descent on the running residual costs O(K²P) for each element and is monotone.
"""

import math

from emulator.precoding.kernels.dense import abs2, scaled
from emulator.precoding.kernels.evaluate import hear
from emulator.precoding.kernels.jit import kernel
from emulator.precoding.kernels.lanes import WIDTH, conj, fma, load, spread, store
from emulator.precoding.kernels.memory import Links, Point, State

# `levels` is one of these, or the number of discrete phases.
IDEAL, CONTINUOUS = 0, 1


@kernel
def best_coefficient(pull: complex, curvature: float, levels: int) -> complex:
    """The coefficient that the surface can set nearest to `pull / curvature`."""
    size = math.sqrt(abs2(pull))
    if levels == IDEAL:
        return scaled(pull, 1 / max(size, curvature))
    if levels == CONTINUOUS:
        return scaled(pull, 1 / size) if size > 0 else 1 + 0j
    step = 2 * math.pi / levels
    angle = math.floor(math.atan2(pull.imag, pull.real) / step + 0.5) * step
    return complex(math.cos(angle), math.sin(angle))


@kernel
def fill_factors(links: Links, point: Point, state: State, r: int) -> None:
    """xF, GW and the diagonal of Λ, for surface r."""
    P, K, T = point.W.shape
    pairs, zero = links.first[r + 1] - links.first[r], spread(0j)
    state.curvature[r] = 0
    for p in range(P):
        for i in range(pairs):
            hear(links, state, p, links.first[r] + i, i)
        for c in range(point.phi.shape[1]):
            users = streams = zero
            for i in range(pairs):
                heard = load(state.heard, (p, i, c))
                users = fma(users, heard, conj(heard))
            for j in range(K):
                beam = zero
                for t in range(T):
                    beam = fma(beam, spread(point.W[p, j, t]), load(links.G, (p, r, t, c)))
                store(state.beams, (p, j, c), beam)
                streams = fma(streams, beam, conj(beam))
            store(state.curvature, (r, c), fma(load(state.curvature, (r, c)), users, streams))


@kernel
def set_element(
    links: Links, point: Point, state: State, r: int, c: int, lane: int, levels: int
) -> None:
    """Give one element its best coefficient, and keep the residual in step."""
    P, K, _ = point.W.shape
    users = links.user[links.first[r] : links.first[r + 1]]
    beams, heard, residual = state.vector, state.heard, state.residual
    slope = 0j
    for p in range(P):
        for j in range(K):
            beams[p * K + j] = complex(state.beams[p, j, c, lane], state.beams[p, j, c, WIDTH + lane])
        for i in range(users.size):
            row, overlap = residual[p, users[i]], 0j
            for j in range(K):
                overlap += beams[p * K + j].conjugate() * row[j]
            slope += complex(heard[p, i, c, lane], -heard[p, i, c, WIDTH + lane]) * overlap

    curvature = state.curvature[r, c, lane]
    old = complex(point.phi[r, c, lane], point.phi[r, c, WIDTH + lane])
    new = best_coefficient(slope + scaled(old, curvature), curvature, levels)
    point.phi[r, c, lane], point.phi[r, c, WIDTH + lane] = new.real, new.imag
    for p in range(P):
        for i in range(users.size):
            row = residual[p, users[i]]
            change = (new - old) * complex(heard[p, i, c, lane], heard[p, i, c, WIDTH + lane])
            for j in range(K):
                row[j] -= change * beams[p * K + j]


@kernel
def surface_sweep(links: Links, point: Point, state: State, levels: int) -> None:
    """One pass over the elements. An element that reaches no user keeps its coefficient."""
    for r in range(point.phi.shape[0]):
        fill_factors(links, point, state, r)
        for c in range(point.phi.shape[1]):
            for lane in range(WIDTH):
                if state.curvature[r, c, lane] > 1e-140:
                    set_element(links, point, state, r, c, lane, levels)
