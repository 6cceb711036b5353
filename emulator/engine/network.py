"""Who is present in each slot. All schemes share that, and the slot's true channels."""

from collections.abc import Iterable

from emulator.engine.clock import Clock, Phase, Process
from emulator.medium.equipment import Equipment
from emulator.medium.medium import Medium
from emulator.medium.world import TrueSlot, World
from emulator.mobility.track import Key, Moment, Visit
from emulator.results.log import Log


class Network:
    """The users of a run. It lets them arrive and leave, and gives each scheme the medium of the
    present slot."""

    def __init__(
        self, stays: Iterable[tuple[Visit, range]], world: World, clock: Clock, log: Log
    ) -> None:
        """Each of `stays` is a visit and its slots."""
        self._world, self._clock, self._log = world, clock, log
        self._truth: TrueSlot | None = None
        self._present: dict[Key, Visit] = {}
        for visit, slots in stays:
            clock.env.process(self._stay(visit, slots))
        clock.env.process(self._propagate())

    @property
    def now(self) -> Moment | None:
        """The present slot, or None if nobody is in it."""
        return self._truth.now if self._truth else None

    def medium(self, equipment: Equipment) -> Medium | None:
        """The air in the present slot for one scheme's equipment, or None if nobody is in it."""
        return Medium.of(self._truth, equipment) if self._truth else None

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
            visits = sorted(self._present.values(), key=lambda visit: visit.index)
            now = Moment(self._clock.slot, self._clock.time_s, visits)
            self._truth = TrueSlot(self._world, now) if visits else None
