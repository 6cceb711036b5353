"""Channels from ray-traced paths.

Paths are traced between the centres of arrays, at milestones along each user's way. Around a
milestone each path is a wave from its mirrored source, or along the cone of the edge that bent it,
and that gives every antenna, element and nearby position its own phase. Between two milestones the
channel fades from one's paths to the other's, so it never jumps.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.channel.geometry import (
    LIGHT_MPS,
    Sites,
    antenna_pairs,
    is_polarised,
    waves_over,
)
from emulator.channel.polarisation import STRAIGHT, coupled
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.source import ChannelSource
from emulator.mobility.track import Key, Positions

# One record for each path. At either end, the direction points along the path from that end, and
# the radius is the distance to its other end, or to its edge. The edge, if it has one, is the unit
# direction that it seems to have from that end.
PATH = np.dtype(
    [
        ("source", "i4"),
        ("sink", "i4"),
        ("straight", "?"),
        ("order", "i1"),  # its reflections, refractions and diffractions
        ("gain", "c16"),  # from a vertical antenna to a vertical one
        # From horizontal to vertical, the reverse, and horizontal at both ends, where traced.
        ("other_gains", "c8", 3),
        ("length_m", "f8"),
        ("leaving", "f8", 3),
        ("arriving", "f8", 3),
        ("leaving_m", "f8"),
        ("arriving_m", "f8"),
        ("leaving_edge", "f8", 3),
        ("arriving_edge", "f8", 3),
    ]
)
Paths = NDArray[Any]


def couplings(paths: Paths) -> ComplexArray:
    """The gains [..., 2, 2] of paths, from each polarisation that is sent to each that arrives."""
    gains = np.concatenate([paths["gain"][..., None], paths["other_gains"]], axis=-1)
    return gains.reshape(*paths.shape, 2, 2)


@dataclass(frozen=True, eq=False)
class Way:
    """One user's milestones, and at each the paths from every station and then every surface."""

    travelled_m: FloatArray
    position_m: FloatArray
    paths: list[Paths]


class _End:
    """One end of some paths."""

    def __init__(self, paths: Paths, end: str) -> None:
        self.direction, self._edge = paths[end].copy(), paths[f"{end}_edge"].copy()
        self._bend_m = paths[f"{end}_m"][:, None] * self.direction
        rest_m = (paths["length_m"] - paths[f"{end}_m"])[:, None]
        cosine = -np.vecdot(self.direction, self._edge)[:, None]
        self._along_m = rest_m * cosine
        self._across_m = rest_m * np.sqrt(np.maximum(1 - cosine**2, 0))

    def lengths_m(self, offset_m: FloatArray) -> FloatArray:
        """The lengths [path, antenna] of the paths to antennas at offsets [antenna, 3]. Their bend
        slides along the edge: opened out flat round it, a path is straight."""
        bend_m = self._bend_m
        along_m = self._edge @ offset_m.T - np.vecdot(bend_m, self._edge)[:, None]
        squares = np.vecdot(bend_m, bend_m)[:, None] - 2 * bend_m @ offset_m.T
        squares += np.vecdot(offset_m, offset_m) - np.square(along_m)
        across_m = np.sqrt(np.maximum(squares, 0)) + self._across_m
        return np.sqrt(np.square(across_m) + np.square(along_m + self._along_m))


