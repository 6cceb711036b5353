"""A scenario on its way to a worker, which opens it once for all the runs that it gets."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self
from uuid import UUID, uuid4

from emulator.preflight.loading import used_names
from emulator.scenario.schema import Scenario, origin_of
from emulator.study.job import packed, unpacked


@dataclass(frozen=True)
class Parcel:
    """What follows from a scenario, such as a reflector's design, is kept with it. A later parcel
    has another `stamp`, and so reads the files again."""

    point: bytes
    stamp: UUID | None  # None where each run needs plugin objects of its own

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        plugins = origin_of(scenario).plugins.keys() & used_names(scenario)
        return cls(packed(scenario, plugins), None if plugins else uuid4())

    def opened(self) -> Scenario:
        return _kept(self) if self.stamp else unpacked(self.point, {})


@lru_cache(maxsize=4)
def _kept(parcel: Parcel) -> Scenario:
    return unpacked(parcel.point, {})
