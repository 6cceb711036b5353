"""One training of the surfaces on its way through the slots that it spans."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from emulator.airtime.air import Air
from emulator.airtime.requests import Wanted
from emulator.airtime.timetable import Portion, Turn
from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.medium.bursts import Burst
from emulator.medium.cycling import Cycling
from emulator.medium.pilot_plans import PilotPlan, PilotSenders
from emulator.mobility.track import Visit
from emulator.surface.patterns import Patterns


class TrainingRun:
    """A training that is under way. It sends its turns as the slots have room, and collects what
    the stations received."""

    def __init__(
        self,
        wanted: Wanted,
        visits: list[Visit],
        plan: tuple[IntArray, list[Patterns]],
        slots: Iterable[Portion],
        senders: PilotSenders,
    ) -> None:
        self.wanted, self.visits, (self.codes, self._books) = wanted, visits, plan
        self.bursts: list[Burst] = []
        # All senders' summed gain [r] at each surface that has a power detector, as active ones do.
        self.detected_gains: FloatArray = np.zeros(wanted.pairs.shape[1])
        self._senders, self._slots = senders, deque(slots)
        self._received: list[ComplexArray] = []  # of a turn that is not complete yet
        self._shown = self._books[0]  # in that turn, at the gains that amplifiers can keep

    @property
    def ended(self) -> bool:
        return not self._slots

    def send(self, air: Air, delay_s: float, rng: np.random.Generator) -> None:
        """Send this slot's portion."""
        for turn, patterns in self._slots.popleft():
            first = air.ledger.take(turn.width * len(patterns), training=True)
            users = np.flatnonzero(
                (self.codes >= turn.codes.start) & (self.codes < turn.codes.stop)
            )
            senders, count = self._senders, len(turn.codes)
            plan = PilotPlan(
                [self.visits[k] for k in users],
                users.tolist(),
                senders.codes(count)[self.codes[users] - turn.codes.start],
                are_orthogonal=len(users) == count,
                first_symbol=first,
                code_symbols=senders.ofdm.symbols(count * senders.antennas),
                pattern_symbols=turn.width,
                delay_s=delay_s,
            )
            self._send(air, plan, turn, patterns, rng)

    def _send(
        self, air: Air, plan: PilotPlan, turn: Turn, patterns: range, rng: np.random.Generator
    ) -> None:
        if patterns.start == 0:
            symbols, self._received = turn.width * len(patterns), []
            self._shown, detected = air.medium.pilots.amplified(
                self._books[turn.book], plan, self._senders, symbols, rng
            )
            self.detected_gains += detected
        is_whole = len(patterns) == turn.patterns
        sent = slice(None) if is_whole else slice(patterns.start, patterns.stop)
        burst = air.medium.pilots.hear_cycling(plan, Cycling(self._shown, sent), rng)
        if is_whole:
            self.bursts.append(burst)
            return
        self._received.append(burst.received)
        if patterns.stop == turn.patterns:
            self.bursts.append(replace(burst, received=np.concatenate(self._received, axis=3)))
