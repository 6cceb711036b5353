"""One slot's air, as estimators and controllers are handed it."""

from typing import Protocol

from emulator.airtime.ledger import Ledger
from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.radio.duplex import Duplex
from emulator.medium.distribution import Distribution
from emulator.medium.medium import Medium
from emulator.medium.relative_errors import Glimpse
from emulator.mobility.track import Positions


class Readings(Protocol):
    """What a network can read or set without sending a pilot. `Medium` describes each."""

    @property
    def sizes(self) -> tuple[int, ...]: ...

    @property
    def changes(self) -> bool: ...

    def positions(self, offset_s: float = 0.0) -> Positions: ...

    def distribution(self) -> Distribution: ...

    def reported_gains(self, commanded: ComplexArray) -> FloatArray: ...

    def block_coherence(self, commanded: ComplexArray) -> FloatArray: ...

    def amplifier_load(
        self, commanded: ComplexArray, w: ComplexArray
    ) -> tuple[FloatArray, FloatArray]: ...

    def noise_rise(self, reflection: ComplexArray) -> FloatArray | float: ...

    def steer(self, weights: ComplexArray) -> None: ...

    # The paper's model sends nothing. Its pilots are a count, which `PaperCounts` charges.

    def glimpse(self, link: str, how: Glimpse, kept: BoolArray | None = None) -> ComplexArray: ...

    def glimpse_combined(self, commanded: ComplexArray, how: Glimpse) -> ComplexArray: ...

    def lit_links(self, offset_s: float) -> BoolArray | None: ...


class Air:
    """A slot's medium with the ledger of its symbols.

    Estimators and controllers use its `readings`, and hand it to this package's schedulers with
    their requests. Only those write to the `ledger` or send through the `medium`.
    """

    def __init__(self, medium: Medium, ledger: Ledger) -> None:
        self.medium, self.ledger, self.now = medium, ledger, medium.now
        self.readings: Readings = medium

    @classmethod
    def of(cls, medium: Medium, duplex: Duplex) -> "Air":
        """The air of a slot in which nothing has been sent yet."""
        return cls(medium, Ledger(duplex))

    def of_senders(self, senders: BoolArray) -> "Air":
        """The same air and the same symbols, for pilots that only some users [k] send."""
        return Air(self.medium.of_senders(senders), self.ledger)

    @property
    def data_span(self) -> tuple[float, float]:
        """When the data would begin and end after the pilots so far, as shares of the slot."""
        return self.ledger.data_span

    @property
    def is_behind_data(self) -> bool:
        """Whether some of the slot's data has gone before the last of its pilots."""
        return self.ledger.is_behind_data
