"""The paper's estimation error: each coefficient h is seen as h + e, with e ~ CN(0, δ|h|²)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.snapshot import Channels, end_to_end, trusted, without_surfaces
from emulator.channel.source import Moment, Reach
from emulator.csi.air.pilots import Sharing
from emulator.csi.estimators.drift import stale_share
from emulator.csi.paper.counts import Counts
from emulator.csi.paper.tracking import FixedTracker, UserTracker
from emulator.mobility.track import Positions
from emulator.surface.hardware import Hardware

CHUNK = 2**14  # coefficients at a time, which stay in the cache


def with_error(array: ComplexArray, delta: float, draws: NDArray[Any]) -> ComplexArray:
    """`array` as it is measured, given CN(0, 1) `draws`."""
    sizes = np.abs(array.astype(draws.dtype, copy=False))  # single precision is much faster
    return array + draws * (math.sqrt(delta) * sizes)


@dataclass
class DeltaMeter:
    """A `Meter` whose error is a parameter and whose pilots are a count. A training ends at once,
    and what does not fit in its slot is owed."""

    delta: float
    counts: Counts
    streams: Streams
    delay_s: float = 0.0
    reach: Reach = field(default_factory=Reach)
    sounds_surfaces: bool = True  # False measures the direct channel alone
    every_pair: bool = False  # whoever is matched: with no error, that is the bound `exact`
    hardware: Hardware | None = None
    track_users: Callable[[], UserTracker] | None = None
    track_incident: FixedTracker | None = None

    aim_s: float = 0.0  # how far into the slot the estimate is for
    turn_rad_per_mps: float = 0.0  # in a slot that ages. As in tracking, speeds are known
    sharing: Sharing | None = None  # its pilots are a count, and none is shared
    sounds_after_training = False

    def __post_init__(self) -> None:
        self.symbols, self.error = 0, 0.0
        self._incident: ComplexArray | None = None
        self._trackers: dict[str, UserTracker] = {}

    def cost(self, users: int, pairs: int, survey: bool) -> int:
        return self.counts.symbols(users, pairs, survey)

    def errors(self, survey: Channels) -> tuple[float, FloatArray | None]:
        return self.delta, None

    def stale(self, now: Moment) -> float:
        turn = self.turn_rad_per_mps
        return stale_share(turn * now.ago().users.speed_mps) if turn else 0.0

    def doubt(self, estimate: Channels) -> Callable[[], FloatArray]:
        share = self.delta / (1 + self.delta)
        return lambda: share * (np.abs(estimate.direct) ** 2).mean(axis=(2, 3, 4))

    def abandon(self) -> None:
        """No training is ever under way."""

    def _measure(
        self, now: Moment, link: str, array: ComplexArray, kept: BoolArray | None = None
    ) -> ComplexArray:
        """The links that are `kept`, on the two leading axes. Each link has a stream of its own, so
        that all schemes see the same error on it, and none is drawn for a link that is not kept."""
        if not self.delta:
            return array if kept is None or kept.all() else array * kept[..., None, None, None]
        rng = self.streams.quick(f"{link} error", now.slot)
        if kept is None:
            return with_error(array, self.delta, complex_normal(rng, array.shape))
        bits, measured = rng.bit_generator, np.zeros(array.shape, complex)
        state: Any = bits.state
        seeds, places = bits.random_raw((*kept.shape, 4)), kept.nonzero()
        step = max(CHUNK // max(math.prod(array.shape[2:]), 1), 1)
        for first in range(0, len(places[0]), step):
            rows, columns = places[0][first : first + step], places[1][first : first + step]
            part = array[rows, columns]
            draws = np.empty((*part.shape, 2), np.float32)
            for seed, own in zip(seeds[rows, columns], draws, strict=True):
                state["state"]["state"] = seed
                bits.state = state
                rng.standard_normal(dtype=np.float32, out=own)
            measured[rows, columns] = with_error(
                part, self.delta / 2, draws.view(np.complex64)[..., 0]
            )
        return measured

    def _tracked(self, link: str, measured: ComplexArray, users: Positions) -> ComplexArray:
        if self.track_users is None:
            return measured
        if link not in self._trackers:
            self._trackers[link] = self.track_users()
        return self._trackers[link].update(measured, users)

    def train(
        self, now: Moment, pairs: BoolArray, reflection: ComplexArray, survey: bool
    ) -> tuple[Channels, BoolArray]:
        users, past = now.ago(self.delay_s)
        past, pairs = self.reach(past), pairs | self.every_pair
        self.symbols += self.cost(len(pairs), int(pairs.sum()), survey)
        self._trackers.pop("combined", None)  # the surfaces are about to change
        if self._incident is None or survey or self.counts.model != "known_incident":
            lit = np.broadcast_to(pairs.any(axis=0), past.incident.shape[:2])
            self._incident = self._measure(now, "incident", past.incident, lit)
            if self.track_incident:
                self._incident = self.track_incident.update(self._incident)
        direct = self._tracked("direct", self._measure(now, "direct", past.direct), users)
        reflected = self._measure(now, "reflected", past.reflected, pairs.T)
        return trusted(direct, self._incident, self._tracked("reflected", reflected, users)), pairs

    def _combined(self, now: Moment, reflection: ComplexArray, link: str) -> ComplexArray:
        past = self.reach(now.ago(self.delay_s).channels)
        self.symbols += self.cost(len(now.visits), 0, False)
        setting = self.hardware.realised(reflection) if self.hardware else reflection
        whole = self.sounds_surfaces or self.every_pair
        return self._measure(now, link, end_to_end(past, setting) if whole else past.direct)

    def sound(self, now: Moment, reflection: ComplexArray) -> Channels:
        measured = self._combined(now, reflection, "direct")
        return without_surfaces(self._tracked("combined", measured, now.ago(self.delay_s).users))

    def probe(self, now: Moment, reflection: ComplexArray, number: int) -> Channels:
        return without_surfaces(self._combined(now, reflection, f"probe {number}"))
