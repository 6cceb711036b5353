"""One scheme's estimate of the channels: only what it paid for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.snapshot import Channels
from emulator.channel.source import Moment
from emulator.csi.air.pilots import Sharing
from emulator.csi.clusters import Clusters
from emulator.csi.overhead import frame_symbols
from emulator.csi.schedule import Auto, Schedule
from emulator.mobility.track import Key


@dataclass(frozen=True, eq=False)
class Estimate:
    """Without surfaces, `channels` is the combined channel, and there is nothing to set."""

    channels: Channels
    pairs: BoolArray  # [k, r]
    survey: bool = False  # of every pair, for a frame's matching
    error: float = 0.0  # of a combined coefficient by least squares, where pilots are real
    aim_s: float = 0.0  # how far into an ageing slot it is for
    doubt: Callable[[], FloatArray] | None = None  # the error power [b, k] of a coefficient
    serving: BoolArray | None = None  # [k, b]


class Spent(NamedTuple):
    pilot_symbols: int
    training_symbols: int  # those of them that trained


class Meter(Protocol):
    """A way to measure channels. It adds the pilots that it sends to `symbols`."""

    symbols: int
    error: float  # of the last sounding or probe
    aim_s: float  # of the last estimate
    sounds_after_training: bool
    sharing: Sharing | None  # for the next sounding

    def doubt(self, estimate: Channels) -> Callable[[], FloatArray]:
        """Of the last estimate. Only an uplink asks for it."""

    def cost(self, users: int, pairs: int, survey: bool) -> int:
        """The symbols of a slot that trains so many pairs, or with none, only sounds."""

    def errors(self, survey: Channels) -> tuple[float, FloatArray | None]:
        """The relative error of a trained coefficient, and of each pair's if those differ."""

    def stale(self, now: Moment) -> float:
        """The share of a channel's power that ageing has changed, on average over a slot."""

    def train(
        self, now: Moment, pairs: BoolArray, reflection: ComplexArray, survey: bool
    ) -> tuple[Channels, BoolArray] | None:
        """Begin or go on. Once it has ended: the estimate, and the pairs that it holds."""

    def abandon(self) -> None: ...

    def sound(self, now: Moment, reflection: ComplexArray) -> Channels:
        """The combined channel."""

    def probe(self, now: Moment, reflection: ComplexArray, number: int) -> Channels:
        """A further sounding, which no filter sees."""


@dataclass
class Acquisition:
    """Trains when the schedule says so, and else sounds. Without a schedule it never trains."""

    meter: Meter
    schedule: Schedule | None
    surfaces: int  # that a survey takes for each user
    slots_per_frame: int
    slot_symbols: float
    trains_without_pairs: bool = False  # the paper's model then acquires the direct channel alone
    clusters: Clusters | None = None

    @property
    def candidates(self) -> BoolArray | None:
        return self.clusters.candidates if self.clusters else None

    def __post_init__(self) -> None:
        self._survey = self._training = False
        self._began, self._training_symbols = -(10**12), 0
        self._surveyed: set[Key] = set()

    def _cost(self, users: int, pairs: int, survey: bool) -> float:
        """In slots, beyond those of a slot that only sounds."""
        cost = self.meter.cost
        return (cost(users, pairs, survey) - cost(users, 0, False)) / self.slot_symbols

    def begin_frame(self, now: Moment | None, early: bool) -> bool:
        """Whether the frame will acquire every pair."""
        self.meter.abandon()
        self._survey = False
        if self.clusters:
            self.clusters.begin_frame()
        if now and self.schedule:
            present, users = {visit.key for visit in now.visits}, len(now.visits)
            if isinstance(self.schedule, Auto) and (early or present - self._surveyed):
                self.schedule.wake()
            cost = self._cost(users, users * self.surfaces, True)
            self._survey = self.schedule.surveys(now.slot, cost)
            self._began, self._surveyed = now.slot, present
        self._training = self._survey
        return self._survey

    def _is_due(self, now: Moment, matched: BoolArray) -> bool:
        pairs, waited = int(matched.sum()), now.slot - self._began
        if self.schedule is None or not (pairs or self.trains_without_pairs):
            return False
        return waited >= self.schedule.period(self._cost(len(matched), pairs, False))

    def observe(self, now: Moment, matched: BoolArray, reflection: ComplexArray) -> Estimate:
        if self.clusters:
            self.clusters.begin_slot(now)
        if not self._training and self._is_due(now, matched):
            self._training, self._began = True, now.slot
        if self._training:
            pairs = matched | self._survey
            pairs = self.candidates if self._survey and self.candidates is not None else pairs
            trained = self.meter.train(now, pairs, reflection, self._survey)
            self._training_symbols = self.meter.symbols
            if trained:
                survey, self._survey, self._training = self._survey, False, False
                if survey or self.trains_without_pairs or trained[1].any():
                    if self.clusters and (
                        self.clusters.must_listen or not self.meter.sounds_after_training
                    ):
                        self.clusters.hear(now.slot, trained[0])
                    return self._estimate(*trained, survey)
        sounded = self.sound(now, reflection)
        if isinstance(self.schedule, Auto):
            self.schedule.listen(sounded.channels)
        return sounded

    def sound(self, now: Moment, reflection: ComplexArray, apart: bool = False) -> Estimate:
        """With `apart`, no users share a pilot."""
        clusters = self.clusters
        if clusters:
            shared = None if apart or clusters.must_listen else clusters.sequence
            self.meter.sharing = Sharing(
                shared, clusters.gains, bool(clusters.known) and not clusters.learns
            )
        channels = self.meter.sound(now, reflection)
        if clusters and shared is None:
            clusters.hear(now.slot, channels)
        return self._estimate(channels)

    def probe(self, now: Moment, reflection: ComplexArray, number: int) -> Estimate:
        return self._estimate(self.meter.probe(now, reflection, number))

    def _estimate(
        self, channels: Channels, pairs: BoolArray | None = None, survey: bool = False
    ) -> Estimate:
        return Estimate(
            channels,
            np.zeros((channels.direct.shape[1], 0), bool) if pairs is None else pairs,
            survey,
            error=self.meter.error,
            aim_s=self.meter.aim_s,
            doubt=self.meter.doubt(channels),
            serving=self.clusters.serving if self.clusters else None,
        )

    def confirm(
        self, now: Moment, trained: Estimate, old: ComplexArray, new: ComplexArray, wanted: bool
    ) -> Estimate | None:
        """After the surfaces were set: the combined channel, if it is `wanted` and to be had."""
        if not trained.pairs.size:
            return None
        if isinstance(self.schedule, Auto):
            before, after = self.meter.probe(now, old, 1), self.meter.probe(now, new, 2)
            self.schedule.learn(now.slot, before, after, trained.survey)
        if wanted and self.meter.sounds_after_training:
            return self.sound(now, new, apart=True)
        return None

    def spend(self) -> Spent:
        spent = Spent(self.meter.symbols, self._training_symbols)
        self.meter.symbols = self._training_symbols = 0
        return spent

    def frame_overhead(self, users: int, pairs: int) -> float:
        """The share of a frame that goes to pilots, with so many pairs matched."""
        frame, cost = self.slots_per_frame, self.meter.cost
        period = self.schedule.likely_period if self.schedule else frame
        survey, training = cost(users, users * self.surfaces, True), cost(users, pairs, False)
        total = frame_symbols(frame, period, survey, training, cost(users, 0, False))
        return min(total / (frame * self.slot_symbols), 1.0)
