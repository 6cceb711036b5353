"""Soundings of the combined channel: their symbols, their repeats, and sending them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulator.airtime.air import Air
from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.base.randomness import Streams
from emulator.medium.bursts import Burst
from emulator.medium.pilot_plans import PilotPlan, PilotSenders

LARGEST_SHARE = 0.3  # of a slot, that one sounding may take with repeats that were chosen
LARGEST_TOTAL = 0.5  # likewise, all the soundings for which a slot keeps room
GAIN_SOUNDINGS = 2  # further ones in a slot, after amplifiers have changed their gain
MOST_GAIN_STEPS = 12  # by which a frame's search for those gains goes down, with a sounding each
# The soundings of that search, on average: it can only climb the steps that it has gone down.
MOST_GAIN_PROBES = 2 * MOST_GAIN_STEPS + 4


class Sounded(NamedTuple):
    """A sounding that has been sent."""

    burst: Burst
    middle: float  # the time in the middle of its pilots, as a share of the slot
    repeats: int


@dataclass
class SoundingScheduler:
    """The scheduler of soundings. It gives them their symbols, and tells trainings what is left."""

    senders: PilotSenders
    streams: Streams
    slot_symbols: float  # that pilots can use
    repeats: int = 1
    repeats_are_chosen: bool = False  # by the estimator, from `repeat_options`
    in_a_slot: int = 1  # the soundings for which each slot keeps room
    patterns: int = 1  # of a sounding; active surfaces need one each beside the direct channel's
    delay_s: float = 0.0
    sequences: int | None = None  # that users share in a sounding

    def _once(self, codes: int) -> int:
        return self.senders.ofdm.symbols(codes * self.senders.antennas) * self.patterns

    def most_repeats(self, codes: int) -> int:
        """The most repeats that a sounding on so many codes can have."""
        if not self.repeats_are_chosen:
            return self.repeats
        share = min(LARGEST_SHARE, LARGEST_TOTAL / self.in_a_slot)
        return max(int(share * self.slot_symbols / self._once(codes)), 1)

    def _repeats(self, codes: int) -> int:
        return min(self.repeats, self.most_repeats(codes))

    def repeat_options(self, users: int) -> tuple[IntArray, FloatArray]:
        """The numbers of repeats that are on offer, and the share of a slot that each takes."""
        codes = self.sequences or users
        counts = np.unique(np.geomspace(1, self.most_repeats(codes), 24).round().astype(int))
        return counts, counts * self._once(codes) / self.slot_symbols

    def symbols(self, codes: int, repeats: int | None = None) -> int:
        """The symbols of a sounding on so many codes, by default with the present repeats."""
        switches = (self.patterns + 1) * (self.patterns > 1) * self.senders.ofdm.switch
        return self._once(codes) * (repeats or self._repeats(codes)) + switches

    def room(self, users: int, repeats: int | None = None) -> int:
        """The symbols of a slot that a training may use. Surfaces switch for each sounding."""
        kept = self.in_a_slot * (self.symbols(users, repeats) + self.senders.ofdm.switch)
        return math.floor(self.slot_symbols) - kept

    def energy(self, users: int) -> float:
        """The energy that each antenna's pilot brings to a computed subcarrier in a usual sounding,
        in watts times symbols."""
        count = self.sequences or users
        code = self.senders.codes(count, self._repeats(count))[0, 0]
        return float(np.vdot(code, code).real)

    def sound(
        self, air: Air, reflection: ComplexArray, shared: IntArray | None = None, number: int = 0
    ) -> Sounded:
        """Send a sounding, on a code for each user or on their `shared` sequences [k]. One whose
        `number` is not 0 tries another setting, so the surfaces switch before it."""
        (slot, _, visits), switch = air.now, self.senders.ofdm.switch
        air.ledger.take(switch * bool(number))
        count = len(visits) if shared is None else self.sequences or len(visits)
        repeats, symbols = self._repeats(count), self.symbols(count)
        codes = self.senders.codes(count, repeats)
        code_symbols = self._once(count) // self.patterns * repeats
        plan = PilotPlan(
            visits,
            list(range(len(visits))),
            codes if shared is None else codes[shared],
            are_orthogonal=shared is None and repeats == 1,
            first_symbol=air.ledger.take(symbols),
            code_symbols=code_symbols,
            pattern_symbols=code_symbols + switch * (self.patterns > 1),
            delay_s=self.delay_s,
        )
        rng = self.streams.quick("sounding", slot, number)
        burst = air.medium.pilots.hear(plan, reflection, self.senders, rng)
        return Sounded(burst, air.ledger.middle_of(plan.first_symbol, symbols), repeats)
