"""Fading that changes with the distance that a receiver has travelled."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.base.randomness import Streams, normals_from
from emulator.channel.geometry import phasors
from emulator.channel.statistical.thinning import Nearest
from emulator.mobility.track import Key, Positions, Track

# Waves at these angles are a Gauss-Chebyshev rule for J0, exact to 1e-3 out to eight wavelengths.
WAVES = 32
_ANGLES = np.pi * (np.arange(WAVES) + 0.5) / WAVES
MANY_SITES = 16  # from which the waves are drawn as modes, and each link's can be drawn alone
FAINTEST_MODE = 2e-3  # in amplitude
KEPT_TIMES, SPARE_SITES = 4, 4  # for each receiver

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class _Waves:
    """The fading as a sum of terms, each a weight for the distance times a Gaussian gain. Waves
    come in pairs that turn opposite ways. A pair is a cosine times the sum of its gains and a sine
    times j their difference, which takes half the arithmetic."""

    streams: Streams
    sites: int

    def weights(self, wavelengths: FloatArray) -> Singles:
        """The weights [distance, term] of as many terms as these distances need."""
        turned = phasors(wavelengths[:, None] * np.cos(_ANGLES[: WAVES // 2]))
        turned *= np.float32(1 / np.sqrt(2 * WAVES))
        return np.concatenate([turned.real, turned.imag[:, ::-1]], axis=1)

    def gains(
        self, purpose: str, key: Key, terms: range, sites: IntArray | None, each: int
    ) -> NDArray[np.complex64]:
        """The gains [term, site, coefficient] of one receiver's links from some `sites`, or all."""
        drawn = self.streams(purpose, *key).standard_normal(
            (WAVES, self.sites, 2 * each), np.float32
        )
        gains = (drawn if sites is None else drawn.take(sites, axis=1)).view(np.complex64)
        for ahead, behind in zip(gains[: WAVES // 2], gains[::-1], strict=False):
            ahead[:], behind[:] = ahead + behind, 1j * (ahead - behind)
        return gains


class _Modes(_Waves):
    """The same waves after a cosine transform, whose gains are just as independent. Mode m has the
    weight of the Bessel function J_m, so a receiver that has not gone far needs only the first few.
    They are drawn in twos, and each link's have a place of their own in the random stream."""

    _TRANSFORM = np.cos(np.outer(_ANGLES, np.arange(WAVES))) * np.sqrt(2 - np.eye(WAVES)[0]) / WAVES

    def weights(self, wavelengths: FloatArray) -> Singles:
        turned = phasors(wavelengths[:, None] * np.cos(_ANGLES))
        weights = ((turned.real + turned.imag) @ self._TRANSFORM).astype(np.float32)
        last = np.flatnonzero(np.abs(weights).max(axis=0) > FAINTEST_MODE)[-1]
        return weights[:, : last // 2 * 2 + 2]

    def gains(
        self, purpose: str, key: Key, terms: range, sites: IntArray | None, each: int
    ) -> NDArray[np.complex64]:
        source, place, parts = self.streams.seekable(purpose, *key), 0, []
        for first in terms[::2]:
            for site, count in (
                [(0, self.sites)] if sites is None else ((own, 1) for own in sites.tolist())
            ):
                start = (first * self.sites + 2 * site) * each
                parts.append(source.advance((start - place) % 2**128).random_raw(2 * count * each))
                place = start + 2 * count * each
        gains = normals_from(np.concatenate(parts)).reshape(len(terms) // 2, -1, 2, each)
        return gains.swapaxes(1, 2).reshape(len(terms), -1, each)


@dataclass
class _Held:
    """The gains [term, real] of one receiver's links, of which the first few have been `drawn`."""

    sites: IntArray | None  # None stands for all
    gains: Singles
    drawn: int = 0


class DopplerFading:
    """A sum of plane waves with Gaussian gains, continuous in the distance travelled.

    Its autocorrelation is J0(2πd/λ) at every lag, which a recursion matches at one lag only.
    """

    def __init__(
        self,
        link: str,
        shape: tuple[int, ...],
        streams: Streams,
        wavelength_m: float,
        slot_s: float = 1.0,
    ) -> None:
        self._shape, self._is_kept = shape, not link.startswith("incident")
        self._terms = (_Modes if shape[0] >= MANY_SITES else _Waves)(streams, shape[0])
        self._parts = [(f"{link} waves", math.prod(shape[1:2]))]  # streams, and draws on the axis p
        self._mixing: NDArray[np.complex64] | None = None
        self._wavelength_m, self._slot_s = wavelength_m, slot_s
        self._each = int(np.prod(shape[1:]))  # coefficients of one link
        self._gains: dict[Key, _Held] = {}
        self._sites: dict[Key, IntArray] = {}  # each site's place among the gains, if not all are
        self._blocks: dict[Key, dict[tuple[float, ...], tuple[object, NDArray[np.complex64]]]] = {}

    def mixed(self, mixing: ComplexArray, further: "DopplerFading | None") -> "DopplerFading":
        """The fading that is `mixing` [p, draw] times this one's draws and any `further` ones. The
        waves' gains are mixed once, so that no slot's values need be."""
        other = copy(self)
        other._shape = (self._shape[0], len(mixing), *self._shape[2:])
        other._parts = self._parts + (further._parts if further else [])
        other._mixing, other._each = mixing.astype(np.complex64), int(np.prod(other._shape[1:]))
        other._gains, other._sites, other._blocks = {}, {}, {}
        return other

    def _hold(self, sites: IntArray | None = None) -> _Held:
        count = self._shape[0] if sites is None else len(sites)
        return _Held(sites, np.empty((WAVES, 2 * count * self._each), np.float32))

    def _draw(self, key: Key, held: _Held, count: int) -> None:
        """Draw a receiver's gains up to so many terms."""
        terms, antennas = range(held.drawn, count), math.prod(self._shape[2:])
        parts = [
            self._terms.gains(purpose, key, terms, held.sites, draws * antennas).reshape(
                -1, draws, antennas
            )
            for purpose, draws in self._parts
        ]
        joined = np.concatenate(parts, axis=1) if parts[1:] else parts[0]
        if self._mixing is not None:
            joined = (
                np.ascontiguousarray(joined.swapaxes(1, 2)).reshape(-1, joined.shape[1])
                @ self._mixing.T
            )
            joined = joined.reshape(-1, antennas, len(self._mixing)).swapaxes(1, 2)
        held.gains[held.drawn : count].view(np.complex64).reshape(joined.shape)[:] = joined
        held.drawn = count

    def _at(self, key: Key, travelled_m: FloatArray) -> NDArray[np.complex64]:
        held = self._gains[key] if self._is_kept else self._hold()  # surfaces ask only once
        weights = self._terms.weights(travelled_m / self._wavelength_m)
        if held.drawn < (count := weights.shape[1]):
            self._draw(key, held, count)
        values = (weights @ held.gains[:count]).view(np.complex64)
        return values.reshape(len(weights), values.shape[1] // self._each, *self._shape[1:])

    def _in_block(
        self, key: Key, track: Track, slot: int, late_s: tuple[float, ...]
    ) -> NDArray[np.complex64]:
        """One receiver's fading at the times `late_s` after the slot's start. Reading the gains is
        most of the work, so several slots share one reading."""
        is_large = self._each * self._shape[0] * max(len(self._gains) / 32, 1) >= 2**16
        ahead = 6 if is_large else 16  # a large network needs the memory
        length = max(min(ahead, 3 * ahead // len(late_s)), 1)
        block, place = divmod(slot, length)
        kept = self._blocks.setdefault(key, {})
        if kept.get(late_s, (None,))[0] != (block, length):
            kept.pop(late_s, None)
            if len(kept) >= KEPT_TIMES:
                del kept[next(iter(kept))]
            time_s = np.add.outer((block * length + np.arange(length)) * self._slot_s, late_s)
            values = self._at(key, track.travelled_by(time_s.ravel()))
            kept[late_s] = (block, length), values.reshape(length, len(late_s), *values.shape[1:])
        return kept[late_s][1][place]

    def _of_each(self, slot: int, receivers: Positions) -> Iterator[NDArray[np.complex64]]:
        """Each receiver's fading [instant, site, ...], at the sites whose gains are held."""
        count, late_s = receivers.instants, round(receivers.time_s - slot * self._slot_s, 9)
        instants_s = tuple(late_s + later_s for later_s in receivers.later_s or [0])
        for k, key in enumerate(receivers.keys[::count]):
            if receivers.tracks:
                yield self._in_block(key, receivers.tracks[k], slot, instants_s)
            else:
                yield self._at(key, receivers.travelled_m[k * count : (k + 1) * count])

    def __call__(self, slot: int, receivers: Positions) -> ComplexArray:
        count = receivers.instants
        keys = receivers.keys[::count]
        if self._is_kept and list(self._gains) != keys:
            known, self._blocks = self._gains, {}  # of those who have left, they are dropped
            self._gains = {key: known[key] if key in known else self._hold() for key in keys}
        shape = (self._shape[0], len(receivers.keys), *self._shape[1:])
        result: ComplexArray = np.empty(shape, receivers.precision)
        for k, values in enumerate(self._of_each(slot, receivers)):
            result[:, k * count : (k + 1) * count] = values.swapaxes(0, 1)
        return result

    def of_links(self, slot: int, receivers: Positions, nearest: Nearest) -> ComplexArray:
        """The fading [link, ...] of some links alone. Gains are held for a few more sites than
        are asked for, since they must all be drawn again for any other."""
        keys, places = receivers.keys[:: receivers.instants], []
        for key in self._sites.keys() - keys:
            del self._sites[key], self._gains[key]
            self._blocks.pop(key, None)
        for key, ranked, count in zip(keys, nearest.ranked, nearest.counts, strict=True):
            if key not in self._sites or (self._sites[key][ranked[:count]] < 0).any():
                held = ranked[: count + SPARE_SITES]
                self._sites[key] = np.full(len(ranked), -1)
                self._sites[key][held] = np.arange(len(held))
                self._gains[key], self._blocks[key] = self._hold(held), {}
            places.append(self._sites[key][ranked[:count]])
        each = zip(self._of_each(slot, receivers), places, strict=True)
        parts = [values.take(own, axis=1).reshape(-1, *self._shape[1:]) for values, own in each]
        return np.concatenate(parts, dtype=receivers.precision)
