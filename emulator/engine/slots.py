"""The small timescale of one scheme: acquire, precode and score."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from time import perf_counter

from emulator.base.arrays import FloatArray
from emulator.channel.source import Moment
from emulator.csi.acquisition import Estimate
from emulator.engine.amplifiers import GainControl
from emulator.engine.clock import Phase, Process
from emulator.engine.controller import Choice
from emulator.engine.frames import Frames
from emulator.engine.scoring import Decision, Outcome, Scorer
from emulator.mobility.track import Visit
from emulator.precoding.problem import Precoding, Problem


class Slots:
    """Between the phases `ACQUIRE` and `SERVE`, `problem` waits for an outside answer."""

    def __init__(self, frames: Frames, scorer: Scorer) -> None:
        self._frames, self._scorer, self._clock = frames, scorer, frames.clock
        self._acquisition, self._controller = frames.acquisition, frames.controller
        self.problem: Problem | None = None
        self.outcome: Outcome | None = None
        self._answer: Choice | None = None
        self._solve_s = 0.0
        self.pool: Executor | None = None  # in which to solve while other schemes go on
        self._gains = None
        if scorer.hardware.amplifier:
            parts = scorer.hardware, self._controller, self._acquisition
            self._gains = GainControl(*parts, self._solve_again)
        self._clock.env.process(self._run())

    @property
    def visits(self) -> list[Visit]:
        now = self._frames.network.now
        return now.visits if now else []

    def _run(self) -> Process:
        for tick in self._clock.every_slot(Phase.ACQUIRE):
            yield tick
            if now := self._frames.network.now:
                estimate = self._acquire(now)
                self.problem = self._controller.problem(estimate, now.visits, now.slot)
                solve: Callable[[], Choice] = partial(self._precode, now, self.problem)
                if self.pool and not self._controller.is_plugin:
                    solve = self.pool.submit(solve).result
                yield self._clock.at(now.slot, Phase.SERVE)
                self._serve(now, estimate, self.problem.weights, solve)
                now = estimate = solve = self.problem = self._answer = None  # type: ignore[assignment]
            else:
                self._frames.settle(None, None)
                yield self._clock.at(self._clock.slot, Phase.SERVE)
                self._scorer.score_empty(self._frames.number)

    def _acquire(self, now: Moment) -> Estimate:
        if self._gains:
            self._gains.start(now)
        estimate = self._acquisition.observe(
            now, self._frames.pairs(now), self._controller.reflection
        )
        self._frames.settle(now, estimate)
        return estimate

    def answer(self, w: object, reflection: object, took_s: float) -> None:
        """Stand in for the precoder. An answer that is refused changes nothing."""
        assert self.problem
        self._answer = self._controller.checked(self.problem, (w, reflection))
        self._solve_s = took_s

    def _precode(self, now: Moment, problem: Problem) -> Choice:
        began = perf_counter()
        choice = self._controller.precode(problem, now.slot)
        self._solve_s += perf_counter() - began
        return choice

    def _solve_again(self, now: Moment, sounded: Estimate, earlier: Precoding) -> Precoding:
        problem = self._controller.problem(sounded, now.visits, now.slot)
        precoding = self._precode(now, problem).precoding.after(earlier)
        self._controller.adopt(precoding, now.visits)
        return precoding

    def _serve(
        self, now: Moment, estimate: Estimate, weights: FloatArray, solve: Callable[[], Choice]
    ) -> None:
        controller, old, pairs = self._controller, self._controller.reflection, estimate.pairs
        precoding, final = self._answer or solve()
        controller.adopt(precoding, now.visits)
        if sounded := self._acquisition.confirm(
            now, estimate, old, controller.reflection, not final
        ):
            estimate, precoding = sounded, self._solve_again(now, sounded, precoding)
        if self._gains and not (final or estimate.pairs.size):
            solved = estimate, precoding
            estimate, precoding = self._gains.settle(now, self._frames.number, solved, weights)
        symbols = self._acquisition.spend()
        decision = Decision(
            estimate,
            precoding,
            controller.reflection,
            weights,
            int(pairs.sum()),
            *symbols,
            self._solve_s,
        )
        self.outcome = self._scorer.score(self._frames.number, now, decision)
        controller.learn(now.visits, self.outcome.net_rates)
        if self._gains:
            self._gains.follow(now, precoding.w)
        self._frames.watch(self.outcome.sum_rate)
        self._solve_s = 0.0
