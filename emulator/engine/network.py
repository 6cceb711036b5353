"""The physical world, which all schemes share: who is present, and the true channels."""

from dataclasses import dataclass

from emulator.assembly.population import Population
from emulator.base.randomness import Streams
from emulator.channel.model import ChannelSource
from emulator.channel.snapshot import Channels
from emulator.csi.estimation import Sounding
from emulator.engine.clock import Clock, Phase, Process
from emulator.engine.faults import Faults
from emulator.mobility.track import Key, Positions, Visit
from emulator.results.log import Log
from emulator.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class Moment:
    """One slot in which somebody is present."""

    visits: list[Visit]
    positions: Positions
    truth: Channels
    sounding: Sounding
    sounded_at: Positions  # where the users were, `csi.delay_s` ago
    stations_down: list[int]


class Network:
    def __init__(
        self,
        scenario: Scenario,
        population: Population,
        source: ChannelSource,
        clock: Clock,
        log: Log,
        streams: Streams,
    ) -> None:
        self.now: Moment | None = None
        self.incident_is_fixed = source.incident_is_fixed
        self._csi, self._source, self._streams = scenario.csi, source, streams
        self._clock, self._log = clock, log
        self._present: dict[Key, Visit] = {}
        self._faults = Faults(scenario, clock, log, streams)
        for visit, slots in zip(population.visits, population.slots, strict=True):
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
        for tick in self._clock.every_slot(Phase.CHANNEL):
            yield tick
            self.now = None  # frees the last slot's arrays before the next are made
            if self._present:
                self.now = self._moment(sorted(self._present.values(), key=lambda v: v.index))

    def _at(self, time_s: float, visits: list[Visit]) -> tuple[Positions, Channels]:
        positions = Positions.of(visits, time_s)
        return positions, self._faults.apply(self._source.at(time_s, positions), time_s, visits)

    def _moment(self, visits: list[Visit]) -> Moment:
        time_s, delay_s = self._clock.time_s, self._csi.delay_s
        positions, truth = self._at(time_s, visits)
        sounded_at, past = self._at(time_s - delay_s, visits) if delay_s else (positions, truth)
        sounding = Sounding(past, self._csi.delta, self._streams, self._clock.slot)
        return Moment(visits, positions, truth, sounding, sounded_at, self._faults.stations_down())
