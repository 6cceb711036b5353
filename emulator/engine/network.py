"""The physical world, which all schemes share: who is present, and the true channels."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emulator.channel.ageing import Course, instants, rounded_up
from emulator.channel.reflecting import Reflecting
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.source import ChannelSource, Moment, View
from emulator.engine.clock import Clock, Phase, Process
from emulator.engine.faults import Faults
from emulator.mobility.track import Key, Positions, Visit
from emulator.results.log import Log


class Ageing(NamedTuple):
    wavelength_m: float
    least_turn_rad: float  # of Doppler in a slot, for a source that may change by itself


class Network:
    def __init__(
        self,
        stays: Iterable[tuple[Visit, range]],
        source: ChannelSource,
        faults: Faults,
        clock: Clock,
        log: Log,
        ageing: Ageing | None = None,
    ) -> None:
        """Each of `stays` is a visit and its slots."""
        self.now: Moment | None = None
        self._source, self._faults, self._clock, self._log = source, faults, clock, log
        self._ageing = ageing
        self._course: Course | None = None
        self._present: dict[Key, Visit] = {}
        for visit, slots in stays:
            clock.env.process(self._stay(visit, slots))
        clock.env.process(self._propagate())

    def _stay(self, visit: Visit, slots: range) -> Process:
        yield self._clock.at(slots.start, Phase.ARRIVE)
        self._present[visit.key] = visit
        if slots.start > 0:
            self._note("user_arrives", visit)
        yield self._clock.at(slots.stop, Phase.LEAVE)
        del self._present[visit.key]
        self._note("user_leaves", visit)

    def _note(self, event: str, visit: Visit) -> None:
        self._log.add("events", **self._clock.stamp(), event=event, target=f"user {visit.id}")

    def _propagate(self) -> Process:
        clock, reflecting = self._clock, Reflecting()
        for tick in clock.every_slot(Phase.CHANNEL):
            yield tick
            visits = sorted(self._present.values(), key=lambda visit: visit.index)
            down, look = self._faults.stations_down(), partial(self._look, visits)
            follow = partial(self._follow, visits, clock.time_s)
            usual = partial(self._long_term, visits, clock.time_s)
            self.now = (
                Moment(clock.slot, clock.time_s, visits, down, look, follow, usual, reflecting)
                if visits
                else None
            )

    def _long_term(self, visits: list[Visit], time_s: float) -> Channels:
        source: Any = self._source
        return self._faults.apply(source.long_term(Positions.of(visits, time_s)), time_s, visits)

    def _look(self, visits: list[Visit], time_s: float) -> View:
        positions = Positions.of(visits, time_s)
        channels = self._source.at(time_s, positions)
        return View(positions, self._faults.apply(channels, time_s, visits))

    def _follow(self, visits: list[Visit], time_s: float) -> Course | None:
        if self._ageing is None:
            return None
        slot_s, source = self._clock.timing.slot_s, self._source
        moved_m = max(visit.track.reach_m(time_s, slot_s) for visit in visits)
        turn_rad = max(2 * np.pi * moved_m / self._ageing.wavelength_m, self._ageing.least_turn_rad)
        if not turn_rad:
            return None
        turn_rad = rounded_up(turn_rad)
        later_s = (slot_s * instants(turn_rad)[1:]).tolist()
        if getattr(source, "takes_instants", False):
            stacked = source.at(time_s, Positions.over(visits, time_s, later_s))
        else:
            times_s = [time_s + each for each in later_s]
            stacked = _stacked([source.at(t, Positions.of(visits, t)) for t in times_s])
        stacked = self._faults.apply(stacked, time_s, [visit for visit in visits for _ in later_s])
        self._course = Course.of(turn_rad, stacked, self._course)
        return self._course


def _stacked(samples: list[Channels]) -> Channels:
    """With a user for each user and sample."""
    direct, reflected = (
        np.stack(own, axis=2).reshape(len(own[0]), own[0].shape[1] * len(own), *own[0].shape[2:])
        for own in ([each.direct for each in samples], [each.reflected for each in samples])
    )
    return trusted(direct, samples[0].incident, reflected)
