"""Measurement by real pilots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, realigned
from emulator.base.randomness import Streams
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.source import Moment, Reach
from emulator.csi.air.codebooks import Fourier
from emulator.csi.air.pilots import Burst, Estimator, Pilots, Sharing, least_squares
from emulator.csi.air.timetable import Timetable
from emulator.csi.air.training import Training, of_users
from emulator.csi.air.transmission import Uplink

_ONE_PATTERN = Fourier(np.ones(1))


class Learner(Protocol):
    @property
    def stale(self) -> float: ...

    def update(self, slot: int, key: bytes, heard: ComplexArray, error: float) -> None: ...


class Ageing(NamedTuple):
    slot_s: float
    drift: Learner | None  # if anything asks how stale estimates get
    predicts: bool  # the estimator aims at the middle of the data


@dataclass
class PilotMeter:
    """A `Meter` that sends pilots through the true channel, and gives `estimator` what arrives."""

    estimator: Estimator
    uplink: Uplink
    timetable: Timetable
    streams: Streams
    slot_symbols: float
    repeats: int = 1
    choose_repeats: Callable[[Pilots, int, int, float], int] | None = None
    soundings: int = 1  # for which each slot keeps room
    patterns: int = 1  # of a sounding; active surfaces need one each beside the direct channel's
    delay_s: float = 0.0
    delay_slots: float = 0.0
    reach: Reach = field(default_factory=Reach)

    ageing: Ageing | None = None
    sequences: int | None = None  # that users share in a sounding
    sharing: Sharing | None = None
    every_surface: bool = True  # is in each user's survey
    sounds_after_training = True

    def __post_init__(self) -> None:
        self.symbols, self.error, self.aim_s = 0, 0.0, 0.0
        self._ofdm, self._sounded_at = self.uplink.ofdm, 0.0
        self._training: Training | None = None
        self._sent_in, self._trained_for = -1, 0
        self._next_repeats = self.repeats

    def _once(self, users: int) -> int:
        """The symbols of a sounding without repeats."""
        return self._ofdm.symbols(users * self.timetable.user_antennas) * self.patterns

    def sounding_symbols(self, users: int) -> int:
        """With a pilot for each of them."""
        switches = (self.patterns + 1) * (self.patterns > 1)
        return self._once(users) * self.repeats + switches * self._ofdm.switch

    def room(self, users: int) -> int:
        """The symbols of a slot that a training may use. Surfaces switch for each sounding."""
        kept = self.soundings * (self.sounding_symbols(users) + self._ofdm.switch)
        return math.floor(self.slot_symbols) - kept

    def cost(self, users: int, pairs: int, survey: bool) -> int:
        training = (
            self.timetable.symbols(users, pairs, survey and self.every_surface) + self._ofdm.switch
            if pairs
            else 0
        )
        return training + self.sounding_symbols(users if pairs else self.sequences or users)

    def stale(self, now: Moment) -> float:
        return self.ageing.drift.stale if self.ageing and self.ageing.drift else 0.0

    def doubt(self, estimate: Channels) -> Callable[[], FloatArray]:
        """What the estimator says of itself, or else the noise that least squares would leave."""
        shape, own = estimate.direct.shape[:2], getattr(self.estimator, "doubt", None)
        found = (
            self.error if own is None or estimate.reflection_shape[0] or own.shape != shape else own
        )
        return lambda: np.broadcast_to(found, shape)

    def errors(self, survey: Channels) -> tuple[float, FloatArray | None]:
        """The error of a pair [k, r] that is trained alone, over its power in this survey."""
        (_, _, P, U, _), groups = survey.direct.shape, self.timetable.groups
        lit = (np.abs(survey.incident) ** 2).sum(axis=(0, 4))
        power = np.einsum("rkpun,rpn->kr", np.abs(survey.reflected) ** 2, lit) / (P * U * groups)
        energy = self.uplink.power_w * (groups + 2) * self._ofdm.energy(U) / U
        error = self.uplink.noise_w * P / energy
        relative = np.minimum(error / np.maximum(power, 1e-300), 1e6)
        return float(np.median(relative.min(axis=1))), relative

    def _pilots(self, now: Moment, bursts: list[Burst], training: Training | None) -> Pilots:
        visits = training.visits if training else now.visits
        groups = self.uplink.hardware.groups
        shape = (training.pairs.shape[1], groups.count) if training else (0, 0)
        delay_slots = self.delay_slots
        if self.ageing and not training:
            middle = (1 + min(self.symbols / self.slot_symbols, 1)) / 2
            delay_slots = round(delay_slots + middle - self._sounded_at, 2)
            self.aim_s = self.ageing.slot_s * (middle if self.ageing.predicts else self._sounded_at)
        sharing = self.sharing if self.sharing and not training else ()
        return Pilots(
            bursts, [v.id for v in visits], now.slot, delay_slots, shape, groups.grid, *sharing
        )

    def _settle_repeats(self, now: Moment) -> None:
        """A training's timetable counts on the room that it began with."""
        if self.choose_repeats and self._training is None:
            once = self.soundings * self._once(len(now.visits))
            self.repeats = max(min(self._next_repeats, int(self.slot_symbols / 2 / once)), 1)

    def abandon(self) -> None:
        self._training = None

    def train(
        self, now: Moment, pairs: BoolArray, reflection: ComplexArray, survey: bool
    ) -> tuple[Channels, BoolArray] | None:
        training = self._training
        if not (training and self._sent_in == now.slot - 1 and {*training.visits} & {*now.visits}):
            room = self.room(len(now.visits))
            training = Training(self.uplink, self.timetable, now.visits, pairs, room)
        held = self.uplink.hardware.realised(reflection)
        rng = self.streams.quick("training", now.slot)
        self.symbols += training.send(self.reach(now.ago(self.delay_s).channels), now, held, rng)
        self.symbols += self._ofdm.switch  # to the setting that carries the data
        self.aim_s, self._trained_for = 0.0, self.symbols
        self._training, self._sent_in = None if training.ended else training, now.slot
        if not training.ended:
            return None
        estimate = self.estimator(self._pilots(now, training.bursts, training))
        if self.uplink.hardware.amplifier:
            estimate = _rescaled(estimate, training.lit)
        trained = realigned(training.pairs, training.visits, now.visits, False)
        return of_users(estimate, training.visits, now.visits), trained

    def _sounding(self, now: Moment, reflection: ComplexArray, number: int) -> Pilots:
        late = bool(self.ageing and self._sent_in == now.slot and now.course)  # after a training
        self._sounded_at = min(self._trained_for / self.slot_symbols, 0.99) if late else 0.0
        late_s = self._sounded_at * self.ageing.slot_s if self.ageing else 0.0
        uplink, channels = self.uplink, self.reach(now.ago(self.delay_s - late_s).channels)
        setting, book = uplink.hardware.realised(reflection), _ONE_PATTERN
        if self.patterns == 1:
            heard = now.combined(self.reach, setting, self.delay_s - late_s)[..., None]
        else:
            # Amplifiers back off, each by its own factor, so each surface is sounded apart.
            backoff = uplink.backoff(channels, setting)
            parts = np.einsum(
                "rkpun,brpnm->bkpumr",
                channels.reflected * setting[:, None, None, None],
                channels.incident,
            )
            book, setting = Fourier(np.append(1, backoff)), setting * backoff
            heard = book.mix(np.concatenate([channels.direct[..., None], parts], axis=-1))
        # A probe compares two settings, and so gives each user a pilot of its own.
        shared = self.sharing.sequence if self.sharing and not number else None
        codes = uplink.codes(channels, self.repeats, None if shared is None else self.sequences)
        self.symbols += self.sounding_symbols(len(codes))
        codes = codes if shared is None else codes[shared]
        rng = self.streams.quick("sounding", now.slot, number)
        users = list(range(len(now.visits)))
        if shared is None and self.repeats == 1 and not uplink.hardware.amplifier:
            burst = uplink.despread(heard, codes, users, [], rng)
        else:
            received, floor_w = uplink.receive(channels, heard, codes, setting, rng)
            burst = Burst(received, codes, book, floor_w, users, [])
        self.error = float(burst.variance.sum()) / len(heard)
        if self.ageing and self.ageing.drift:
            key = reflection.tobytes() + repr([visit.key for visit in now.visits]).encode()
            self.ageing.drift.update(now.slot, key, burst.least_squares().sum(axis=-1), self.error)
        return self._pilots(now, [burst], None)

    def sound(self, now: Moment, reflection: ComplexArray) -> Channels:
        if self._sent_in != now.slot:
            self._settle_repeats(now)
        pilots = self._sounding(now, reflection, 0)
        if self.choose_repeats:
            self._next_repeats = self.choose_repeats(
                pilots, self._once(self.sequences or len(now.visits)), self.repeats, self.stale(now)
            )
        estimate = self.estimator(pilots)
        if self._sent_in == now.slot:
            self._settle_repeats(now)
        return estimate

    def probe(self, now: Moment, reflection: ComplexArray, number: int) -> Channels:
        self.symbols += self._ofdm.switch
        return least_squares(self._sounding(now, reflection, number))


def _rescaled(estimate: Channels, lit: FloatArray) -> Channels:
    """Pilots leave open how a cascade's gain is split between its hops. An amplifier's budget and
    noise depend on that, and its own measure of the users' power settles it."""
    found = (np.abs(estimate.reflected) ** 2).sum(axis=(1, 2, 3, 4))
    scale = np.sqrt(np.divide(lit, found, out=np.ones_like(lit), where=(found > 0) & (lit > 0)))
    incident = estimate.incident / scale[:, None, None, None]
    return trusted(estimate.direct, incident, estimate.reflected * scale[:, None, None, None, None])
