"""Scattered power that leaves a station around the line of sight, which correlates its ports.

As in 3GPP TR 38.901, it is spread normally in azimuth and by Laplace's law in elevation. Each
direction gets the antenna's own gain.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.geometry import Sites, phasors
from emulator.channel.polarisation import same_polarisation

# From ground distances and both ends' heights to the spreads in azimuth and in elevation, and the
# rise of their middle over the straight line, in degrees.
Spreads = Callable[[FloatArray, FloatArray, FloatArray], tuple[FloatArray, FloatArray, FloatArray]]

ROUNDED_M = 0.25  # to which a receiver's place is taken, so that its matrices last for a while
RAYS = 400  # as in TR 38.901's clusters; with more ports than that, they stand for the covariance
WORK = 2**21  # directions times ports, at a time


def _rule(spread_rad: float, side: float, laplace: bool) -> tuple[FloatArray, FloatArray]:
    """Points in units of the spread, and their weights. They resolve the beam of an array whose
    side is so many wavelengths long."""
    if not spread_rad:
        return np.zeros(1), np.ones(1)
    step = min(0.4 if laplace else 0.8, min(0.5 / side, 0.25) / spread_rad)
    count = math.ceil(min(4.4 if laplace else 3.2, np.pi / spread_rad) / step)
    points = step * np.arange(-count, count + 1.0)
    weights = np.exp(-np.sqrt(2) * np.abs(points) if laplace else -0.5 * points**2)
    return points, weights / weights.sum()


def _middles_and_widths(
    stations: Sites, receivers_m: FloatArray, spreads: Spreads
) -> tuple[list[FloatArray], list[FloatArray]]:
    """Each link's middle direction and its spreads [b, receiver], in azimuth and in elevation."""
    towards = stations.towards(receivers_m)
    ground_m = np.hypot(towards[..., 0], towards[..., 1])
    *widths, rise = np.radians(spreads(ground_m, stations.position_m[:, 2:], receivers_m[:, 2]))
    azimuth = np.arctan2(towards[..., 1], towards[..., 0])
    return [azimuth, np.arctan2(towards[..., 2], ground_m) + rise], widths


def _waves(stations: Sites, azimuth: FloatArray, elevation: FloatArray) -> NDArray[Any]:
    """The ports' responses [b, direction, m] in directions [b, ...], whose shapes broadcast."""
    parts = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth)
    leaving = np.stack(np.broadcast_arrays(*parts, np.sin(elevation)), -1).reshape(
        len(azimuth), -1, 3
    )
    return phasors(leaving @ stations.offsets.swapaxes(1, 2) / 2) * stations.gains(leaving)


def rays(stations: Sites, receiver_m: FloatArray, spreads: Spreads) -> NDArray[np.complex64]:
    """The responses [b, ray, m] to `RAYS` directions of equal power, which cover the spread evenly.
    Each polarisation has every other ray."""
    from scipy.special import ndtri  # slow to import

    middles, widths = _middles_and_widths(stations, receiver_m[None], spreads)
    pairs = 1 if stations.slants is None else 2
    n = np.arange(RAYS // pairs) + 0.5
    side = 2 * (n * (5**0.5 - 1) / 2 % 1) - 1
    laplace = -np.sign(side) * np.log1p(-np.abs(side)) / np.sqrt(2)
    waves = _waves(
        stations, middles[0] + widths[0] * ndtri(n / len(n)), middles[1] + widths[1] * laplace
    )
    is_own = np.arange(RAYS)[:, None] % pairs == np.arange(waves.shape[2]) % pairs
    return (waves.repeat(pairs, axis=1) * is_own / np.sqrt(len(n))).astype(np.complex64)


def covariances(stations: Sites, receivers_m: FloatArray, spreads: Spreads) -> ComplexArray:
    """The covariance [b, receiver, m, m] of each station's ports, over a link's scattered part."""
    assert stations.antennas
    middles, widths = _middles_and_widths(stations, receivers_m, spreads)
    panels = {kind.panel for kind in stations.antennas.kinds}
    sides = np.max([[p.columns * p.spacing, p.rows * p.spacing] for p in panels], axis=0)
    (a, by_a), (e, by_e) = (
        _rule(float(width.max(initial=0)), side, laplace)
        for width, side, laplace in zip(widths, sides, (False, True), strict=True)
    )
    (B, K), M, roots = middles[0].shape, stations.shape[1], np.sqrt(np.outer(by_a, by_e)).ravel()
    result, step = np.empty((B, K, M, M), complex), WORK // (B * M * len(roots)) + 1
    for own in (slice(k, k + step) for k in range(0, K, step)):
        azimuth = (middles[0][:, own, None] + widths[0][:, own, None] * a)[..., None]
        elevation = (middles[1][:, own, None] + widths[1][:, own, None] * e)[..., None, :]
        waves = _waves(stations, azimuth, elevation).reshape(B, -1, len(roots), M) * roots[:, None]
        result[:, own] = waves.swapaxes(2, 3) @ waves.conj()
    if stations.slants is not None:  # the two polarisations fade apart
        result *= same_polarisation(M)
    return result


class PortCorrelation:
    """The correlation of a station's antennas. It keeps the covariances' square roots, for the
    places at which receivers last stood."""

    def __init__(self, stations: Sites, spreads: Spreads, shortcuts: bool = True) -> None:
        self._takes_rays = shortcuts and stations.shape[1] > RAYS
        self._stations, self._spreads = stations, spreads
        self._known: dict[bytes, ComplexArray] = {}

    def _root(self, place_m: FloatArray) -> NDArray[Any]:
        if self._takes_rays:
            return rays(self._stations, place_m, self._spreads)
        values, vectors = np.linalg.eigh(
            covariances(self._stations, place_m[None], self._spreads)[:, 0]
        )
        return ((vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.conj().swapaxes(1, 2)).conj()

    def roots(self, receivers_m: FloatArray) -> ComplexArray:
        """The matrices [b, receiver, draw, m] that give a row of independent draws that
        covariance."""
        places_m = ROUNDED_M * np.rint(receivers_m / ROUNDED_M) + 0.0
        keys = [place.tobytes() for place in places_m]
        if len(self._known) > 4 * len(keys) + 16:
            self._known = {key: self._known[key] for key in keys if key in self._known}
        for key, place_m in zip(keys, places_m, strict=True):
            if key not in self._known:  # one by one, so that no other receiver shapes the rule
                self._known[key] = self._root(place_m)
        return np.stack([self._known[key] for key in keys], axis=1)

    def mean_gains(self, receivers_m: FloatArray) -> FloatArray:
        """The power gain [b, receiver] of a port, as a mean over directions and ports."""
        return np.square(np.abs(self.roots(receivers_m))).sum(axis=(2, 3)) / self._stations.shape[1]
