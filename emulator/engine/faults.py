"""Outages and blockages, as SimPy processes that every scheme suffers alike."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from emulator.base.randomness import Streams
from emulator.channel.axes import AXES
from emulator.channel.snapshot import Channels, trusted
from emulator.engine.clock import Clock, Phase, Process
from emulator.mobility.track import TIME_TOLERANCE_S, Visit
from emulator.results.log import Log


@dataclass(frozen=True)
class Fault:
    """An outage of a `station` or a `ris`, or else a loss on the `link` between the given ends."""

    event: str
    station: int | None = None
    ris: int | None = None
    user: int | str | None = None
    link: str | None = None
    loss_db: float | None = None
    start_s: float = 0.0
    duration_s: float | None = None
    every_s: float | None = None
    mean_gap_s: float | None = None


class Faults:
    def __init__(
        self, events: Sequence[Fault], memory_s: float, clock: Clock, log: Log, streams: Streams
    ) -> None:
        self._time, self._clock, self._log = clock.timing, clock, log
        self._events, self._delay_s = events, memory_s
        # Which events were active from which slot on, as far back as a delayed estimate looks.
        self._history: deque[tuple[float, frozenset[int]]] = deque([(-math.inf, frozenset())])
        for number in range(len(self._events)):
            clock.env.process(self._happen(number, streams("event", number)))

    def _spans(self, event: Fault, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
        start_s, repeats = event.start_s, 0
        while True:
            start_s += rng.exponential(event.mean_gap_s) if event.mean_gap_s else 0.0
            end_s = start_s + (event.duration_s or 3 * (self._time.duration_s + self._time.slot_s))
            yield start_s, end_s
            repeats += 1
            if not (event.every_s or event.mean_gap_s):
                return
            start_s = event.start_s + repeats * event.every_s if event.every_s else end_s

    def _happen(self, number: int, rng: np.random.Generator) -> Process:
        for span_s in self._spans(self._events[number], rng):
            start, end = map(self._time.in_slots, span_s)
            if start > self._time.slots:
                return
            if start < end:
                yield self._clock.at(start, Phase.ARRIVE)
                self._set(number, self._history[-1][1] | {number}, "begins")
                yield self._clock.at(end, Phase.LEAVE)
                self._set(number, self._history[-1][1] - {number}, "ends")

    def _set(self, number: int, active: frozenset[int], verb: str) -> None:
        event, time_s = self._events[number], self._clock.time_s
        self._history.append((time_s, active))
        while self._history[1][0] < time_s - self._delay_s:
            self._history.popleft()
        ends = [(key, getattr(event, key)) for key in ("link", "station", "ris", "user")]
        target = ", ".join(f"{key} {value}" for key, value in ends if value is not None)
        self._log.add("events", **self._clock.stamp(), event=f"{event.event}_{verb}", target=target)

    def _active(self, time_s: float) -> list[Fault]:
        if not self._events:
            return []
        since = (
            active
            for began, active in reversed(self._history)
            if began <= time_s + TIME_TOLERANCE_S
        )
        return [self._events[number] for number in sorted(next(since))]

    def stations_down(self) -> list[int]:
        outages = (event for event in self._active(self._clock.time_s) if event.event == "outage")
        return [event.station for event in outages if event.station is not None]

    def apply(self, channels: Channels, time_s: float, visits: Sequence[Visit]) -> Channels:
        """The channels under the faults that were active at `time_s`."""
        active = self._active(time_s)
        if not active:
            return channels
        arrays = {name: getattr(channels, name).copy() for name in AXES}
        ids = np.array([str(visit.id) for visit in visits])
        for event in active:
            ends = {
                "B": event.station,
                "R": event.ris,
                "K": None if event.user is None else np.flatnonzero(ids == str(event.user)),
            }
            out = ["reflected"] if event.station is None else ["direct", "incident"]
            amplitude = math.sqrt(10 ** (-event.loss_db / 10)) if event.loss_db else 0.0
            for name in [event.link] if event.link else out:
                links = tuple(slice(None) if ends[a] is None else ends[a] for a in AXES[name][:2])
                arrays[name][links] *= amplitude
        return trusted(**arrays)
