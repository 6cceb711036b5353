"""One scheme's estimate of the channels: only what it paid for."""

from dataclasses import dataclass
from typing import Protocol

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.snapshot import Channels
from emulator.channel.source import Moment


@dataclass(frozen=True, eq=False)
class Estimate:
    """Without surfaces, `channels` is the combined channel, and there is nothing to set."""

    channels: Channels
    pairs: BoolArray  # [k, r]
    survey: bool = False  # of every pair, for a frame's matching


class Meter(Protocol):
    """A way to measure channels. It adds the pilots that it sends to `symbols`."""

    symbols: int

    def cost(self, users: int, pairs: int, survey: bool) -> int: ...

    def errors(self, pairs: BoolArray) -> tuple[float, FloatArray | None]: ...

    def train(
        self, now: Moment, pairs: BoolArray, reflection: ComplexArray, survey: bool
    ) -> tuple[Channels, BoolArray]: ...

    def sound(self, now: Moment, reflection: ComplexArray) -> Channels: ...


class Acquisition:
    def __init__(
        self, meter: Meter, trains: bool, slots_per_frame: int, slot_symbols: float
    ) -> None:
        self._meter, self._trains, self._survey = meter, trains, False
        self._frame, self.slot_symbols = slots_per_frame, slot_symbols

    def begin_frame(self, now: Moment | None) -> bool:
        self._survey = self._trains and now is not None
        return self._survey

    def observe(self, now: Moment, matched: BoolArray, reflection: ComplexArray) -> Estimate:
        if not self._trains:
            return Estimate(self._meter.sound(now, reflection), matched[:, :0])
        survey, self._survey = self._survey, False
        return Estimate(*self._meter.train(now, matched | survey, reflection, survey), survey)

    def spend(self) -> int:
        symbols, self._meter.symbols = self._meter.symbols, 0
        return symbols

    def errors(self, pairs: BoolArray) -> tuple[float, FloatArray | None]:
        return self._meter.errors(pairs)

    def frame_overhead(self, users: int, surfaces: int, pairs: int) -> float:
        first = self._meter.cost(users, users * surfaces, True)
        total = first + (self._frame - 1) * self._meter.cost(users, pairs, False)
        return min(total / (self._frame * self.slot_symbols), 1.0)
