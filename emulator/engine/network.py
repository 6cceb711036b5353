"""The physical world, which all schemes share: who is present, and the true channels."""

from collections.abc import Iterable
from functools import partial

from emulator.channel.source import ChannelSource, Moment, View
from emulator.engine.clock import Clock, Phase, Process
from emulator.engine.faults import Faults
from emulator.mobility.track import Key, Positions, Visit
from emulator.results.log import Log


class Network:
    def __init__(
        self,
        stays: Iterable[tuple[Visit, range]],
        source: ChannelSource,
        faults: Faults,
        clock: Clock,
        log: Log,
    ) -> None:
        """Each of `stays` is a visit and its slots."""
        self.now: Moment | None = None
        self._source, self._faults, self._clock, self._log = source, faults, clock, log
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
        clock = self._clock
        for tick in clock.every_slot(Phase.CHANNEL):
            yield tick
            visits = sorted(self._present.values(), key=lambda visit: visit.index)
            down, look = self._faults.stations_down(), partial(self._look, visits)
            self.now = Moment(clock.slot, clock.time_s, visits, down, look) if visits else None

    def _look(self, visits: list[Visit], time_s: float) -> View:
        positions = Positions.of(visits, time_s)
        channels = self._source.at(time_s, positions)
        return View(positions, self._faults.apply(channels, time_s, visits))
