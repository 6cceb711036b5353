"""The paper's estimation error: each coefficient h is seen as h + e, with e ~ CN(0, δ|h|²)."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.snapshot import Channels, end_to_end, trusted, without_surfaces
from emulator.channel.source import Moment, Reach
from emulator.csi.counts import Counts
from emulator.csi.tracking import FixedTracker, UserTracker
from emulator.mobility.track import Positions
from emulator.surface.hardware import Hardware


def with_error(array: ComplexArray, delta: float, draws: ComplexArray) -> ComplexArray:
    """`array` as it is measured, given CN(0, 1) `draws`."""
    return array + draws * (np.sqrt(delta) * np.abs(array))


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
    hardware: Hardware | None = None
    track_users: Callable[[], UserTracker] | None = None
    track_incident: FixedTracker | None = None

    sounds_after_training = False

    def __post_init__(self) -> None:
        self.symbols = 0
        self._incident: ComplexArray | None = None
        self._trackers: dict[str, UserTracker] = {}

    def cost(self, users: int, pairs: int, survey: bool) -> int:
        return self.counts.symbols(users, pairs, survey)

    def errors(self, survey: Channels) -> tuple[float, FloatArray | None]:
        return self.delta, None

    def abandon(self) -> None:
        """No training is ever under way."""

    def _measure(
        self, now: Moment, link: str, array: ComplexArray, kept: BoolArray | None = None
    ) -> ComplexArray:
        """The links that are `kept`, on the two leading axes. Schemes share the draws."""
        if kept is not None and kept.all():
            kept = None
        part = array if kept is None else array[kept]
        if self.delta:
            if (key := f"{link} error") not in now.shared:
                now.shared[key] = complex_normal(self.streams(key, now.slot), array.shape)
            draws = now.shared[key]
            part = with_error(part, self.delta, draws if kept is None else draws[kept])
        if kept is None:
            return part
        measured = np.zeros(array.shape, complex)
        measured[kept] = part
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
        past = self.reach(past)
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
        past = self.reach(now.ago(self.delay_s)[1])
        self.symbols += self.cost(len(now.visits), 0, False)
        setting = self.hardware.realised(reflection) if self.hardware else reflection
        return self._measure(
            now, link, end_to_end(past, setting) if self.sounds_surfaces else past.direct
        )

    def sound(self, now: Moment, reflection: ComplexArray) -> Channels:
        measured = self._combined(now, reflection, "direct")
        return without_surfaces(self._tracked("combined", measured, now.ago(self.delay_s)[0]))

    def probe(self, now: Moment, reflection: ComplexArray, number: int) -> Channels:
        return without_surfaces(self._combined(now, reflection, f"probe {number}"))
