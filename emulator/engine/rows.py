"""One scheme's rows of `slots` and `users`."""

from dataclasses import dataclass

from emulator.channel.source import Moment
from emulator.engine.clock import Clock
from emulator.engine.scoring import Decision, Score
from emulator.results.columns import COLUMNS
from emulator.results.log import Log


@dataclass
class Rows:
    name: str
    clock: Clock
    log: Log
    bandwidth_hz: float  # from a rate to a throughput

    def record(self, frame: int, now: Moment, decision: Decision, score: Score) -> None:
        outcome, when = score.outcome, self.clock.stamp(self.name)
        self.log.add(
            "slots",
            **when,
            **vars(score),
            **vars(outcome),
            **decision.spent._asdict(),
            frame=frame,
            throughput_bps=float(outcome.net_rates.sum()) * self.bandwidth_hz,
            pairs_acquired=decision.pairs_acquired,
            iterations=decision.precoding.iterations,
            solve_s=decision.solve_s,
            converged=decision.precoding.converged,
            surfaces_set=decision.pairs_acquired > 0,
        )
        columns = now.ago().users.position_m, outcome.rates, outcome.net_rates, decision.weights
        rows = zip(now.visits, *(column.tolist() for column in columns), strict=True)
        for visit, position_m, rate, net, weight in rows:
            who = *when.values(), self.log.user(visit.id), *position_m, visit.weight
            self.log.add_row("users", (*who, rate, net, net * self.bandwidth_hz, weight))

    def record_empty(self, frame: int, overhead_fraction: float) -> None:
        row = dict.fromkeys(COLUMNS["slots"], 0) | self.clock.stamp(self.name)
        row.update(frame=frame, overhead_fraction=overhead_fraction)
        self.log.add("slots", **row | {"converged": True, "surfaces_set": False})
