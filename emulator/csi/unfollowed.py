"""What a precoder knows that it cannot follow, however good its pilots are."""

from dataclasses import dataclass, replace

import numpy as np

from emulator.airtime.air import Air
from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.channel.measurement import Kind, Measurement
from emulator.medium.distribution import mean_gains
from emulator.mobility.track import Visit


@dataclass
class Unfollowed:
    """The channel's change across a block and until the data, the radios' distortion, and the
    sites' drift in phase. With one stream, none of those can leak."""

    distortion: float  # of both ends, as a share of the signal
    phase_variance: float  # of each site
    masts: IntArray  # [b]
    slots_per_frame: int
    joins_errors: bool  # of soundings, so that precoders count it
    chooses_layers: bool
    guides_coding: bool  # where a link must guess its rate

    def __post_init__(self) -> None:
        self._coherence: tuple[tuple[int, list[Visit]], FloatArray] | None = None

    def _across_blocks(self, air: Air, reflection: ComplexArray) -> FloatArray:
        """It is read once in each frame, and when users come or go."""
        asked = air.now.slot // self.slots_per_frame, air.now.visits
        if self._coherence is None or self._coherence[0] != asked:
            self._coherence = asked, air.readings.block_coherence(reflection)
        return self._coherence[1]

    def __call__(
        self, air: Air, reflection: ComplexArray, measured: Measurement, stale_share: float
    ) -> Measurement:
        is_alone = len(air.now.visits) == 1
        if is_alone and not self.chooses_layers:
            return measured
        gains = mean_gains(measured.channels).T
        # Only the phases against that of a user's strongest site count.
        is_other = self.masts[:, None] != self.masts[gains.argmax(axis=0)]
        kept = self._across_blocks(air, reflection) * np.exp(-2 * self.phase_variance * is_other)
        added = gains * (1 - kept * (1 - stale_share) + self.distortion)
        measured = replace(measured, unfollowed=added)
        if is_alone:
            return measured
        if self.joins_errors and measured.kind is Kind.SOUNDING:
            errors = measured.error_variance + added
            return replace(
                measured, error_variance=errors, counts_leaks=True, foreseen_leaks=errors
            )
        return replace(measured, foreseen_leaks=added) if self.guides_coding else measured
