"""The precoder alone."""

from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks.common import NETWORKS, NOISE_W, POWER_W, Rows, snapshot, timed
from emulator import ActiveSurface, Channels, precode
from emulator.precoding.kernels import evaluate, lanes, memory

DRAWS = 5


def baseline(channels: Channels) -> Any:
    """Algorithm 1 in CVXPY as a careful researcher writes it: scaled, in low-rank cone form, on
    Clarabel, and stopped by the paper's 1 % rule."""
    return precode(channels, POWER_W, NOISE_W, solver="cvxpy", tolerance=0.01)


def against_baseline() -> Rows:
    yield ["network", "solver", "ms", "times the baseline's speed", "rate / baseline's"]
    options: dict[str, dict[str, Any]] = {
        "fast": {},
        "fast, 8 starts": {"starts": 8},
        "fast, one bit": {"phases": 2},
        "pds, 1 % rule": {"solver": "pds", "tolerance": 0.01},
    }
    for network in NETWORKS:
        solvers = {"baseline": baseline} | {
            name: partial(precode, max_power_w=POWER_W, noise_w=NOISE_W, **each)
            for name, each in options.items()
        }
        found = np.zeros((DRAWS + 1, len(solvers), 2))
        for draw in range(DRAWS + 1):  # solvers take turns, so a slow moment hits them alike
            channels = snapshot(network, draw)
            for i, solve in enumerate(solvers.values()):
                seconds, best = timed(partial(solve, channels), 0.3)
                found[draw, i] = seconds, best.sum_rate
        found = found[1:]  # the first round warmed up
        for i, name in enumerate(solvers):
            speed = np.median(found[:, 0, 0] / found[:, i, 0])
            rate = np.mean(found[:, i, 1] / found[:, 0, 1])
            yield [
                network,
                name,
                f"{1e3 * np.median(found[:, i, 0]):,.2f}",
                f"{speed:,.0f}",
                f"{rate:.3f}",
            ]


def _one_iteration_s(channels: Channels) -> float:
    """From the difference of a long and a short solve, which cancels the set-up."""
    solves = [
        min(
            (
                timed(
                    partial(precode, channels, POWER_W, NOISE_W, tolerance=0, max_iterations=n), 0.1
                )
                for _ in range(5)
            ),
            key=lambda each: each[0],
        )
        for n in (2, 22)
    ]
    (short_s, short), (long_s, long) = solves
    return float((long_s - short_s) / (long.iterations - short.iterations))


def growth() -> Rows:
    yield ["axis", "from", "to", "µs for an iteration, before", "after", "ratio"]
    line = [[4.0 * i, 10, 6] for i in range(50)]
    for axis, size, key, larger in [
        ("N", 100, "ris.elements", 1000),
        ("R", 2, "ris.positions_m", line[10:30]),
        ("K", 4, "users.groups.0.count", 40),
        ("P", 4, "radio.subcarriers", 40),
        ("B", 5, "base_stations.positions_m", [[x, -50, 3] for x, _, _ in line]),
    ]:
        before, after = (_one_iteration_s(snapshot("corridor", 0, o)) for o in ({}, {key: larger}))
        times = [f"{1e6 * seconds:,.0f}" for seconds in (before, after)]
        yield [axis, str(size), str(10 * size), *times, f"{after / before:.1f}"]


@numba.njit
def _multiply_add(count: int, z: complex) -> complex:
    """Six independent chains in registers: as many fused multiply-adds as the core can issue."""
    a, b = lanes.spread(z), lanes.spread(z / 2)
    s0, s1, s2 = lanes.spread(z + 1), lanes.spread(z + 2), lanes.spread(z + 3)
    s3, s4, s5 = lanes.spread(z + 4), lanes.spread(z + 5), lanes.spread(z + 6)
    for _ in range(count):
        s0, s1, s2 = lanes.fma(s0, a, b), lanes.fma(s1, a, b), lanes.fma(s2, a, b)
        s3, s4, s5 = lanes.fma(s3, a, b), lanes.fma(s4, a, b), lanes.fma(s5, a, b)
    return lanes.total(lanes.fma(lanes.fma(s0, s1, s2), lanes.fma(s3, s4, s5), a))


@numba.njit
def _combine(count: int, *arrays: Any) -> None:
    links = memory.pack(*arrays)
    point, state = memory.new_point(links), memory.new_state(links)
    point.flat[:] = 1
    for _ in range(count):
        evaluate.combine(links, point.phi, state)


def _best_s(work: Any) -> float:
    return min(timed(work)[0] for _ in range(15))


def share_of_peak() -> Rows:
    """Only useful work counts: eight flops for a complex multiply-add, and none for padding."""
    yield ["loop", "GFLOP/s", "share of peak"]
    peak = 8 * lanes.WIDTH * 6e6 / _best_s(partial(_multiply_add, 10**6, 1e-4j))
    yield ["multiply-adds in registers", f"{peak / 1e9:.0f}", "100 %"]
    for network in NETWORKS:
        c = snapshot(network)
        (B, K, P, U, M), (R, N) = c.direct.shape, c.reflection_shape
        pairs = np.ones((K, R), bool)
        arrays = (
            c.direct,
            c.incident,
            c.reflected,
            pairs,
            np.ones(B),
            np.ones(K),
            memory.space_for(c, pairs),
        )
        channel = P * K * U * R * N * (8 * B * M + 6)
        gradient = 8 * P * K * R * N * (B * M + U + 1)
        kernel = 500 * channel / _best_s(partial(_combine, 500, *arrays))
        whole = (channel + gradient) / _one_iteration_s(c)
        for name, rate in [("end-to-end channel", kernel), ("whole iteration", whole)]:
            yield [f"{name}, {network}", f"{rate / 1e9:.0f}", f"{100 * rate / peak:.0f} %"]


def hardware() -> Rows:
    """The reference is the same alternation in CVXPY, stopped at gains of 0.1 %."""
    yield [
        "corridor, active surfaces",
        "ms",
        "times CVXPY's speed",
        "rate / CVXPY's, mean",
        "lowest",
    ]
    for name, most_db in [("no gain limit", None), ("25 dB at most", 25)]:
        solve = partial(
            precode,
            max_power_w=POWER_W,
            noise_w=NOISE_W,
            surface=ActiveSurface(1e-4, NOISE_W, most_db),
        )
        solve(snapshot("corridor"))
        rows = []
        for channels in (snapshot("corridor", draw) for draw in range(3)):
            fast_s, fast = timed(partial(solve, channels), 0.3)
            conic_s, conic = timed(partial(solve, channels, solver="cvxpy"))
            rows.append([1e3 * fast_s, conic_s / fast_s, fast.sum_rate / conic.sum_rate])
        ms, speed, share = np.transpose(rows)
        yield [
            name,
            f"{np.median(ms):.1f}",
            f"{np.median(speed):,.0f}",
            f"{share.mean():.3f}",
            f"{share.min():.3f}",
        ]
