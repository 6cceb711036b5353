"""Where true channels come from, and one slot of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.ageing import Course
from emulator.channel.reflecting import Reflecting
from emulator.channel.snapshot import Channels, trusted, without_surfaces
from emulator.mobility.track import Positions, Visit


class ChannelSource(Protocol):
    """The true channels of the given users at a time. Calls may come in any order.

    A source whose station-to-surface channel never changes may say `incident_is_fixed = True`.
    """

    def at(self, time_s: float, users: Positions, /) -> Channels: ...


def incident_is_fixed(source: ChannelSource) -> bool:
    return bool(getattr(source, "incident_is_fixed", False))


class Attenuated:
    """A source whose direct, incident and reflected links are each scaled."""

    def __init__(self, source: ChannelSource, amplitudes: list[float]) -> None:
        self._source, self._amplitudes = source, amplitudes
        self.incident_is_fixed = incident_is_fixed(source)

    def at(self, time_s: float, users: Positions) -> Channels:
        links = vars(self._source.at(time_s, users)).values()
        return trusted(*(a * link for a, link in zip(self._amplitudes, links, strict=True)))


@dataclass(frozen=True, eq=False)
class Deployment:
    """The fixed part of a network, for a channel source of your own."""

    stations_m: FloatArray  # [b, 3]
    surfaces_m: FloatArray  # [r, 3]
    station_antennas: int
    user_antennas: int
    elements: int
    frequencies_hz: FloatArray  # [p]
    rng: np.random.Generator  # keyed by the seed and the replication


@dataclass(frozen=True)
class Reach:
    """The paths that exist for one scheme."""

    direct: bool = True
    surfaces: bool = True

    def __call__(self, channels: Channels) -> Channels:
        if not self.direct:
            channels = trusted(0 * channels.direct, channels.incident, channels.reflected)
        return channels if self.surfaces else without_surfaces(channels.direct)


class View(NamedTuple):
    users: Positions
    channels: Channels


@dataclass(frozen=True, eq=False)
class Moment:
    """One slot in which somebody is present, as all schemes share it."""

    slot: int
    time_s: float
    visits: list[Visit]
    stations_down: list[int]
    look: Callable[[float], View]
    follow: Callable[[], Course | None] = lambda: None
    look_long: Callable[[], Channels] | None = None
    reflecting: Reflecting = field(default_factory=Reflecting)
    _views: dict[float, View] = field(default_factory=dict)
    _added: dict[tuple[float, bytes], ComplexArray] = field(default_factory=dict)

    @cached_property
    def course(self) -> Course | None:
        """How the channels go on through the slot; None if they are held, or nobody moves."""
        return self.follow()

    @cached_property
    def long_term(self) -> Channels:
        """The amplitudes without fading, of a source that has them."""
        assert self.look_long
        return self.look_long()

    def ago(self, delay_s: float = 0.0) -> View:
        """Where these users were, and their true channels."""
        if delay_s not in self._views:
            self._views[delay_s] = self.look(self.time_s - delay_s)
        return self._views[delay_s]

    def combined(self, reach: Reach, reflection: ComplexArray, ago_s: float = 0.0) -> ComplexArray:
        """The end-to-end channel [b, k, p, u, m], which a sounding and the data may share."""
        channels = reach(self.ago(ago_s).channels)
        if not reflection.size:
            return channels.direct.copy()
        if (key := (ago_s, reflection.tobytes())) not in self._added:
            [self._added[key]] = self.reflecting(channels, reflection[None])
        return np.add(channels.direct, self._added[key], order="C")
