"""One type of link in the built-in channel model: path loss times Rician fading."""

from collections.abc import Callable
from copy import copy
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.geometry import (
    Sites,
    is_polarised,
)
from emulator.channel.polarisation import (
    CROSSED_PAIR,
    STRAIGHT,
    UPRIGHT_PAIR,
    coupled,
    mean_coupling,
    scattering,
)
from emulator.channel.radio.band import fading_within_blocks
from emulator.channel.statistical.departure_spread import PortCorrelation
from emulator.channel.statistical.fading import (
    Fading,
    mixed_fading,
    on_links,
    over_subcarriers,
)
from emulator.channel.statistical.link_fading import (
    draws_to_subcarriers,
    fresh_fading,
    link_fading,
    scattered_spread_s,
)
from emulator.channel.statistical.link_types import LinkType, Propagation
from emulator.channel.statistical.path_gain import PathGain
from emulator.channel.statistical.steady_waves import SteadyWaves
from emulator.channel.statistical.thinning import Nearest
from emulator.mobility.track import Positions


def _scale(channel: ComplexArray, factors: ComplexArray) -> None:
    """Multiply the channel by the factors, in place. Real factors need half the arithmetic."""
    numbers = channel if np.iscomplexobj(factors) else channel.view(channel.real.dtype)
    numbers *= factors.astype(numbers.dtype, copy=False)


