"""The line of sight of a link in the built-in channel model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.channel.geometry import (
    LIGHT_MPS,
    Sites,
    antenna_pairs,
    is_polarised,
    line_of_sight,
    phasors,
    squinted_line_of_sight,
    waves_over,
)
from emulator.channel.polarisation import STRAIGHT, coupled
from emulator.channel.statistical.link_types import Propagation
from emulator.channel.statistical.path_gain import PathGain


@dataclass(frozen=True, eq=False)
class SteadyWaves:
    """The waves that go straight from fixed sites to receivers, at a link's frequencies."""

    tx: Sites
    shared: Propagation
    power_share: float  # of the link's power
    gain: PathGain  # which curved waves take at each antenna's own distance
    frequencies_hz: FloatArray
    offsets_hz: FloatArray | None  # from the carrier, in a band

    def within_blocks(self, within_hz: FloatArray) -> "SteadyWaves":
        """The same waves at distances [p, point] from the middles of the blocks."""
        assert self.offsets_hz is not None
        return replace(
            self,
            frequencies_hz=(self.frequencies_hz[:, None] + within_hz).ravel(),
            offsets_hz=(self.offsets_hz[:, None] + within_hz).ravel(),
        )

    def delays(self, rx: Sites) -> ComplexArray | float:
        """The phases [site, receiver, p, 1, 1] that the path's length gives across a band."""
        if self.offsets_hz is None:
            return 1.0
        turns = self.tx.distances_m(rx.position_m)[..., None] * (self.offsets_hz / -LIGHT_MPS)
        return np.asarray(phasors(turns), complex)[..., None, None]

    def __call__(self, rx: Sites, amplitude: Any, precision: type) -> NDArray[Any]:
        """The steady part of a channel that has this `amplitude` between the arrays' centres. Its
        shape broadcasts to [site, receiver, p, rx antenna, tx antenna]."""
        wave = self._unpolarised(rx, amplitude, precision)
        if not is_polarised(self.tx, rx):
            return wave
        return wave * coupled(rx.slants, STRAIGHT[None, None, None], self.tx.slants).astype("f4")

    def on_links(
        self, links: tuple[IntArray, IntArray], rx: Sites, amplitude: Any, precision: type
    ) -> NDArray[Any]:
        """The steady part [link, ...] of some links. Plane waves are computed on those alone, each
        from a site of its own to its one receiver."""
        tx, (sites, receivers) = self.tx, links
        if self.shared.line_of_sight != "geometric" or tx.antennas or not len(sites):
            return self(rx, amplitude, precision)[links]
        offsets = tx.offsets[sites] if len(tx.offsets) > 1 else tx.offsets
        slants = tx.slants if tx.slants is None else tx.slants[sites % len(tx.slants)]
        senders = replace(tx, position_m=tx.position_m[sites], offsets=offsets, slants=slants)
        own = replace(rx, position_m=rx.position_m[receivers, None])
        return replace(self, tx=senders)(own, amplitude[links][:, None], precision)[:, 0]

    def _unpolarised(self, rx: Sites, amplitude: Any, precision: type) -> NDArray[Any]:
        tx, shared, size = self.tx, self.shared, np.sqrt(self.power_share)
        if shared.line_of_sight == "geometric" and self.offsets_hz is not None:
            ratios = self.frequencies_hz / (self.frequencies_hz - self.offsets_hz)
            scale = np.asarray(size * amplitude, complex)
            return squinted_line_of_sight(tx, rx, shared.wavelength_m, ratios, scale)
        if shared.line_of_sight == "spherical":
            distance_m, antennas = antenna_pairs(tx, rx, LIGHT_MPS / self.frequencies_hz.mean())
            antennas *= size * np.sqrt(self.gain(rx, distance_m))
            waves = waves_over(distance_m, self.frequencies_hz, antennas)
            return waves.astype(precision, copy=False)
        steady: ComplexArray = np.ones(1, complex)
        if shared.line_of_sight == "geometric":
            steady = line_of_sight(tx, rx, shared.wavelength_m)[:, :, None]
        elif tx.antennas:
            steady = steady * tx.gains(tx.towards(rx.position_m))[:, :, None, None]
        return (size * amplitude).astype(precision) * steady.astype(precision, copy=False)
