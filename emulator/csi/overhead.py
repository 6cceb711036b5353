"""How many symbols of a slot or a frame go to pilots."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Numerology:
    """What a symbol holds. By default one pilot on each subcarrier, and surfaces switch at once."""

    ports: int = 1  # orthogonal pilots in a symbol
    spread: float = 1.0  # the subcarriers of a block, over which each is sent
    switch: int = 0  # symbols lost to each change of the surfaces
    stands_for: float = 1.0  # the real subcarriers behind each one that is computed

    def symbols(self, pilots: int) -> int:
        return -(-pilots // self.ports)

    def energy(self, pilots: int) -> float:
        """Of each of so many orthogonal pilots, in that of one symbol on one subcarrier."""
        return self.spread * self.symbols(pilots)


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
