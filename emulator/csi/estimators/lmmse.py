"""Linear minimum-error estimation, with every statistic learnt from pilots."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.snapshot import Channels, without_surfaces
from emulator.csi.air.pilots import Pilots, along, place
from emulator.csi.estimators.gains import Gains
from emulator.csi.estimators.incident import IncidentLearner

SPECTRUM_MEMORY = 0.7  # from one training to the next


@dataclass
class _Pair:
    """What is known of one surface-to-user channel, by direction of departure."""

    gains: Gains = field(default_factory=Gains)
    ripple: FloatArray | float = 0.0  # of the spectrum about its mean, over that mean
    weight: float = 0.0
    value: ComplexArray | float = 0.0
    error: FloatArray | float = 0.0
    slot: int = 0

    def spectrum(
        self, periodogram: FloatArray, samples: int, gain: float, noise: float
    ) -> FloatArray:
        """The power in each direction: flat, but for what the ripple shows beyond chance."""
        own = (periodogram - periodogram.mean()) / (gain + noise)
        self.weight = SPECTRUM_MEMORY * self.weight + 1
        self.ripple = self.ripple + (own - self.ripple) / self.weight
        chance = (periodogram.mean() / (gain + noise)) ** 2 / (samples * self.weight)
        trust = max(1 - chance / max(float(np.mean(np.square(self.ripple))), 1e-300), 0)
        return np.maximum(gain + trust * (gain + noise) * np.asarray(self.ripple), 0.05 * gain)


class Lmmse:
    """An `Estimator` that shrinks each link by its gain. In a training it projects cascades on the
    learnt station-to-surface channel, and so has only the surface-to-user channel to estimate."""

    def __init__(self) -> None:
        self._combined, self._direct = Gains(), Gains()
        self.doubt: FloatArray | None = None  # the error power [b, k] of the last sounding
        self._incident: dict[int, IncidentLearner] = {}
        self._pairs: dict[tuple[Hashable, int], _Pair] = {}

    def __call__(self, pilots: Pilots) -> Channels:
        if pilots.reflection_shape[0]:
            return self._trained(pilots)
        [burst] = pilots.bursts
        heard, noise = burst.least_squares(), burst.variance
        given = None if pilots.gains is None else pilots.gains[..., None] + 1e-300
        if given is not None and pilots.gains_known:
            gain = pilots.together(given)
        else:
            gain = _learnt(self._combined, pilots, heard, noise)
        # Of a shared pilot, the sum is estimated, and each user gets its gain's share of that.
        share = 1.0 if given is None else given / pilots.together(given)
        found = self._sounded(pilots, heard, gain, noise)
        if pilots.sequence is not None:
            found = found * np.swapaxes(share, 0, 1)[:, :, None, None, None]
        own = share * gain
        self.doubt = (own - own**2 / (gain + noise)).sum(axis=-1).T
        return without_surfaces(found.sum(axis=-1))

    def _sounded(
        self, pilots: Pilots, heard: ComplexArray, gain: FloatArray, noise: FloatArray
    ) -> ComplexArray:
        """From coefficients [b, k, p, u, m, j], gains [k, b, j] and noise [b, j]."""
        return _shrunk(heard, gain, noise)

    def _memory(self, user: Hashable, slots: int) -> float:
        """How a user's channel correlates with that of so many slots ago, if that is used."""
        return 0.0

    def _trained(self, pilots: Pilots) -> Channels:
        estimate, found = pilots.blank(), [burst.least_squares() for burst in pilots.bursts]
        noise = np.zeros((len(pilots.users), len(estimate.direct), 1))
        for burst, own in zip(pilots.bursts, found, strict=True):
            estimate.direct[:, burst.users], noise[burst.users] = own[..., 0], burst.variance[:, :1]
        direct = estimate.direct[..., None]
        direct[:] = _shrunk(direct, _learnt(self._direct, pilots, direct, noise), noise)

        self._pairs = {key: pair for key, pair in self._pairs.items() if key[0] in pilots.users}
        for r, users, cascade, errors in pilots.cascades(found):
            P, N, _, U, T = cascade.shape
            pairs = [self._pairs.setdefault((pilots.users[k], r), _Pair()) for k in users]
            powers = np.square(cascade.view(float)).sum(axis=(0, 1, 3, 4)) / (P * N * U * T)
            gains = T * np.concatenate(
                [
                    pair.gains.update([r], power[None], error, P * N * U * T)
                    for pair, power, error in zip(pairs, powers, errors, strict=True)
                ]
            )
            learner = self._incident.setdefault(r, IncidentLearner())
            direction, aligned = learner.update(
                cascade / np.sqrt(errors)[:, None, None], gains / errors
            )
            parts = along(cascade, direction)
            for i, (k, pair) in enumerate(zip(users, pairs, strict=True)):
                memory = self._memory(pilots.users[k], pilots.slot - pair.slot) * bool(pair.weight)
                gain = gains[i] * max(aligned, 1 / T)
                parts[:, :, i] = _filtered(pilots, pair, parts[:, :, i], gain, errors[i], memory)
            place(estimate, r, users, direction, parts)
        return estimate


def _learnt(gains: Gains, pilots: Pilots, heard: ComplexArray, noise: FloatArray) -> FloatArray:
    samples = int(np.prod(heard.shape[2:5]))
    power = (np.abs(heard) ** 2).sum(axis=(2, 3, 4)).swapaxes(0, 1) / samples
    return gains.update(pilots.users, power, noise, samples)


def _shrunk(heard: ComplexArray, gain: FloatArray, noise: FloatArray) -> ComplexArray:
    return heard * (gain / (gain + noise)).swapaxes(0, 1)[:, :, None, None, None]


def _filtered(
    pilots: Pilots, pair: _Pair, part: ComplexArray, gain: float, noise: float, memory: float
) -> ComplexArray:
    """One pair's channel [p, n, u], shrunk direction by direction, which draws on a line of sight
    and on correlation between elements. With `memory`, the last estimate is the prior."""
    (P, N, U), (rows, columns) = part.shape, pilots.grid
    laid = np.zeros((P, rows * columns, U), complex)
    laid[:, :N] = part
    heard = np.fft.fft2(laid.reshape(P, rows, columns, U), axes=(1, 2)) / np.sqrt(N)
    power = pair.spectrum((np.abs(heard) ** 2).mean(axis=(0, 3), keepdims=True), P * U, gain, noise)
    doubt = memory**2 * np.minimum(pair.error, power) + (1 - memory**2) * power
    share, prior = doubt / (doubt + noise), memory * pair.value
    pair.value, pair.error, pair.slot = prior + share * (heard - prior), share * noise, pilots.slot
    return np.sqrt(N) * np.fft.ifft2(pair.value, axes=(1, 2)).reshape(P, -1, U)[:, :N]
