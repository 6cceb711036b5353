"""The true channels in the course of one slot. Times are shares of the slot.

A channel is band-limited by its Doppler, so a few samples fix it throughout, and the rate, which is
not, can be taken at many instants between them. Far past the coherence time nothing depends on the
instant any more, and plain samples do.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray

RESOLVED_RAD = 25.0  # of Doppler phase, through which the channel is interpolated
LATE_SAMPLES = 8  # after that
STILL_RAD = 0.02  # of Doppler phase, within which pilots are taken to meet one channel


def rounded_up(turn_rad: float) -> float:
    """The Doppler phase, raised to one of a few values so that the rules for it can be cached."""
    return 1.1 ** math.ceil(math.log(max(turn_rad, 1e-3), 1.1))


def resolved_share(turn_rad: float, fineness: int = 1) -> float:
    """The share of the slot, from its start, through which the channel is interpolated."""
    return min(fineness * RESOLVED_RAD / turn_rad, 1.0)


@lru_cache(maxsize=64)
def instants(turn_rad: float, fineness: int = 1) -> FloatArray:
    """The times, from 0 on, at which to sample a channel whose fastest wave turns by `turn_rad` in
    the slot. A `fineness` above 1 takes more of them, to show that these are enough."""
    span, late_count = resolved_share(turn_rad, fineness), fineness * LATE_SAMPLES
    count = 2 if turn_rad < 0.1 else math.ceil(turn_rad * span / math.pi + 2.2)
    count += (fineness - 1) * min(2 + count // 4, 1 + math.ceil(2 * turn_rad))
    early = span * np.arange(count) / (count - 0.8)
    late = span + (1 - span) * (np.arange(late_count * (span < 1)) + 0.5) / late_count
    return np.concatenate([early, late])


def interpolation(turn_rad: float, times: FloatArray, fineness: int = 1) -> FloatArray:
    """The weights [time, instant] that give the channel at times within the resolved share of the
    slot, from its samples at `instants`."""
    known, span = instants(turn_rad, fineness), resolved_share(turn_rad, fineness)
    early = known[known < span]

    def correlation(times: FloatArray) -> FloatArray:
        """The correlation of a flat Doppler spectrum, bordered so that a constant is reproduced."""
        band = 1.05 * max(turn_rad * span, 0.5 * fineness**2) / (span * np.pi)
        return np.column_stack([np.sinc(band * (times[:, None] - early)), np.ones(len(times))])

    system = np.vstack([correlation(early), np.append(np.ones(len(early)), 0)])
    weights = np.zeros((len(times), len(known)))
    weights[:, : len(early)] = np.linalg.solve(system, correlation(times).T)[:-1].T
    return weights


class Rule(NamedTuple):
    """A quadrature rule for the mean rate over a part of the slot."""

    mixing: ComplexArray  # [point, instant], from the samples to the channel at each point
    weights: FloatArray  # [point]


@lru_cache(maxsize=256)
def rule(turn_rad: float, start: float, fineness: int = 1) -> Rule:
    """The rule for the time from `start` to the slot's end. Its points crowd at the start, where
    the rate falls fastest."""
    known, span = instants(turn_rad, fineness), resolved_share(turn_rad, fineness)
    early, length = int(np.count_nonzero(known < span)), max(span - start, 0)
    count = fineness * math.ceil(5 + 0.6 * turn_rad * length)
    places, weights = np.polynomial.legendre.leggauss(count)
    roots = (places + 1) / 2
    points, weights = min(start, span) + length * roots**2, length * roots * weights
    cell = (1 - span) / (fineness * LATE_SAMPLES)
    weights = np.concatenate([weights, np.clip(known[early:] + cell / 2 - start, 0, cell)])
    mixing = np.vstack([interpolation(turn_rad, points, fineness), np.eye(len(known))[early:]])
    return Rule(mixing.astype(complex), weights / weights.sum())


def interpolated(samples: ComplexArray, mixing: ComplexArray) -> ComplexArray:
    """The values [point, ...] that a rule's `mixing` gives from the samples [instant, ...]."""
    values = mixing.astype(samples.dtype, copy=False) @ samples.reshape(len(samples), -1)
    return values.reshape(-1, *samples.shape[1:])


class Nodes(NamedTuple):
    """A few instants from which the channel at every symbol of a burst of pilots follows."""

    times: FloatArray  # [node]
    weights: FloatArray  # [node, ...], for each of the symbols


def nodes_for(turn_rad: float, times: FloatArray, fineness: int = 1) -> Nodes:
    """Chebyshev's nodes for the symbols at these `times`, and the weights of the polynomial through
    them. Its error lies at least 40 dB under the channel."""
    middle, half = (times.max() + times.min()) / 2, np.ptp(times) / 2
    swept_rad = 2 * half * turn_rad
    count = 1 if swept_rad < STILL_RAD else 2 if swept_rad < 0.4 else 3
    count = count if swept_rad < 1.3 else math.ceil(swept_rad / 2 + 1.8 * swept_rad ** (1 / 3) + 1)
    count += (fineness - 1) * 2 * bool(half)
    if count == 1:
        return Nodes(np.array([middle]), np.ones((1, *times.shape)))
    places = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    basis = np.polynomial.chebyshev.chebvander
    to_series = basis(places, count - 1) * (2 - (np.arange(count) == 0)) / count
    weights = to_series @ basis(((times - middle) / half).ravel(), count - 1).T
    return Nodes(middle + half * places, weights.reshape(count, *times.shape))
