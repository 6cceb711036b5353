"""The paper's pilots, as a count."""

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
