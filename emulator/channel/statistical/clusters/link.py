"""A link whose scattered power comes in clusters of rays.

As traced paths are, the rays are found at milestones along each receiver's way. Between two
milestones the channel fades from one's rays to the other's, so neither its delays nor its angles
jump, even where a line of sight is lost. The line of sight itself is exact at every place.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.base.randomness import Streams
from emulator.channel.geometry import Sites
from emulator.channel.polarisation import mean_coupling
from emulator.channel.statistical.clusters.rays import (
    LATE_TAPS,
    RAYS,
    Ends,
    Medians,
    Rays,
    Scatterers,
)
from emulator.channel.statistical.clusters.waves import Waves, with_antennas
from emulator.channel.statistical.joined_links import Link, Sight
from emulator.channel.statistical.link_types import LinkType, Propagation
from emulator.channel.statistical.links import PlainLink
from emulator.channel.statistical.mast_fields import places_in_fields
from emulator.channel.statistical.propagation import SPEED_OF_LIGHT_MPS, Tr38901
from emulator.mobility.track import Positions

# Between milestones. The standard asks for a metre, and fading over fewer wavelengths than these
# would widen the Doppler spectrum.
STEP_M, STEP_WAVELENGTHS = 1.0, 10
KEPT_BYTES = 600e6  # of one type of link; further milestones are found again in each slot


def has_clusters(kind: LinkType) -> bool:
    """Whether the standard gives clusters to a link of this type."""
    return isinstance(kind.path_loss, Tr38901) and kind.rician_factor < math.inf


class _State(NamedTuple):
    """The link where it is hidden, or where it is in sight."""

    straight: PlainLink  # as a pure line of sight, with this state's path loss and shadowing
    scatterers: Scatterers
    taps: int


class _Milestone(NamedTuple):
    """The rays from all sites to one place."""

    middle_m: FloatArray  # of its square metre of ground, where the rays have their phases
    states: IntArray  # [site]
    rays: Rays
    waves: Waves


class _Near(NamedTuple):
    """A milestone, and its amplitude [instant] in one receiver's channel."""

    rows: slice  # of the receivers' axis
    milestone: _Milestone
    weights: FloatArray


def _one(rx: Sites, k: int, position_m: FloatArray) -> Sites:
    """One of the receivers, at a place."""

    def own(array: FloatArray | None) -> FloatArray | None:
        return array if array is None or len(array) == 1 else array[k : k + 1]

    offsets = rx.offsets[k : k + 1] if len(rx.offsets) > 1 else rx.offsets
    parts = {"facing": own(rx.facing), "indoors": own(rx.indoors)}
    return replace(rx, position_m=position_m[None], offsets=offsets, **parts)  # type: ignore[arg-type]


