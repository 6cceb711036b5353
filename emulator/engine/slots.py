"""The small timescale of one scheme: acquire, precode, score and log."""

from dataclasses import dataclass
from typing import NamedTuple

from emulator.channel.source import Moment
from emulator.csi.acquisition import Estimate
from emulator.engine.clock import Phase, Process
from emulator.engine.deciding import Decider
from emulator.engine.frames import Frames
from emulator.engine.rows import Rows
from emulator.engine.scoring import Decision, Score, Scorer


class Served(NamedTuple):
    now: Moment
    estimate: Estimate  # the slot's first
    decision: Decision
    score: Score


@dataclass
class Slots:
    """Between the phases `ACQUIRE` and `SERVE`, the decider waits for an outside answer."""

    frames: Frames
    decider: Decider
    scorer: Scorer
    rows: Rows
    served: Served | None = None  # last

    def __post_init__(self) -> None:
        self._clock = self.frames.clock
        self._clock.env.process(self._run())

    def _run(self) -> Process:
        network = self.frames.network
        for tick in self._clock.every_slot(Phase.ACQUIRE):
            yield tick
            yield from self._slot(network.now) if network.now else self._empty_slot()

    def _slot(self, now: Moment) -> Process:
        self.served = None  # or two slots' channels would be held at once
        estimate = self.decider.observe(now, self.frames.pairs(now))
        self.frames.settle(now, estimate)
        self.decider.pose(now, estimate)
        yield self._clock.at(now.slot, Phase.SERVE)
        decision = self.decider.decide(now, estimate, self.frames.number)
        score = self.scorer.score(now, decision)
        self.rows.record(self.frames.number, now, decision, score)
        self.decider.learn(now, decision, score.outcome.net_rates)
        self.frames.watch(score.outcome.sum_rate)
        self.served = Served(now, estimate, decision, score)

    def _empty_slot(self) -> Process:
        """It sends nothing, but still pays pilots that are owed."""
        self.frames.settle(None, None)
        yield self._clock.at(self._clock.slot, Phase.SERVE)
        self.rows.record_empty(self.frames.number, self.scorer.debt.overhead_fraction(0))
