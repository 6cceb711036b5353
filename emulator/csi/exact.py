"""The ceiling: every true channel, in every slot, at no cost."""

from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.snapshot import Channels, end_to_end, without_surfaces
from emulator.channel.source import Moment, Reach
from emulator.surface.hardware import Hardware


@dataclass
class ExactMeter:
    """A `Meter` that no network could build. It gives every pair, whoever is matched."""

    hardware: Hardware
    reach: Reach
    symbols: int = 0
    error: float = 0.0
    sounds_after_training = False

    def cost(self, users: int, pairs: int, survey: bool) -> int:
        return 0

    def errors(self, survey: Channels) -> tuple[float, FloatArray | None]:
        return 0.0, None

    def abandon(self) -> None:
        """No training is ever under way."""

    def train(
        self, now: Moment, pairs: BoolArray, reflection: ComplexArray, survey: bool
    ) -> tuple[Channels, BoolArray]:
        return self.reach(now.ago()[1]), np.ones_like(pairs)

    def sound(self, now: Moment, reflection: ComplexArray) -> Channels:
        truth = self.reach(now.ago()[1])
        return without_surfaces(end_to_end(truth, self.hardware.realised(reflection)))

    def probe(self, now: Moment, reflection: ComplexArray, number: int) -> Channels:
        return self.sound(now, reflection)