class PlainLink:
    """One link type, from fixed sites to receivers that may move."""

    def __init__(
        self,
        name: str,
        kind: LinkType,
        tx: Sites,
        rx_antennas: int,
        shared: Propagation,
        streams: Streams,
    ) -> None:
        self._name, self._kind, self._tx, self._shared = name, kind, tx, shared
        self._streams = streams
        self._shape = (tx.shape[0], len(shared.frequencies_hz), rx_antennas, tx.shape[1])
        offsets_hz = shared.band.offsets_hz(self._shape[1]) if shared.band else None
        self.gain = PathGain(name, kind, tx, streams)
        self.steady = SteadyWaves(
            tx, shared, 1 - self._scattered_share, self.gain, shared.frequencies_hz, offsets_hz
        )
        self._fading: Fading | None = None
        self._mixing = None
        self._draws: Fading | None = None  # that `_mixing` takes to the subcarriers
        if kind.rician_factor < inf:
            self._mixing = draws_to_subcarriers(kind, shared)
            draws = self._shape[1] if self._mixing is None else self._mixing.shape[1]
            self._drawn_shape = (tx.shape[0], draws, *self._shape[2:])
            self._draws = link_fading(name, self._drawn_shape, shared, streams)
            self._fading = mixed_fading(self._mixing, self._draws)
        self._ports = None
        if tx.antennas and kind.spreads:
            self._ports = PortCorrelation(tx, kind.spreads, shared.shortcuts)

    @property
    def frequencies_hz(self) -> FloatArray:
        return self.steady.frequencies_hz

    def within_blocks(self, within_hz: FloatArray) -> "PlainLink":
        """The same link at distances [p, point] from the middles of its blocks."""
        other, band, (sites, _, *antennas) = copy(self), self._shared.band, self._shape
        assert band
        other._shape = (sites, within_hz.size, antennas[0], antennas[1])
        other.steady = self.steady.within_blocks(within_hz)
        if self._draws:
            spread_s = scattered_spread_s(self._kind, self._shared)
            known, further = fading_within_blocks(band, spread_s, within_hz)
            shape = (sites, further.shape[1], *antennas)
            unresolved = link_fading(
                f"{self._name} within blocks", shape, self._shared, self._streams
            )
            other._fading = mixed_fading(np.hstack([known, further]), self._draws, unresolved)
        return other

    @property
    def _scattered_share(self) -> float:
        return 1 / (1 + self._kind.rician_factor)

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        """The long-term amplitude [site, receiver, 1, 1, 1] of a coefficient."""
        amplitude, tx = self.gain.amplitude(rx), self._tx
        if not amplitude.size or not (tx.antennas or is_polarised(tx, rx)):
            return amplitude
        steady = scattered = np.square(tx.gains(tx.towards(rx.position_m))).mean(axis=2)
        if self._ports and self._fading:
            scattered = self._ports.mean_gains(rx.position_m)
        if is_polarised(tx, rx):
            steady = steady * mean_coupling(rx.slants, STRAIGHT, tx.slants)
            scattered = scattered * mean_coupling(rx.slants, self._scattering, tx.slants)
        gain = steady + self._scattered_share * (scattered - steady)
        return amplitude * np.sqrt(gain.clip(0))[:, :, None, None, None]

    @property
    def _scattering(self) -> FloatArray:
        return scattering(self._kind.path_loss.cross_polar_db)

    def _polarised(self, fading: ComplexArray, rx: Sites) -> ComplexArray:
        """The scattered channel [..., rx antenna, tx antenna] from `fading` of unit power, in which
        each pair of a dual station's antennas stands for a vertical and a horizontal one."""
        if not is_polarised(self._tx, rx):
            return fading
        [kept] = coupled(rx.slants, self._scattering[None], UPRIGHT_PAIR[None]).astype(np.float32)
        if self._tx.slants is None:
            return fading * kept[:, :1]
        pairs = fading.reshape(*fading.shape[:-1], -1, 2) * kept[:, None]
        return (pairs.reshape(-1, 2) @ CROSSED_PAIR.astype(fading.dtype)).reshape(fading.shape)

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        """The channel [site, receiver, p, rx antenna, tx antenna] (equation 42)."""
        how = receivers.precision, receivers.instants
        return self._under(lambda fading: fading(slot, receivers), rx, *how)

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        """The same channel under fading that is drawn afresh."""

        def fresh(_: Fading) -> ComplexArray:
            draws = fresh_fading(self._name, self._drawn_shape, self._shared)(rng, rx.shape[0])
            return draws if self._mixing is None else over_subcarriers(self._mixing, draws)

        return self._under(fresh, rx, complex, 1)

    def line_of_sight(self, rx: Sites, precision: type) -> NDArray[Any]:
        """The channel's steady part, in a shape that broadcasts to the channel's."""
        return self.steady(rx, self.gain.amplitude(rx) * self.steady.delays(rx), precision)

    def _under(
        self, values_of: Callable[[Fading], ComplexArray], rx: Sites, precision: type, instants: int
    ) -> ComplexArray:
        shape = (self._shape[0], rx.shape[0], *self._shape[1:])
        if 0 in shape:
            return np.zeros(shape, precision)
        amplitude = self.gain.amplitude(rx) * self.steady.delays(rx)
        if self._fading:
            channel = values_of(self._fading)
            if self._ports:
                roots: Any = self._ports.roots(rx.position_m[::instants]).astype(
                    precision, copy=False
                )
                rows = channel.reshape(*roots.shape[:2], -1, shape[-1])[..., : roots.shape[2]]
                channel = (rows @ roots).reshape(shape)
            channel = self._polarised(channel, rx)
            _scale(channel, np.sqrt(self._scattered_share) * amplitude)
        else:
            channel = np.zeros(shape, precision)
        if self._kind.rician_factor > 0:
            channel += self.steady(rx, amplitude, precision)
        return channel

    def of_links(self, slot: int, rx: Sites, receivers: Positions, some: Nearest) -> ComplexArray:
        """The channel [link, p, rx antenna, tx antenna] of `at` on some links, without a panel."""
        amplitude, links = self.gain.amplitude(rx) * self.steady.delays(rx), some.links
        channel: ComplexArray = np.zeros((len(links[0]), *self._shape[1:]), receivers.precision)
        if self._fading:
            channel = self._polarised(on_links(self._fading, slot, receivers, some), rx)
            _scale(channel, (np.sqrt(self._scattered_share) * amplitude)[links])
        if self._kind.rician_factor > 0:
            channel += self.steady.on_links(links, rx, amplitude, receivers.precision)
        return channel
