"""From a slot's pilots to what is sent in it."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from emulator.base.arrays import BoolArray, FloatArray
from emulator.channel.source import Moment
from emulator.csi.acquisition import Acquisition, Estimate
from emulator.engine.amplifiers import GainControl
from emulator.engine.controller import Choice, Controller, Solved
from emulator.engine.scoring import Decision
from emulator.precoding.problem import Problem


@dataclass
class Decider:
    acquisition: Acquisition
    controller: Controller
    gains: GainControl | None  # of active surfaces
    pool: Executor | None = None  # in which to solve while other schemes go on
    problem: Problem | None = None  # from `pose` until `decide`
    _choose: Callable[[], Choice] | None = None

    def observe(self, now: Moment, matched: BoolArray) -> Estimate:
        if self.gains:
            self.gains.start(now)
        return self.acquisition.observe(now, matched, self.controller.reflection)

    def pose(self, now: Moment, estimate: Estimate) -> None:
        self.problem = self.controller.problem(estimate, now.visits, now.slot)
        self._choose = partial(self.controller.precode, self.problem, now.slot)
        if self.pool and not self.controller.is_plugin:
            self._choose = self.pool.submit(self._choose).result

    def answer(self, w: object, reflection: object, took_s: float) -> None:
        """Stand in for the precoder. An answer that is refused changes nothing."""
        assert self.problem
        choice = self.controller.checked(self.problem, (w, reflection))
        self._choose, self.controller.solve_s = lambda: choice, took_s

    def decide(self, now: Moment, estimate: Estimate, frame: int) -> Decision:
        """Set the surfaces, sound them if that is due, and precode on what was heard last."""
        assert self.problem and self._choose
        controller, weights, old = self.controller, self.problem.weights, self.controller.reflection
        precoding, final = self._choose()
        self.problem = self._choose = None
        controller.adopt(precoding, now.visits)
        solved = Solved(estimate, precoding)
        if sounded := self.acquisition.confirm(
            now, estimate, old, controller.reflection, not final
        ):
            solved = controller.solve_again(now, sounded, precoding)
        if self.gains and not (final or solved.estimate.pairs.size):
            solved = self.gains.settle(now, frame, solved, weights)
        solve_s, controller.solve_s = controller.solve_s, 0.0
        return Decision(
            estimate=solved.estimate,
            precoding=solved.precoding,
            reflection=controller.reflection,
            weights=weights,
            pairs_acquired=int(estimate.pairs.sum()),
            spent=self.acquisition.spend(),
            solve_s=solve_s,
        )

    def learn(self, now: Moment, decision: Decision, net_rates: FloatArray) -> None:
        """Users report their rates, and amplifiers their load."""
        if self.controller.fairness:
            self.controller.fairness.update(now.visits, net_rates)
        if self.gains:
            self.gains.follow(now, decision.precoding.w)
