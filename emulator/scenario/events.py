"""The keys of outages and blockages."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from emulator.base.text import canonical
from emulator.scenario.fields import (
    Duration,
    Index,
    Name,
    Seconds,
    Section,
)


class Event(Section):
    event: Literal["outage", "blockage"]
    """An `outage` switches off one `station` or one `ris`. A `blockage` weakens links."""
    station: Index | None = None
    """The station; for a blockage, by default all."""
    ris: Index | None = None
    """The surface; for a blockage, by default all."""
    user: Index | Annotated[Name, AfterValidator(canonical)] | None = None
    """For a blockage: the user's index or trace id; by default all."""
    link: Literal["direct", "incident", "reflected"] | None = None
    """For a blockage: `direct`, `incident` or `reflected`."""
    loss_db: Annotated[float, Field(gt=0, le=300)] | None = None
    """For a blockage: the extra loss."""
    start_s: Seconds = 0.0
    """When it first happens, or when the random waits begin."""
    duration_s: Duration | None = None
    """How long it lasts each time; by default until the end."""
    every_s: Duration | None = None
    """Repeat with this period."""
    mean_gap_s: Duration | None = None
    """Repeat at random, each time after an exponential wait of this mean."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.event == "outage":
            extra = (self.user, self.link, self.loss_db) != (None, None, None)
            if extra or (self.station is None) == (self.ris is None):
                raise ValueError("is an outage, which takes a station or a ris and no other target")
        elif self.link is None or self.loss_db is None:
            raise ValueError("is a blockage, which needs link and loss_db")
        else:
            absent = {"direct": "ris", "incident": "user", "reflected": "station"}[self.link]
            if getattr(self, absent) is not None:
                raise ValueError(
                    f"blocks the {self.link} link, which has no {absent} at either end"
                )
        if self.every_s and self.mean_gap_s:
            raise ValueError("can have every_s or mean_gap_s, not both")
        if (self.every_s or self.mean_gap_s) and not self.duration_s:
            raise ValueError("repeats, so it needs duration_s")
        if self.every_s and self.duration_s and self.every_s <= self.duration_s:
            raise ValueError("needs an every_s that is longer than its duration_s")
        return self
