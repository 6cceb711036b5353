"""The keys of what a plan sets against the surfaces."""

from typing import Annotated

from pydantic import Field

from emulator.scenario.fields import (
    WHOLE,
    PowerDbm,
    Section,
)

ISOLATION_MARGIN_DB = 15.0


class Repeater(Section):
    elements: Annotated[int, Field(ge=2, le=65536), WHOLE] = 64
    """The elements on each of the repeater's two faces."""
    power_dbm: PowerDbm = 20.0
    """The repeater's output power."""
    max_gain_db: float = Field(60.0, ge=0, le=120)
    """The highest gain of each element."""
    isolation_db: float = Field(90.0, ge=ISOLATION_MARGIN_DB, le=200)
    """The loss between the two faces. The gain stays 15 dB below it, so that the
    repeater does not oscillate."""

    @property
    def usable_gain_db(self) -> float:
        """Of each element. One signal passes all of them, so this is the amplifier's gain."""
        return min(self.max_gain_db, self.isolation_db - ISOLATION_MARGIN_DB)


class Reflector(Section):
    count: Annotated[int, Field(ge=1, le=16), WHOLE] = 1
    """The printed reflectors, each of the surfaces' size."""


class SmallCell(Section):
    max_power_dbm: PowerDbm = 24.0
    """The small cell's power limit."""


class Alternatives(Section):
    repeater: Repeater | None = Field(default_factory=Repeater)
    """An active surface with two faces, on beams; `null` leaves it out."""
    small_cell: SmallCell | None = Field(default_factory=SmallCell)
    """One more station on the same band; `null` leaves it out."""
    reflector: Reflector | None = Field(default_factory=Reflector)
    """A surface with `ris: fixed`; `null` leaves it out."""
