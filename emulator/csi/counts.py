"""How many symbols of a slot go to pilots."""

from dataclasses import dataclass
from math import ceil
from typing import Literal

PilotModel = Literal["least_squares", "known_incident", "none"]


@dataclass(frozen=True)
class Counts:
    """Counts uplink symbols on each subcarrier, which all stations hear at once."""

    model: PilotModel
    user_antennas: int
    surfaces: int
    elements: int
    incident_rank: int  # q, of the stacked station-to-surface channel
    slot_symbols: float

    def symbols(self, users: int, pairs: int, first_slot: bool = False) -> int:
        """The cost of acquiring the direct channels of `users`, and `pairs` user-surface pairs."""
        if self.model == "none":
            return 0
        if self.model == "least_squares":
            return self.user_antennas * (users + pairs * self.elements)
        incident = self.surfaces * self.elements if first_slot and pairs else 0
        each_pair = ceil(self.elements / self.incident_rank)
        return self.user_antennas * (users + pairs * each_pair) + incident


class PilotDebt:
    """Pilots that do not fit in a slot are owed by the next slots, so nothing is free."""

    def __init__(self, slot_symbols: float) -> None:
        self._slot_symbols = slot_symbols
        self._owed = 0.0

    def overhead_fraction(self, new_symbols: int) -> float:
        """Take on `new_symbols`, and return the share of this slot that goes to pilots."""
        paid = min(self._owed + new_symbols, self._slot_symbols)
        self._owed += new_symbols - paid
        return paid / self._slot_symbols


def frame_symbols(frame: int, period: int, survey: int, training: int, sounding: int) -> int:
    """Of a frame that surveys in its first slot, trains every `period` slots, and else sounds."""
    trainings = -(-frame // period) - 1
    return survey + trainings * training + (frame - 1 - trainings) * sounding
