"""Algorithm 1 from one start: the entry into the compiled code for passive surfaces."""

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.precoding.kernels.dense import copy, norm2
from emulator.precoding.kernels.elements import CONTINUOUS, surface_sweep
from emulator.precoding.kernels.evaluate import combine, receive
from emulator.precoding.kernels.jit import entry, kernel
from emulator.precoding.kernels.memory import (
    Links,
    Point,
    State,
    new_point,
    new_state,
    pack,
    read_point,
    write_point,
)
from emulator.precoding.kernels.quasi_newton import ascend, new_search
from emulator.precoding.kernels.start import blend, zero_force
from emulator.precoding.kernels.stations import Dual, new_dual, station_step, use_full_power

ROUGH = 0.05  # the accuracy of a first W step, which L-BFGS goes on from
LOOSE = 1e-3  # at this tolerance, a confirming step gains less than it and costs a fifth of a solve


@kernel
def alternate(
    links: Links,
    point: Point,
    state: State,
    dual: Dual,
    saved: Point,
    levels: int,
    table: ComplexArray | None,
    accuracy: float,
    rate: float,
) -> float:
    """One iteration of Algorithm 1 from a point whose `state` and `rate` are up to date. Its W step
    knows no clusters, so with those L-BFGS alone moves W."""
    if not links.serving.size:
        copy(saved.flat, point.flat)
        station_step(links, state, dual, point.W, accuracy)
        use_full_power(point.W, dual.power, False)
        if not receive(links, point, state) >= rate:  # the step is inexact, and can lose a little
            copy(point.flat, saved.flat)
            receive(links, point, state)
    surface_sweep(links, point, state, levels, table)
    combine(links, point.phi, state)
    return receive(links, point, state)


@kernel
def is_sparse(state: State) -> bool:
    """Whether so few streams are on that a step costs little."""
    count = 0
    for live in state.live.flat:
        count += 1 if live else 0
    return 3 * count <= state.live.size


@kernel
def report(state: State, h: ComplexArray, rates: FloatArray) -> None:
    for p in range(len(h)):
        for k in range(rates.shape[1]):
            rates[p, k] = state.rates[p, k]
        for i in range(h.shape[1]):
            for t in range(h.shape[2]):
                h[p, i, t] = state.h_rows[p, i, t]


@entry
def solve(
    direct: ComplexArray,
    incident: ComplexArray,
    reflected: ComplexArray,
    pairs: BoolArray,
    gain: FloatArray,
    weights: FloatArray,
    space: FloatArray,
    serving: BoolArray,
    w: ComplexArray,
    reflection: ComplexArray,
    fresh_gains: FloatArray,
    fresh_share: float,
    levels: int,
    accelerate: bool,
    tolerance: float,
    history: FloatArray,
    h: ComplexArray,
    rates: FloatArray,
) -> tuple[int, bool, float]:
    """Improve `w` and `reflection` in place, writing the rates to `history` until it is full.

    An alternating step makes the large first move, and L-BFGS goes on. Unless the tolerance is
    loose, they take turns until an alternating step gains nothing.
    Returns the number of iterations, whether the gains fell below `tolerance`, and the mean
    channel gain at a user antenna. Unless they are empty, `h` [p, (k, u), t] and `rates` [p, k] get
    the channel and the streams' rates at the start, so a `history` of one entry scores a point.
    """
    links = pack(direct, incident, reflected, pairs, gain, weights, space, serving)
    point, state = new_point(links), new_state(links)
    dual, search = new_dual(links, not accelerate), new_search(links)
    read_point(links, point, w, reflection)
    combine(links, point.phi, state)
    if fresh_share > 0:
        zero_force(links, state, dual, search.saved, fresh_gains)
        blend(point, search.saved, fresh_share, dual)
    history[0] = receive(links, point, state)
    if rates.size:
        report(state, h, rates)

    done, may_stop, converged = 0, not accelerate, False
    accuracy = min(max(tolerance, 1e-10), 1e-3)
    # After a W step without Newton's method, more is left for L-BFGS to find.
    aim = tolerance if dual.hessian.size or serving.size else tolerance / 3
    while done + 1 < history.size and not converged:
        before = history[done]
        rough = ROUGH if accelerate and done == 0 else accuracy
        rate = alternate(links, point, state, dual, search.saved, levels, None, rough, before)
        done += 1
        history[done] = rate
        converged = may_stop and rate - before <= tolerance * rate
        if accelerate and not converged:
            done, small = ascend(links, point, state, search, levels, None, aim, history, done)
            loose = levels <= CONTINUOUS and tolerance >= LOOSE
            may_stop, converged = True, small and loose and not is_sparse(state)
    write_point(links, point, w, reflection)
    power = 0.0
    for p in range(len(state.h_rows)):
        for i in range(state.h_rows.shape[1]):
            power += norm2(state.h_rows[p, i])
    return done, converged, power / state.x.size
