"""One training of the surfaces, which may span several slots."""

from collections import deque
from typing import Any

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, realigned
from emulator.channel.reflecting import Reflecting
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.source import Moment
from emulator.csi.air.codebooks import Codebook, Fourier, States, Table, hadamard
from emulator.csi.air.pilots import Burst
from emulator.csi.air.timetable import Timetable, Turn, portions
from emulator.csi.air.transmission import Uplink
from emulator.mobility.track import Visit


def of_users(channels: Channels, have: list[Visit], wanted: list[Visit]) -> Channels:
    """The channels of the `wanted` users. One who is not there has none."""
    if have == wanted:
        return channels
    if {*wanted} <= {*have}:
        own = [have.index(visit) for visit in wanted]
        return trusted(
            channels.direct.take(own, 1), channels.incident, channels.reflected.take(own, 1)
        )
    direct, reflected = (
        realigned(array.swapaxes(0, 1), have, wanted).swapaxes(0, 1)
        for array in (channels.direct, channels.reflected)
    )
    return trusted(direct, channels.incident, reflected)


class Training:
    def __init__(
        self, uplink: Uplink, timetable: Timetable, visits: list[Visit], pairs: BoolArray, room: int
    ) -> None:
        self.visits, self.pairs = visits, pairs
        self.bursts: list[Burst] = []
        # What active surfaces measure to keep their budget: the gain from their own users.
        self.lit: FloatArray = np.zeros(pairs.shape[1])
        self._uplink, self._states = uplink, timetable.states
        self._slots = deque(portions(timetable.turns(pairs, room), room))
        self._received: list[ComplexArray] = []
        self._gains: FloatArray = np.ones((pairs.shape[1], 1))

    @property
    def ended(self) -> bool:
        return not self._slots

    def send(
        self, channels: Channels, now: Moment, held: ComplexArray, rng: np.random.Generator
    ) -> int:
        """This slot's share, with the other surfaces at `held` [r, n]. Returns its symbols."""
        portion = self._slots.popleft()
        for turn, patterns in portion:
            own = of_users(channels, now.visits, [self.visits[k] for k in turn.users])
            self._send(own, now.reflecting, turn, patterns, held, rng)
        return sum(turn.width * len(patterns) for turn, patterns in portion)

    def _send(
        self,
        channels: Channels,
        reflecting: Reflecting,
        turn: Turn,
        patterns: range,
        held: ComplexArray,
        rng: np.random.Generator,
    ) -> None:
        uplink, amplifier = self._uplink, self._uplink.hardware.amplifier
        setting = held.copy()
        setting[turn.spared] = 1
        setting[turn.surfaces] = amplifier.max_amplitude if amplifier else 1
        if patterns.start == 0:
            self._gains, self._received = uplink.backoff(channels, setting), []
            if amplifier:
                heard_by = uplink.detected(channels, turn.width * len(patterns), rng)
                self.lit[turn.surfaces] += heard_by[turn.surfaces]
        setting *= self._gains
        whole = len(patterns) == turn.patterns
        plain = whole and not (amplifier or self._states or uplink.hardware.is_lossy)
        shape = (*channels.direct.shape, turn.columns)
        columns: Any = np.empty(shape, np.complex64 if plain else complex)
        self._fill(columns, channels, reflecting, turn, setting)
        codes, sent = uplink.codes(channels), slice(patterns.start, patterns.stop)
        if plain:
            self.bursts.append(uplink.despread(columns, codes, turn.users, turn.surfaces, rng))
            return

        amplitudes = np.repeat(np.abs(setting[turn.surfaces, 0]), uplink.hardware.groups.count)
        book = _book(np.concatenate([[1], amplitudes, [1] * bool(turn.spared)]), self._states)
        heard = self._real(book).mix(columns, sent)
        received, floor_w = uplink.receive(channels, heard, codes, setting, rng)
        self._received.append(received)
        if patterns.stop == turn.patterns:
            received = np.concatenate(self._received, axis=3) if patterns.start else received
            self.bursts.append(Burst(received, codes, book, floor_w, turn.users, turn.surfaces))

    def _fill(
        self,
        columns: ComplexArray,
        channels: Channels,
        reflecting: Reflecting,
        turn: Turn,
        setting: ComplexArray,
    ) -> None:
        """The direct channel with the idle surfaces, the cascades, and the spared surfaces."""
        idle, spare = parts = np.stack([setting, 0 * setting])
        idle[turn.surfaces + turn.spared], spare[turn.spared] = 0, setting[turn.spared]
        added = reflecting(channels, parts) if parts.any() else np.zeros(2)
        columns[..., 0] = channels.direct + added[0]
        self._uplink.cascades(channels, turn.surfaces, columns[..., 1:])
        if turn.spared:
            columns[..., -1] = added[1]

    def _real(self, book: Codebook) -> Codebook:
        """What lossy surfaces make of the patterns, which the controller may not know."""
        hardware = self._uplink.hardware
        if not hardware.is_lossy:
            return book
        patterns = hardware.response(book.patterns)
        patterns[:, 0] = 1
        return Table(patterns)


def _book(amplitudes: FloatArray, states: States | None) -> Codebook:
    return (
        hadamard(len(amplitudes), states) if states and len(amplitudes) > 1 else Fourier(amplitudes)
    )
