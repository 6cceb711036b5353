"""The grid of slots and frames."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    duration_s: float
    slot_s: float
    slots_per_frame: int

    def in_slots(self, seconds: float) -> int:
        """The first slot that starts at or after `seconds`."""
        return math.ceil(round(seconds / self.slot_s, 6))

    @property
    def slots(self) -> int:
        return max(self.in_slots(self.duration_s), 1)
