"""One scheme through time: a SimPy process for its frames, and one for its slots."""

from time import perf_counter

import numpy as np

from emulator.assembly import physics
from emulator.base.arrays import BoolArray
from emulator.base.randomness import Streams
from emulator.channel.snapshot import Channels
from emulator.csi.acquisition import Acquisition, Trackers
from emulator.csi.tracking import FixedTracker, UserTracker
from emulator.engine.clock import Clock, Phase, Process
from emulator.engine.controller import Controller
from emulator.engine.feedback import DropDetector
from emulator.engine.network import Moment, Network
from emulator.engine.scoring import Decision, Scorer
from emulator.mobility.track import Key
from emulator.results.log import Log
from emulator.scenario.schema import Scenario

Matched = dict[Key, BoolArray]  # each user's surfaces


def _trackers(scenario: Scenario, incident_is_fixed: bool) -> Trackers:
    delta, delay_s = scenario.csi.delta, scenario.csi.delay_s
    incident = FixedTracker(delta) if incident_is_fixed and delta else None
    if scenario.channel.fading == "independent" or not (delta or delay_s):
        return Trackers(incident=incident)
    settings = (delta, physics.wavelength_m(scenario), delay_s)
    return Trackers(UserTracker(*settings), incident, UserTracker(*settings))


def _pair_set(matched: Matched) -> set[tuple[Key, int]]:
    return {(key, int(r)) for key, row in matched.items() for r in np.flatnonzero(row)}


class Timescales:
    def __init__(
        self,
        scenario: Scenario,
        name: str,
        network: Network,
        clock: Clock,
        log: Log,
        streams: Streams,
    ) -> None:
        scheme = self._scheme = scenario.schemes[name]
        self._name, self._network, self._clock, self._log = name, network, clock, log
        self._time, self._surfaces = scenario.time, scenario.ris.used
        self._uses_pairs = scheme.match_limit(self._surfaces) > 0
        self._controller = Controller(scenario, name, streams)
        self._scorer = Scorer(scenario, name, clock, log)
        self._acquisition = Acquisition(
            scheme.direct_link,
            holds_incident=scenario.csi.pilots == "known_incident",
            trackers=_trackers(scenario, network.incident_is_fixed)
            if scheme.tracking
            else Trackers(),
        )
        self._detector = DropDetector(scheme.rematch_drop) if scheme.rematch_drop else None
        self._alarm = clock.env.event()
        self._frame = -1
        self._decided: Matched = {}
        self._in_force: Matched = {}
        self._everything: Channels | None = None  # acquired for matching, in this slot
        clock.env.process(self._frames())
        clock.env.process(self._slots())

    def _frames(self) -> Process:
        """Frames begin on a fixed grid. A drop in rate starts an extra one in the next slot."""
        slot, length = 0, self._time.slots_per_frame
        while True:
            yield self._clock.at(slot, Phase.FRAME)
            self._begin_frame(early=slot % length != 0)
            self._alarm = self._clock.env.event()
            last = slot - slot % length + length - 1
            yield self._clock.at(last, Phase.END) | self._alarm
            slot = self._clock.slot + 1

    def _begin_frame(self, early: bool) -> None:
        self._frame += 1
        now, which = self._network.now, {"scheme": self._name, "frame": self._frame}
        matched: Matched = {}
        matching_s = 0.0
        if early:
            self._note("early_rematch", self._frame)
        if now and self._uses_pairs:
            pairs = np.ones((len(now.visits), self._surfaces), bool)
            self._everything = self._acquire(now, pairs, first_slot=True)
            began = perf_counter()
            matching = self._controller.match(self._everything, pairs, now.visits, self._clock.slot)
            matching_s = perf_counter() - began
            matched = {v.key: row for v, row in zip(now.visits, matching.matched, strict=True)}
            for k, r in np.argwhere(matching.matched).tolist():
                self._log.add("matches", **which, user=now.visits[k].id, ris=r)
            if matching.relaxation_bound is not None:
                self._log.add("relaxations", **which, **vars(matching))
        self._log.add(
            "frames",
            **which,
            time_s=self._clock.time_s,
            pairs_matched=len(_pair_set(matched)),
            pairs_changed=len(_pair_set(matched) ^ _pair_set(self._decided)) if self._frame else 0,
            matching_s=matching_s,
            early=early,
        )
        self._decided = matched
        self._clock.env.process(self._hand_over(matched, self._frame))

    def _hand_over(self, matched: Matched, frame: int) -> Process:
        latency = self._time.in_slots(self._scheme.matching_latency_s)
        yield self._clock.at(self._clock.slot + latency, Phase.HANDOVER)
        self._in_force = matched
        if latency and self._uses_pairs:
            self._note("matching_applied", frame)

    def _note(self, event: str, frame: int) -> None:
        self._log.add(
            "events", **self._clock.stamp(self._name), event=event, target=f"frame {frame}"
        )

    def _acquire(self, now: Moment, pairs: BoolArray, first_slot: bool) -> Channels:
        if self._uses_pairs:
            return self._acquisition.pairs(now.sounding, now.sounded_at, pairs, first_slot)
        if self._scheme.ris == "random":
            reflection = self._controller.reflection
            return self._acquisition.combined(now.sounding, now.sounded_at, reflection)
        return self._acquisition.direct_only(now.sounding, now.sounded_at)

    def _slots(self) -> Process:
        for tick in self._clock.every_slot(Phase.SLOT):
            yield tick
            if self._network.now:
                self._serve(self._network.now)
            else:
                self._scorer.score_empty(self._frame)

    def _serve(self, now: Moment) -> None:
        estimate, self._everything = self._everything, None
        first_slot, controller = estimate is not None, self._controller
        unmatched = np.zeros(self._surfaces, bool)  # a newcomer has only its direct link
        pairs = np.array([self._in_force.get(v.key, unmatched) for v in now.visits]) | first_slot
        estimate = estimate or self._acquire(now, pairs, first_slot=False)
        began = perf_counter()
        precoding = controller.precode(estimate, pairs, now.visits, self._clock.slot)
        decision = Decision(
            solve_s=perf_counter() - began,
            estimate=estimate,
            precoding=precoding,
            reflection=controller.reflection,
            weights=controller.weights(now.visits),
            pairs_acquired=int(pairs.sum()),
            first_slot=first_slot,
        )
        sum_rate, net_rates = self._scorer.score(self._frame, now, decision)
        controller.learn(now.visits, net_rates)
        settled = self._in_force is self._decided  # a matching on its way needs no second one
        if self._uses_pairs and settled and self._detector and self._detector.dropped(sum_rate):
            self._alarm.succeed()
