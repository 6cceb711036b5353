"""One type of link in the built-in channel model: path loss times Rician fading."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.geometry import (
    LIGHT_MPS,
    Grid,
    Sites,
    antenna_pairs,
    is_polarised,
    line_of_sight,
    phasors,
    squinted_line_of_sight,
    waves_over,
)
from emulator.channel.polarisation import (
    CROSSED_PAIR,
    STRAIGHT,
    UPRIGHT_PAIR,
    coupled,
    mean_coupling,
    scattering,
)
from emulator.channel.radio.band import Band, fading_modes, fading_within_blocks
from emulator.channel.statistical import spatial
from emulator.channel.statistical.departure_spread import PortCorrelation, Spreads
from emulator.channel.statistical.doppler import DopplerFading
from emulator.channel.statistical.fading import (
    Fading,
    FreshFading,
    IndependentFading,
    mixed_fading,
    on_links,
    over_subcarriers,
    subcarrier_mixing,
)
from emulator.channel.statistical.propagation import (
    REFERENCE_M,
    Chance,
    Field,
    Fluctuation,
    PowerLaw,
    Tr38901,
)
from emulator.channel.statistical.thinning import Nearest
from emulator.mobility.track import Positions

FLOORS_APART = np.array([23.0, 37.0, 0.0])  # for each metre of height
ROOFS_M = 50.0  # over which the roofs under a line of sight change


@dataclass(frozen=True)
class LinkType:
    """The large-scale model of the direct, the incident or the reflected links."""

    path_loss: PowerLaw | Tr38901
    rician_factor: float  # 0 is Rayleigh, infinity is pure line of sight
    shadowing: Fluctuation
    distance_m: float | None = None  # replaces the geometry's in the path loss
    extra_gain: float = 1.0
    in_sight: "LinkType | None" = None  # what it is instead, where chance gives it a line of sight
    spreads: Spreads | None = None  # of the scattered power, round stations that have a direction
    indoors: "LinkType | None" = None  # what it is instead, for a user behind an outer wall
    given_spreads_deg: tuple[float, ...] | None = None  # in place of the standard's, at a station

    def gain(
        self,
        distance_m: FloatArray,
        tx_height_m: FloatArray,
        rx_height_m: FloatArray,
        chance: Chance = None,
    ) -> FloatArray:
        """The path gain between points `distance_m` apart, without shadowing."""
        if self.distance_m is None:
            distance_m = np.maximum(distance_m, REFERENCE_M)
        else:
            distance_m = np.full_like(distance_m, self.distance_m)
        return self.extra_gain * self.path_loss.gain(distance_m, tx_height_m, rx_height_m, chance)


@dataclass(frozen=True, eq=False)
class Propagation:
    """The settings that the three link types share."""

    wavelength_m: float
    frequencies_hz: FloatArray
    slot_s: float
    fading: str
    line_of_sight: str
    delay_spread_s: float | None
    grid: Grid
    band: Band | None = None
    correlated: bool = False  # a surface's elements are, and a user's antennas
    dual_users: bool = False
    shortcuts: bool = True


def _fading(name: str, shape: tuple[int, ...], shared: Propagation, streams: Streams) -> Fading:
    if shared.fading in ("doppler", "clusters"):  # the paper's links have no clusters
        return DopplerFading(name, shape, streams, shared.wavelength_m, shared.slot_s)
    if shared.fading == "independent":
        return IndependentFading(name, streams, _fresh_fading(name, shape, shared))
    draw = _over_antennas(name, shape, shared)
    if name.startswith("incident"):
        return spatial.FixedField(name, shape, streams, draw)
    return spatial.SpatialFading(name, shape, streams, shared.wavelength_m, draw, shared.dual_users)


def _over_antennas(name: str, shape: tuple[int, ...], shared: Propagation) -> spatial.Draw:
    """How a field is drawn over a surface's elements, or on a direct link a station's antennas."""
    is_direct = name.startswith("direct")
    return spatial.independent(shape[3]) if is_direct else spatial.correlated(shared.grid)


def _fresh_fading(name: str, shape: tuple[int, ...], shared: Propagation) -> FreshFading:
    """A way to draw from the distribution of `_fading`."""
    if not shared.correlated:
        return lambda rng, receivers: complex_normal(rng, (shape[0], receivers, *shape[1:]))
    draw = _over_antennas(name, shape, shared)
    return spatial.FreshDraws(shape, draw, name.startswith("incident"), shared.dual_users)


def _scattered_spread_s(kind: LinkType, shared: Propagation) -> float:
    """The delay spread of a link's scattered part in a band. It is wider than the link's own, since
    the line of sight brings its power without any spread."""
    given_s, share = shared.delay_spread_s, 1 / (1 + kind.rician_factor)
    whole_s = kind.path_loss.delay_spread_s if given_s is None else given_s
    return whole_s / sqrt(share * (2 - share))


def _mixing(kind: LinkType, shared: Propagation) -> ComplexArray | None:
    """The matrix [p, draw] that takes independent draws to the subcarriers; None if each subcarrier
    has a draw of its own."""
    frequencies_hz = shared.frequencies_hz
    if band := shared.band:
        modes = fading_modes(band, _scattered_spread_s(kind, shared))
        return modes[band.computed(len(frequencies_hz))]
    if shared.delay_spread_s is None:
        return None
    return subcarrier_mixing(frequencies_hz - frequencies_hz[0], shared.delay_spread_s)


def _scale(channel: ComplexArray, factors: ComplexArray) -> None:
    """Multiply the channel by the factors, in place. Real factors need half the arithmetic."""
    numbers = channel if np.iscomplexobj(factors) else channel.view(channel.real.dtype)
    numbers *= factors.astype(numbers.dtype, copy=False)


class MastField:
    """A random field [site, position] over the ground, which the sectors of one mast share."""

    def __init__(self, decorrelation_m: float, tx: Sites, rng: np.random.Generator) -> None:
        count = tx.shape[0] if tx.mast is None else int(tx.mast.max()) + 1
        self._field = Field(decorrelation_m, count, rng, tx.wrap_m)
        self._masts = slice(None) if tx.mast is None else tx.mast

    def __call__(self, positions_m: FloatArray) -> FloatArray:
        return self._field(positions_m)[self._masts]

    def uniform(self, positions_m: FloatArray) -> FloatArray:
        """The field, bent so that its values are uniform on (0, 1)."""
        from scipy.special import ndtr  # slow to import

        return ndtr(self(positions_m))


def places_in_fields(rx: Sites) -> FloatArray:
    """Where receivers stand in a field over the ground. A building's floors lie far apart in it."""
    if rx.indoors is None:
        return rx.position_m
    return rx.position_m + rx.position_m[:, 2:] * (rx.indoors[:, :1] > 0) * FLOORS_APART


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
        self._streams, self._frequencies_hz = streams, shared.frequencies_hz
        self._shape = (tx.shape[0], len(shared.frequencies_hz), rx_antennas, tx.shape[1])
        self._offsets_hz = shared.band.offsets_hz(self._shape[1]) if shared.band else None
        self._fading: Fading | None = None
        self._mixing = None
        self._draws: Fading | None = None  # that `_mixing` takes to the subcarriers
        if kind.rician_factor < inf:
            self._mixing = _mixing(kind, shared)
            draws = self._shape[1] if self._mixing is None else self._mixing.shape[1]
            self._drawn_shape = (tx.shape[0], draws, *self._shape[2:])
            self._draws = _fading(name, self._drawn_shape, shared, streams)
            self._fading = mixed_fading(self._mixing, self._draws)
        self._ports = None
        if tx.antennas and kind.spreads:
            self._ports = PortCorrelation(tx, kind.spreads, shared.shortcuts)

    @cached_property
    def shadowing(self) -> MastField:
        """The shadowing, in units of its deviation."""
        rng = self._streams(f"{self._name} shadowing")
        return MastField(self._kind.shadowing.decorrelation_m, self._tx, rng)

    @cached_property
    def _roofs(self) -> MastField:
        return MastField(ROOFS_M, self._tx, self._streams(f"{self._name} roofs"))

    @property
    def frequencies_hz(self) -> FloatArray:
        return self._frequencies_hz

    def within_blocks(self, within_hz: FloatArray) -> "PlainLink":
        """The same link at distances [p, point] from the middles of its blocks."""
        other, band, (sites, _, *antennas) = copy(self), self._shared.band, self._shape
        assert band and self._offsets_hz is not None
        other._shape = (sites, within_hz.size, antennas[0], antennas[1])
        other._offsets_hz = (self._offsets_hz[:, None] + within_hz).ravel()
        other._frequencies_hz = (self._frequencies_hz[:, None] + within_hz).ravel()
        if self._draws:
            spread_s = _scattered_spread_s(self._kind, self._shared)
            known, further = fading_within_blocks(band, spread_s, within_hz)
            shape = (sites, further.shape[1], *antennas)
            unresolved = _fading(f"{self._name} within blocks", shape, self._shared, self._streams)
            other._fading = mixed_fading(np.hstack([known, further]), self._draws, unresolved)
        return other

    def gain(self, rx: Sites, distance_m: FloatArray) -> FloatArray:
        """The power gain of path loss and shadowing, at distances [site, receiver, ...]."""
        further = (..., *[None] * (distance_m.ndim - 2))
        heights_m = self._tx.position_m[:, 2:][further], rx.position_m[:, 2][further]
        gain = self._kind.gain(
            distance_m, *heights_m, lambda: self._roofs.uniform(rx.position_m)[further]
        )
        if rx.indoors is not None:
            gain = gain * 10 ** (-rx.indoors[:, 1] / 10)[further]
        if not (sigma_db := self._kind.shadowing.sigma_db):
            return gain
        return gain * 10 ** (sigma_db / 10 * self.shadowing(places_in_fields(rx)))[further]

    @property
    def _scattered_share(self) -> float:
        return 1 / (1 + self._kind.rician_factor)

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        """The long-term amplitude [site, receiver, 1, 1, 1] of a coefficient."""
        amplitude, tx = self._path_amplitude(rx), self._tx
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

    def _path_amplitude(self, rx: Sites) -> FloatArray:
        """The amplitude between the arrays' centres, without the stations' antennas."""
        gain = self.gain(rx, distance_m := self._tx.distances_m(rx.position_m))
        if self._tx.facing is not None:
            gain = gain * self._tx.pattern(self._tx.towards(rx.position_m), distance_m)
        if rx.facing is not None:
            back = -self._tx.towards(rx.position_m).swapaxes(0, 1)
            gain *= np.transpose(rx.pattern(back, distance_m.T))
        return np.sqrt(gain)[:, :, None, None, None]

    def delays(self, rx: Sites) -> ComplexArray | float:
        """The phases [site, receiver, p, 1, 1] that the path's length gives across a band."""
        if self._offsets_hz is None:
            return 1.0
        length_m = self._tx.distances_m(rx.position_m)
        turns = length_m[..., None] * (self._offsets_hz / -LIGHT_MPS)
        return np.asarray(phasors(turns), complex)[..., None, None]

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        """The channel [site, receiver, p, rx antenna, tx antenna] (equation 42)."""
        how = receivers.precision, receivers.instants
        return self._under(lambda fading: fading(slot, receivers), rx, *how)

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        """The same channel under fading that is drawn afresh."""

        def fresh(_: Fading) -> ComplexArray:
            draws = _fresh_fading(self._name, self._drawn_shape, self._shared)(rng, rx.shape[0])
            return draws if self._mixing is None else over_subcarriers(self._mixing, draws)

        return self._under(fresh, rx, complex, 1)

    def line_of_sight(self, rx: Sites, precision: type) -> NDArray[Any]:
        """The channel's steady part, in a shape that broadcasts to the channel's."""
        return self._steady(rx, self._path_amplitude(rx) * self.delays(rx), precision)

    def _steady(self, rx: Sites, amplitude: Any, precision: type) -> NDArray[Any]:
        wave = self._wave(rx, amplitude, precision)
        if not is_polarised(self._tx, rx):
            return wave
        return wave * coupled(rx.slants, STRAIGHT[None, None, None], self._tx.slants).astype("f4")

    def _wave(self, rx: Sites, amplitude: Any, precision: type) -> NDArray[Any]:
        shared, size = self._shared, np.sqrt(1 - self._scattered_share)
        if shared.line_of_sight == "geometric" and self._offsets_hz is not None:
            ratios = self._frequencies_hz / (self._frequencies_hz - self._offsets_hz)
            scale = np.asarray(size * amplitude, complex)
            return squinted_line_of_sight(self._tx, rx, shared.wavelength_m, ratios, scale)
        steady: ComplexArray = np.ones(1, complex)
        if self._tx.antennas and shared.line_of_sight == "uniform":
            steady = steady * self._tx.gains(self._tx.towards(rx.position_m))[:, :, None, None]
        if shared.line_of_sight == "geometric":
            steady = line_of_sight(self._tx, rx, shared.wavelength_m)[:, :, None]
        elif shared.line_of_sight == "spherical":
            wavelength_m = LIGHT_MPS / self._frequencies_hz.mean()
            distance_m, antennas = antenna_pairs(self._tx, rx, wavelength_m)
            antennas *= size * np.sqrt(self.gain(rx, distance_m))
            return waves_over(distance_m, self._frequencies_hz, antennas).astype(
                precision, copy=False
            )
        return (size * amplitude).astype(precision) * steady.astype(precision, copy=False)

    def _under(
        self, values_of: Callable[[Fading], ComplexArray], rx: Sites, precision: type, instants: int
    ) -> ComplexArray:
        shape = (self._shape[0], rx.shape[0], *self._shape[1:])
        if 0 in shape:
            return np.zeros(shape, precision)
        amplitude = self._path_amplitude(rx) * self.delays(rx)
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
            channel += self._steady(rx, amplitude, precision)
        return channel

    def of_links(self, slot: int, rx: Sites, receivers: Positions, some: Nearest) -> ComplexArray:
        """The channel [link, p, rx antenna, tx antenna] of `at` on some links, without a panel."""
        amplitude, links = self._path_amplitude(rx) * self.delays(rx), some.links
        channel: ComplexArray = np.zeros((len(links[0]), *self._shape[1:]), receivers.precision)
        if self._fading:
            channel = self._polarised(on_links(self._fading, slot, receivers, some), rx)
            _scale(channel, (np.sqrt(self._scattered_share) * amplitude)[links])
        if self._kind.rician_factor > 0:
            channel += self._steady_on(links, rx, amplitude, receivers.precision)
        return channel

    def _steady_on(
        self, links: tuple[IntArray, IntArray], rx: Sites, amplitude: Any, precision: type
    ) -> NDArray[Any]:
        """The steady part [link, ...] of some links. Plane waves are computed on those alone, each
        from a site of its own to its one receiver."""
        if self._shared.line_of_sight != "geometric" or self._tx.antennas or not len(links[0]):
            return self._steady(rx, amplitude, precision)[links]
        paired, tx = copy(self), self._tx
        offsets = tx.offsets[links[0]] if len(tx.offsets) > 1 else tx.offsets
        slants = tx.slants if tx.slants is None else tx.slants[links[0] % len(tx.slants)]
        paired._tx = replace(tx, position_m=tx.position_m[links[0]], offsets=offsets, slants=slants)
        own = replace(rx, position_m=rx.position_m[links[1], None])
        return paired._steady(own, amplitude[links][:, None], precision)[:, 0]
