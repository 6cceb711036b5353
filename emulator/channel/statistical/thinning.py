"""Which links of a large network are too weak to matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.base.arrays import BoolArray, FloatArray, IntArray

LEFT_OUT = 0.005  # of a user's noise: the most that the links left out of each hop may bring it
WEAKEST = 0.003  # of the power from a user's best surface or station: one under that may go
UNLIT = 0.1  # of the power that reaches a surface: the most that may be left out
CLOSER = 2.0  # users may come to hear the surfaces so much louder than any does at first


@dataclass(frozen=True, eq=False)
class Nearest:
    """Each user's surfaces, or its stations, of which it hears the first few."""

    ranked: IntArray  # [k, rank], the strongest first
    counts: IntArray  # [k]
    instants: int = 1  # at which each user stands on the receivers' axis

    @cached_property
    def links(self) -> tuple[IntArray, IntArray]:
        """The site and the receiver of each link, by user, then instant, then rank."""
        counts = self.counts.repeat(self.instants)
        kept = np.arange(self.ranked.shape[1]) < counts[:, None]
        return self.ranked.repeat(self.instants, axis=0)[kept], np.nonzero(kept)[0]

    def mask(self) -> BoolArray:
        """Whether each link [r, receiver] exists, or [b, receiver] for stations."""
        near = np.zeros((self.ranked.shape[1], len(self.counts) * self.instants), bool)
        near[self.links] = True
        return near


def _tails(ranked: FloatArray) -> FloatArray:
    """Along the last axis, the sum of each entry and all after it."""
    return np.cumsum(ranked[..., ::-1], axis=-1)[..., ::-1]


def loudest(heard: FloatArray, fewest: int = 0) -> Nearest:
    """The links that matter, and at least the `fewest`, from what each brings its user [k, site]
    over the noise."""
    order = np.argsort(-heard, axis=1, kind="stable")
    ranked = np.take_along_axis(heard, order, axis=1)
    matters = (_tails(ranked) > LEFT_OUT) | (ranked > WEAKEST * ranked[:, :1])
    matters[:, :fewest] = True
    return Nearest(order, matters.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Thinning:
    """The choice of links to keep. It judges them by their long-term gains, with all stations at
    full power and the surfaces at random phases."""

    arriving: FloatArray  # [b, r], at all of a surface's elements, over a user's noise

    def lit(self, reflected_gains: FloatArray) -> BoolArray:
        """The links [b, r] of the first hop that matter to users with these gains [r, k]."""
        most = CLOSER * reflected_gains.sum(axis=0).max(initial=1e-300)
        order = np.argsort(-self.arriving.T, axis=1, kind="stable")
        tails = _tails(np.take_along_axis(self.arriving.T, order, axis=1))
        lit = np.zeros(order.shape, bool)
        np.put_along_axis(lit, order, tails > np.minimum(LEFT_OUT / most, UNLIT * tails[:, :1]), 1)
        return lit.T

    def nearest(self, reflected_gains: FloatArray) -> Nearest:
        """The links of the second hop that matter, from their gains [r, k]."""
        return loudest(reflected_gains.T * self.arriving.sum(axis=0))
