"""The paper's estimation error: each coefficient h is seen as h + e, with e ~ CN(0, δ|h|²)."""

from functools import cached_property

import numpy as np

from emulator.base.arrays import ComplexArray
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.snapshot import Channels


def with_error(array: ComplexArray, delta: float, draws: ComplexArray) -> ComplexArray:
    """`array` as it is measured, given CN(0, 1) `draws`."""
    return array + draws * (np.sqrt(delta) * np.abs(array))


class Sounding:
    """What pilots would measure in one slot. Schemes share it, and so share the error draws."""

    def __init__(self, channels: Channels, delta: float, streams: Streams, slot: int) -> None:
        self._channels, self._delta, self._streams, self._slot = channels, delta, streams, slot

    def _measure(self, link: str, array: ComplexArray) -> ComplexArray:
        if self._delta == 0:
            return array
        draws = complex_normal(self._streams(f"{link} error", self._slot), array.shape)
        return with_error(array, self._delta, draws)

    @cached_property
    def direct(self) -> ComplexArray:
        return self._measure("direct", self._channels.direct)

    @cached_property
    def incident(self) -> ComplexArray:
        return self._measure("incident", self._channels.incident)

    @cached_property
    def reflected(self) -> ComplexArray:
        return self._measure("reflected", self._channels.reflected)

    def combined(self, reflection: ComplexArray, direct_link: bool) -> ComplexArray:
        """The end-to-end channel under fixed surface coefficients."""
        channel = self._channels.effective(reflection)
        return self._measure("direct", channel if direct_link else channel - self._channels.direct)