class _Bundle:
    """The paths from some sites to one place, site after site."""

    def __init__(
        self,
        paths: Paths,
        sites: Sites,
        first: int,
        frequencies_hz: FloatArray,
        heard: FloatArray | None = None,
    ) -> None:
        """`heard` has the slants of a pair of the receiver's antennas, unless all are vertical."""
        count, site = sites.shape[0], paths["source"] - first
        paths = paths[(site >= 0) & (site < count)]
        # The straight path needs no approximation; only its strength is kept.
        strengths = paths["gain"].real * paths["length_m"] * paths["straight"]
        self.straight = np.bincount(paths["source"] - first, strengths, count)
        bent = paths[~paths["straight"]]
        bent = bent[np.argsort(bent["source"], kind="stable")]
        self.site, self.arriving = bent["source"] - first, _End(bent, "arriving")
        self._hz, self._length_m = frequencies_hz, bent["length_m"][:, None].copy()
        self._leaving: list[tuple[int, slice, list[NDArray[np.complex64]]]] = []
        # The sites' antennas answer for arrays [site, path], so the paths stand side by side.
        starts = np.searchsorted(self.site, np.arange(count + 1))
        padded = np.zeros((count, np.diff(starts).max(initial=0)), PATH)
        padded[self.site, np.arange(len(bent)) - starts[self.site]] = bent
        towards = padded["leaving"]
        amplitude = np.sqrt(sites.pattern(towards, np.ones(padded.shape)) + np.zeros(padded.shape))
        amplitude = amplitude[..., None] * sites.gains(towards)
        gains = coupled(heard, couplings(padded), sites.slants)
        elements_m = sites.centred_m(LIGHT_MPS / frequencies_hz.mean())
        for s in np.unique(self.site).tolist():
            own, used = slice(starts[s], starts[s + 1]), slice(starts[s + 1] - starts[s])
            length_m = _End(bent[own], "leaving").lengths_m(elements_m[s % len(elements_m)])
            length_m -= self._length_m[own]
            each = (amplitude[s, used] * gain for gain in gains[s, used].swapaxes(0, 1))
            self._leaving.append((s, own, [waves_over(length_m, frequencies_hz, a) for a in each]))

    def at(
        self, offset_m: FloatArray, gain: FloatArray
    ) -> Iterator[tuple[int, NDArray[np.complex64]]]:
        """Each site that has bent paths, and their channel [p, antenna, element] at offsets
        [antenna, 3]. The amplitude `gain` is that of each antenna, or of each path [path, 1]."""
        if not self._leaving:
            return
        length_m = self.arriving.lengths_m(offset_m)
        waves = waves_over(length_m, self._hz, gain * self._length_m / length_m).swapaxes(1, 2)
        for site, own, leaving in self._leaving:
            if len(leaving) == 1:
                yield site, waves[..., own] @ leaving[0]
            else:
                pairs = np.stack([waves[:, n::2, own] @ each for n, each in enumerate(leaving)], 2)
                yield site, pairs.reshape(*waves.shape[:2], -1)


class _Near(NamedTuple):
    """The positions that one milestone serves, which are those of one user at several instants."""

    rows: IntArray
    weights: FloatArray
    offsets_m: FloatArray
    bundles: tuple[_Bundle, ...]  # from the stations and from the surfaces


def _add_straight(
    channel: NDArray[Any], strength: FloatArray, tx: Sites, rx: Sites, frequencies_hz: FloatArray
) -> None:
    """Add the straight paths to a channel [tx, rx, p, rx antenna, tx antenna]. Their `strength`
    [tx, rx] is the amplitude at one metre, or 0 out of sight."""
    if not strength.any():
        return
    distance_m, amplitude = antenna_pairs(tx, rx, LIGHT_MPS / frequencies_hz.mean())
    amplitude *= strength[:, :, None, None] / distance_m
    slanted = (
        coupled(rx.slants, STRAIGHT[None, None, None], tx.slants) if is_polarised(tx, rx) else None
    )
    for site, seen in enumerate(strength):
        # Runs of receivers in sight are slices, which are added to in place.
        for first, last in np.flatnonzero(np.diff(seen > 0, prepend=0, append=0)).reshape(-1, 2):
            own = site, slice(first, last)
            wave = waves_over(distance_m[own], frequencies_hz, amplitude[own])
            channel[own] += (
                wave if slanted is None else wave * np.broadcast_to(slanted, channel.shape)[own]
            )


