"""The paper's measurement: each coefficient h is seen as h + e, with e ~ CN(0, δ|h|²)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.base.randomness import complex_normal
from emulator.channel.cascade import CHUNK
from emulator.channel.sparse import untouched_zeros

# Up to so many links, all errors are drawn, so that those which are kept are as in the whole model.
MOST_DRAWN = 100_000


class Glimpse(NamedTuple):
    """How the paper's model measures a link: when, and with which relative error."""

    offset_s: float
    delta: float
    rng: np.random.Generator | None


def with_error(array: ComplexArray, delta: float, draws: NDArray[Any]) -> ComplexArray:
    """The `array` as it is measured, given CN(0, 1) `draws`."""
    sizes = np.abs(array.astype(draws.dtype, copy=False))  # single precision is much faster
    return array + draws * (math.sqrt(delta) * sizes)


def measured(
    array: ComplexArray, delta: float, rng: np.random.Generator | None, kept: BoolArray | None
) -> ComplexArray:
    """The links that are `kept`, on the two leading axes, with their errors. The others are zero.

    Each link has a random stream of its own, so that all schemes see the same error on it, and
    none is drawn for a link that is not kept. Without an error, no `rng` is needed.
    """
    if not (delta and rng):
        if kept is None or kept.all():
            return array
        found = untouched_zeros(array.shape)
        found[kept] = array[kept]
        return found
    if kept is None:
        return with_error(array, delta, complex_normal(rng, array.shape))
    bits, found = rng.bit_generator, untouched_zeros(array.shape)
    state: Any = bits.state
    seeds, places = bits.random_raw((*kept.shape, 4)), kept.nonzero()
    step = max(CHUNK // max(math.prod(array.shape[2:]), 1), 1)
    for first in range(0, len(places[0]), step):
        rows, columns = places[0][first : first + step], places[1][first : first + step]
        part = array[rows, columns]
        draws = np.empty((*part.shape, 2), np.float32)
        for seed, own in zip(seeds[rows, columns], draws, strict=True):
            state["state"]["state"] = seed
            bits.state = state
            rng.standard_normal(dtype=np.float32, out=own)
        found[rows, columns] = with_error(part, delta / 2, draws.view(np.complex64)[..., 0])
    return found


def measured_where(
    exists: BoolArray, array: ComplexArray, delta: float, rng: np.random.Generator | None
) -> ComplexArray:
    """All links with their errors, of an array that is zero except where a link `exists`. If there
    are very many links, no errors are drawn for the others."""
    if exists.size <= MOST_DRAWN:
        return measured(array, delta, rng, None)
    found = untouched_zeros(array.shape)
    found[exists] = measured(array[exists], delta, rng, None)
    return found


def relative_error(estimate: ComplexArray, truth: ComplexArray) -> float:
    """The power of an estimate's error over that of the `truth`, or 0 if that has none."""
    error, step = 0.0, max(CHUNK // max(truth[0].size, 1), 1)
    for part in (slice(first, first + step) for first in range(0, len(truth), step)):
        wrong = estimate[part] - truth[part]
        error += float(np.vdot(wrong, wrong).real)
    power = float(np.vdot(truth, truth).real)
    return error / power if power else 0.0


def coherent_shares(middles: ComplexArray, across: ComplexArray) -> FloatArray:
    """The share [b, k] of a channel's power at the points `across` its blocks that its values at
    their `middles` predict. A turn that all of a user's links share costs a beam nothing."""
    B, K, P, _, _ = middles.shape
    here, there = middles.reshape(B, K, P, 1, -1), across.reshape(B, K, P, across.shape[2] // P, -1)
    products = np.vecdot(here, there)
    alike = (products * np.exp(-1j * np.angle(products.sum(axis=0)))).real.mean(axis=(2, 3))
    powers = [np.vecdot(own, own).real.mean(axis=(2, 3)) for own in (here, there)]
    return (np.square(alike.clip(0)) / (powers[0] * powers[1]).clip(1e-300)).clip(0, 1)
