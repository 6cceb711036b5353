"""What a scheme has learnt of the channels in one step."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from emulator.channel.axes import AXES
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.sparse import untouched_zeros


class Kind(Enum):
    SOUNDING = "the combined channel, under the surfaces as they are set"
    TRAINING = "the direct channel and both hops of the matched pairs"
    SURVEY = "a frame's first training, which by default is of every pair and gives the matching"


@dataclass(frozen=True, eq=False)
class Measurement:
    """An estimate of the channels. A sounding's has no surfaces, so it leaves none to be set."""

    kind: Kind
    channels: Channels
    pairs: BoolArray  # [k, r], those that were trained
    error_variance: FloatArray  # [b, k], of one coefficient
    noise_variance: float = 0.0  # that least squares would leave on one, where pilots are real
    instant_s: float = 0.0  # the time after the slot's start for which it is meant
    serving: BoolArray | None = None  # [k, b], if not every station serves every user
    reported_gains: FloatArray | None = None  # [k, b], where stations schedule by users' reports
    long_term_gains: FloatArray | None = None  # [k, b], as well as the network knows them
    sequence: IntArray | None = None  # [k], each user's pilot, where users share them
    shared_noise_variance: float = 0.0  # `noise_variance` in a sounding on those pilots
    heard: BoolArray | None = None  # [k], the users who sent pilots, if not all did
    draws: int = 1  # that stand side by side on the subcarrier axis
    # [b, k]: the variance of what no precoder can follow, such as the change across a block.
    unfollowed: FloatArray | None = None
    counts_leaks: bool = False  # `error_variance` includes that
    # [b, k]: the variance through which a forecast of the rates lets other streams leak.
    foreseen_leaks: FloatArray | None = None

    @classmethod
    def exact(cls, channels: Channels, pairs: BoolArray | None = None) -> "Measurement":
        """Channels that are known without error or cost: trained `pairs`, or else a sounding."""
        kind = Kind.SOUNDING if pairs is None else Kind.TRAINING
        pairs = no_pairs(channels) if pairs is None else pairs
        return cls(kind, channels, pairs, np.zeros(channels.direct.shape[:2]))


def side_by_side(draws: Iterable[Channels], count: int, pairs: BoolArray) -> Channels:
    """So many draws of the channels as one, whose subcarriers are those of each draw in turn. Only
    the `pairs` [k, r] are kept, and no draw is needed once the next has come."""
    whole: list[ComplexArray] = []
    for n, draw in enumerate(draws):
        links, P = [getattr(draw, name) for name in AXES], draw.direct.shape[2]
        whole = whole or [
            untouched_zeros((*own.shape[:2], count * P, *own.shape[3:])) for own in links
        ]
        direct, incident, reflected = (own[:, :, n * P : (n + 1) * P] for own in whole)
        direct[:], incident[:], reflected[pairs.T] = (
            draw.direct,
            draw.incident,
            draw.reflected[pairs.T],
        )
    return trusted(*whole)


def no_pairs(channels: Channels) -> BoolArray:
    """The `pairs` [k, 0] of a sounding."""
    return np.zeros((channels.direct.shape[1], 0), bool)


def pair_powers_of(channels: Channels) -> FloatArray:
    """The power gain [k, r, b] of each pair at one antenna of each station, with the surface at
    random phases."""
    _, _, P, U, M = channels.direct.shape
    lit = np.vecdot(channels.incident, channels.incident).real
    onward = np.zeros((*channels.reflected.shape[:3], channels.reflected.shape[4]))
    for into, link in zip(onward, channels.reflected, strict=True):  # which spares a whole copy
        into[:] = np.square(np.abs(link)).sum(axis=2)
    (R, K), B = onward.shape[:2], len(lit)
    size = P * onward.shape[3]
    summed = onward.reshape(R, K, size) @ lit.reshape(B, R, size).transpose(1, 2, 0)
    return summed.swapaxes(0, 1) / (P * U * M)