class TracedChannels(ChannelSource):
    """A `ChannelSource`. `to_surfaces` has each surface's paths from the stations."""

    incident_is_fixed = takes_instants = True

    def __init__(
        self,
        stations: Sites,
        surfaces: Sites,
        users: Sites,  # their antennas
        frequencies_hz: FloatArray,
        to_surfaces: list[Paths],
        ways: Mapping[Key, Way],
        lit_faces: Sites | None = None,  # of the surfaces, where the stations see other ones
    ) -> None:
        self._lit = lit_faces or surfaces
        self._sites, self._hz, self._ways = (stations, surfaces), frequencies_hz, ways
        self._users = users
        self._wavelength_m = LIGHT_MPS / frequencies_hz.mean()
        self._antennas_m = self._users.centred_m(self._wavelength_m)[0]
        self._bundles: dict[tuple[Key, int], tuple[_Bundle, ...]] = {}
        self._still: tuple[object, Channels] | None = None
        self._incident, self._incident_paths = self._to_surfaces(to_surfaces), to_surfaces

    def within_blocks(self, within_hz: FloatArray) -> "TracedChannels":
        """The same channels at distances [p, point] from the middles of the band's blocks."""
        hz = (self._hz[:, None] + within_hz).ravel()
        return TracedChannels(
            *self._sites, self._users, hz, self._incident_paths, self._ways, self._lit
        )

    def turned_round(self) -> "TracedChannels":
        other = self.along(self._ways)
        other._sites = self._sites[0], self._sites[1].turned_round()
        return other

    def along(self, ways: Mapping[Key, Way]) -> "TracedChannels":
        """The traced channels of this network to other users."""
        other = copy(self)
        other._ways, other._bundles, other._still = ways, {}, None
        return other

    def _to_surfaces(self, paths: list[Paths]) -> ComplexArray:
        stations, surfaces, P = self._sites[0], self._lit, len(self._hz)
        (B, M), (R, N) = stations.shape, surfaces.shape
        elements_m = np.broadcast_to(surfaces.centred_m(self._wavelength_m), (R, N, 3))
        incident, strength = np.zeros((B, R, P, N, M), complex), np.zeros((B, R))
        for r, own in enumerate(paths):
            bundle = _Bundle(own, stations, 0, self._hz)
            facing = None if surfaces.facing is None else surfaces.facing[[r]]
            towards = bundle.arriving.direction[None]
            gain = replace(surfaces, facing=facing).pattern(towards, np.ones((1, 1, 1)))
            for b, bent in bundle.at(elements_m[r], np.sqrt(gain).reshape(-1, 1)):
                incident[b, r] = bent
            strength[:, r] = bundle.straight
        _add_straight(incident, strength, stations, surfaces, self._hz)
        return incident

    def _near(self, users: Positions) -> list[_Near]:
        """The milestones that the users are near: one or two for each."""
        sharing: dict[tuple[Key, int], list[tuple[int, float]]] = {}
        for k, key in enumerate(users.keys):
            way = self._ways[key]
            place = float(
                np.interp(users.travelled_m[k], way.travelled_m, np.arange(len(way.paths)))
            )
            for mark, weight in [(int(place), 1 - place % 1), (int(place) + 1, place % 1)]:
                if weight:
                    sharing.setdefault((key, mark), []).append((k, weight))
        self._bundles = {at: self._bundles.get(at) or self._bundled(*at) for at in sharing}
        near = []
        for (key, mark), pairs in sharing.items():
            rows, weights = map(np.array, zip(*pairs, strict=True))
            offsets_m = users.position_m[rows] - self._ways[key].position_m[mark]
            near.append(_Near(rows, weights, offsets_m, self._bundles[key, mark]))
        return near

    def _bundled(self, key: Key, mark: int) -> tuple[_Bundle, ...]:
        (stations, surfaces), paths = self._sites, self._ways[key].paths[mark]
        heard = None if self._users.slants is None else self._users.slants[:, :2]
        return (
            _Bundle(paths, stations, 0, self._hz, heard),
            _Bundle(paths, surfaces, stations.shape[0], self._hz, heard),
        )

    def at(self, time_s: float, users: Positions) -> Channels:
        """The scene stands still, so users who do too keep their channels."""
        if users.speed_mps.any():
            return self._at(users)
        key = users.keys, users.precision, users.position_m.tobytes(), users.travelled_m.tobytes()
        if self._still is None or self._still[0] != key:
            self._still = key, self._at(users)
        return self._still[1]

    def _at(self, users: Positions) -> Channels:
        near = self._near(users)
        arrays = replace(self._users, position_m=users.position_m)
        links = []
        for kind, sites in enumerate(self._sites):
            (S, N), (K, U), P = sites.shape, arrays.shape, len(self._hz)
            channel: ComplexArray = np.zeros((S, K, P, U, N), users.precision)
            strength = np.zeros((S, K))
            for rows, weights, offsets_m, bundles in near if S else ():
                antennas_m = (offsets_m[:, None] + self._antennas_m).reshape(-1, 3)
                for site, bent in bundles[kind].at(antennas_m, weights.repeat(U)):
                    for k, own in zip(rows, bent.reshape(P, -1, U, N).swapaxes(0, 1), strict=True):
                        channel[site, k] += own
                strength[:, rows] += np.outer(bundles[kind].straight, weights)
            _add_straight(channel, strength, sites, arrays, self._hz)
            links.append(channel)
        return trusted(links[0], self._incident, links[1])