class ClusterLink(Link):
    """One type of link, from fixed sites to receivers that may move."""

    def __init__(
        self,
        name: str,
        kind: LinkType,
        tx: Sites,
        rx_antennas: int,
        shared: Propagation,
        streams: Streams,
    ) -> None:
        assert isinstance(kind.path_loss, Tr38901)
        self._name, self._tx, self._streams, self._antennas = name, tx, streams, rx_antennas
        self._wavelength_m = shared.wavelength_m
        self._step_m = max(STEP_M, STEP_WAVELENGTHS * shared.wavelength_m)
        self._masts = np.arange(tx.shape[0]) if tx.mast is None else tx.mast
        # Sectors at one spot hear the same rays. Each spot is known by the first of its sites.
        firsts: dict[tuple[float, ...], int] = {}
        each = enumerate(np.column_stack([self._masts, tx.position_m]).tolist())
        spots = [firsts.setdefault(tuple(spot), site) for site, spot in each]
        self._spots, self._spot_of = np.unique(np.array(spots, int), return_inverse=True)

        def state(own_name: str, own: LinkType) -> _State:
            assert isinstance(own.path_loss, Tr38901)
            pure = replace(own, rician_factor=math.inf, spreads=None)
            medians = Medians(own.rician_factor, shared.delay_spread_s, own.given_spreads_deg)
            rngs = [
                streams(f"{own_name} clusters", n) for n in range(self._masts.max(initial=0) + 1)
            ]
            return _State(
                PlainLink(own_name, pure, tx, rx_antennas, shared, streams),
                Scatterers(own.path_loss, medians, rngs),
                own.path_loss.parameters.clusters + LATE_TAPS,
            )

        self._states, self._sight = [state(name, kind)], None
        if kind.in_sight:
            self._states.append(state(f"{name} in sight", kind.in_sight))
            self._sight = Sight(name, kind.path_loss, tx, streams)
        self._taps = max(own.taps for own in self._states)
        self._milestones: dict[bytes, _Milestone] = {}
        self._standing: dict[bytes, ComplexArray] = {}

    def within_blocks(self, within_hz: FloatArray) -> "ClusterLink":
        other = copy(self)
        other._standing, other._states = (
            {},
            [own._replace(straight=own.straight.within_blocks(within_hz)) for own in self._states],
        )
        return other

    def _in_fields_m(self, at: Sites) -> FloatArray:
        """The place [spot, 2] of the receiver's square metre in each mast's fields."""
        [position_m], [shifted_m] = at.position_m, places_in_fields(at)
        towards_m = self._tx.towards(at.position_m)[self._spots, 0]
        return (towards_m + shifted_m + np.rint(position_m) - 2 * position_m)[:, :2]

    def rays_to(self, at: Sites, first: Sites) -> tuple[IntArray, Rays]:
        """Each site's state and its rays, without any antenna's gain, to one receiver whose way
        began at `first`."""
        spots, states = self._spots, np.zeros(len(self._masts), int)
        if self._sight:
            states = (self._sight.margin(at)[:, 0] >= 0).astype(int)
        towards_m, shape = self._tx.towards(at.position_m)[spots, 0], (len(spots), self._taps, RAYS)
        places_m, firsts_m = self._in_fields_m(at), self._in_fields_m(first)
        amplitudes, leaks = np.zeros((2, *shape), np.float32)
        leaving, arriving = np.ones((2, *shape, 3), np.float32)
        whole = Rays(np.zeros(shape[:2]), amplitudes, leaving, arriving, leaks, np.zeros(shape[0]))
        for number, state in enumerate(self._states):
            if not len(own := np.flatnonzero(states[spots] == number)):
                continue
            shadowing = state.straight.gain.shadowing(places_in_fields(at))[spots[own], 0]
            where = towards_m[own], at.position_m[0, 2], places_m[own], firsts_m[own]
            found = state.scatterers.rays(Ends(self._masts[spots[own]], *where, shadowing))
            for name in Rays._fields[:-1]:
                getattr(whole, name)[own, : state.taps] = getattr(found, name)
            whole.steady_share[own] = found.steady_share
        return states[spots][self._spot_of], Rays(*(own[self._spot_of] for own in whole))

    def _waves(self, rays: Rays, at: Sites, rng: np.random.Generator) -> Waves:
        turns = rng.random((len(self._spots), 2, 2, self._taps, RAYS), np.float32)
        return Waves(rays, turns[self._spot_of], self._tx, at)

    def _found(self, at: Sites, first: Sites, parity: int) -> _Milestone:
        """Receivers in one square metre share their phases, but a way's next milestone never."""
        states, rays = self.rays_to(at, first)
        rays, middle_m = with_antennas(rays, self._tx, at), np.rint(at.position_m[0])
        rng = self._streams(f"{self._name} phases", *map(int, middle_m), parity)
        return _Milestone(middle_m, states, rays, self._waves(rays, at, rng))

    def _near(self, rx: Sites, receivers: Positions) -> Iterator[_Near]:
        """The milestones that the receivers are near: one, or two for each that has moved."""
        count, known, used, room = receivers.instants, self._milestones, {}, KEPT_BYTES
        for n, k in enumerate(range(0, rx.shape[0], count)):
            rows, marks = slice(k, k + count), np.zeros(1, int)
            steps, places_m = np.zeros(count), rx.position_m[[k, k]]
            if receivers.tracks:
                steps = np.maximum(receivers.travelled_m[rows] / self._step_m, 0)
                marks = np.arange(math.floor(steps.min()), math.ceil(steps.max()) + 1)
                places_m = receivers.tracks[n].reached(np.append(0, marks) * self._step_m)
            for mark, place_m in zip(marks.tolist(), places_m[1:], strict=True):
                at = _one(rx, k, place_m)
                parts = place_m, places_m[0], mark % 2, at.indoors, at.facing
                key = b"".join(np.asarray(own).tobytes() for own in parts if own is not None)
                found = known.get(key) or self._found(at, _one(rx, k, places_m[0]), mark % 2)
                if (room := room - found.waves.nbytes) > 0:
                    used[key] = found
                yield _Near(rows, found, np.cos(np.pi / 2 * np.minimum(np.abs(steps - mark), 1)))
        # A delayed estimate may ask for the milestones before these once more.
        spare = [own for own in known.items() if own[0] not in used][-len(used) :]
        is_roomy = sum(own.waves.nbytes for _, own in spare) < room
        known.clear()
        known.update([*spare * is_roomy, *used.items()])

    def _gains(self, rx: Sites) -> FloatArray:
        """The power gain [state, site, receiver] of path loss and shadowing."""
        distance_m = self._tx.distances_m(rx.position_m)
        return np.array([own.straight.gain(rx, distance_m) for own in self._states])

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        gains, sites = self._gains(rx), np.arange(len(self._masts))
        steady = np.square(self._states[-1].straight.amplitude(rx, receivers))[:, :, 0, 0, 0]
        power = np.zeros(steady.shape)
        kept, turned = (
            mean_coupling(rx.slants, own, self._tx.slants) for own in (np.eye(2), 1 - np.eye(2))
        )
        existing = self._tx.antennas.exists.mean(axis=1) if self._tx.antennas else 1
        for rows, (_, states, rays, _), weights in self._near(rx, receivers):
            each = np.square(rays.amplitudes) * (kept + turned * np.square(rays.leaks))
            scattered = (each.sum(axis=(1, 2)) * existing)[:, None] * gains[states, sites, rows]
            power[:, rows] += (
                steady[:, rows] * rays.steady_share[:, None] + scattered
            ) * weights**2
        return np.sqrt(power)[:, :, None, None, None]

    def _channel(
        self, rx: Sites, receivers: Positions, rng: np.random.Generator | None = None
    ) -> ComplexArray:
        """The channel, under the milestones' own phases or under new ones from `rng`."""
        straight, (S, M), K = self._states[-1].straight, self._tx.shape, rx.shape[0]
        offsets_hz = straight.frequencies_hz - SPEED_OF_LIGHT_MPS / self._wavelength_m
        channel: ComplexArray = np.zeros((S, K, len(offsets_hz), self._antennas, M), np.complex64)
        if not channel.size:
            return channel.astype(receivers.precision)
        amplitudes, steady, sites = np.sqrt(self._gains(rx)), np.zeros((S, K)), np.arange(S)
        for rows, (middle_m, states, rays, waves), weights in self._near(rx, receivers):
            if rng:
                waves = self._waves(rays, _one(rx, rows.start, middle_m), rng)
            offsets = (rx.position_m[rows] - middle_m) / self._wavelength_m
            channel[:, rows] += waves.at(
                offsets, amplitudes[states, sites, rows] * weights, offsets_hz
            )
            steady[:, rows] += np.outer(rays.steady_share, np.square(weights))
        channel *= np.asarray(straight.steady.delays(rx), np.complex64)
        if steady.any():
            shares = np.sqrt(steady).astype(np.float32)[..., None, None, None]
            channel += straight.line_of_sight(rx, np.complex64) * shares
        return channel.astype(receivers.precision, copy=False)

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        """Receivers who all stand keep their channel, which must therefore not be changed."""
        if receivers.speed_mps.any():
            return self._channel(rx, receivers)
        key = (
            rx.position_m.tobytes()
            + receivers.travelled_m.tobytes()
            + repr(receivers.keys).encode()
        )
        if key not in self._standing:
            self._standing = {key: self._channel(rx, receivers)}
        return self._standing[key].astype(receivers.precision, copy=False)

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        """The same rays under new phases."""
        return self._channel(rx, receivers, rng)
