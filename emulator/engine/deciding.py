"""From a slot's pilots to what is sent in it."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from emulator.airtime.air import Air
from emulator.airtime.ledger import Ledger
from emulator.base.arrays import FloatArray, IntArray
from emulator.channel.measurement import Kind, Measurement
from emulator.control.amplifiers import GainControl, NoGainControl
from emulator.control.controller import Choice, Controller, Solved
from emulator.control.link_adaptation import LinkAdaptation
from emulator.control.surface_control import Frame, Prepared, SurfaceControl
from emulator.csi.acquisition import Acquisition
from emulator.medium.medium import Delivery
from emulator.medium.transmission import Forecast, Transmission
from emulator.mobility.track import Moment
from emulator.precoding.problem import Problem
from emulator.traffic.demand import Demand

FAINT_LAYER = 1e-3  # of its user's rate


@dataclass(frozen=True, eq=False)
class Decision:
    """What a scheme sends in one slot, and how it came to that."""

    sent: Transmission
    forecast: Forecast
    solved: Solved
    weights: FloatArray  # [k], of the sum-rate that the precoder was given
    pairs_acquired: int
    surfaces_set: bool
    ledger: Ledger  # of the symbols that it has spent
    logged: dict[str, float]  # by a plugin

    @property
    def layers(self) -> IntArray:
        """The layers [k] that each user is sent. A further one counts if it is worth anything."""
        is_on = (
            self.sent.w.any(axis=(0, 1, 3))
            if self.sent.user_beams is None
            else self.sent.user_beams.any(axis=(0, 2))
        )
        is_served = self.sent.direction.of_users(is_on.astype(float)) > 0
        rates = self.forecast.rates.reshape(-1, self.sent.w.shape[1], len(is_served)).sum(axis=1)
        return np.maximum((rates > FAINT_LAYER * rates.sum(axis=0)).sum(axis=0), 1) * is_served


@dataclass
class Decider:
    """One scheme's steps within a slot. It passes measurements to the controller, and has the
    controller's new settings sounded."""

    acquisition: Acquisition
    controller: Controller
    control: SurfaceControl
    gains: GainControl = field(default_factory=NoGainControl)
    adaptation: LinkAdaptation | None = None  # unless the link knows the rate that it can carry
    pool: Executor | None = None  # in which to solve while other schemes go on
    problem: Problem | None = None  # from `pose` until `decide`
    _choose: Callable[[], Choice] | None = None
    _weights: FloatArray = field(
        default_factory=lambda: np.zeros(0)
    )  # of the users, in that problem

    def has_work(self, demand: Demand | None) -> bool:
        """Whether anything is to be sent in a slot."""
        return demand is None or bool(demand.has_data.any()) or self.acquisition.is_under_way

    def prepare(self, air: Air, frame: Frame, demand: Demand | None = None) -> Prepared:
        """Send the slot's first pilots, and do all that comes before the precoder."""
        self.controller.begin_slot(frame.number, demand)
        self.gains.start(air)
        self.acquisition.begin_slot(air, self.controller.reflection, demand)
        return self.control.prepare(air, frame)

    def pose(self, now: Moment, measured: Measurement) -> None:
        """Put the slot's problem to the precoder. Until `decide`, it can be answered from
        outside."""
        self.problem = self.controller.problem(measured, now)
        self._weights = self.controller.weights(now, bool(measured.pairs.any()))
        self._choose = partial(self.controller.precode, self.problem, now.slot)
        if self.pool and not self.controller.is_plugin:
            self._choose = self.pool.submit(self._choose).result

    def answer(self, given: tuple[object, ...], took_s: float) -> None:
        """Stand in for the precoder. An answer that is refused changes nothing."""
        assert self.problem
        choice = self.controller.checked(self.problem, given)._replace(solve_s=took_s)
        self._choose = lambda: choice

    def decide(self, air: Air, prepared: Prepared, frame: int) -> Decision:
        """Set the surfaces, sound them if that is due, and precode on what was heard last."""
        assert self.problem and self._choose
        controller, weights, old = self.controller, self._weights, self.controller.reflection
        (precoding, final, solve_s, setting), measured = self._choose(), prepared.measured
        posed, self.problem, self._choose = self.problem, None, None
        if prepared.design:
            precoding, solve_s = precoding.after(prepared.design), solve_s + prepared.design_s
        if setting is None or final:
            controller.adopt(precoding, posed, air.now.visits)
        solved, new = Solved(measured, precoding, solve_s, posed), controller.reflection
        sounded = self.acquisition.confirm(air, measured, old, new, wanted=not final)
        if setting is not None:
            controller.set_surfaces(setting)
            self.acquisition.surfaces_changed(air)
            sounded = None if final else self.acquisition.sound(air, setting)
        if sounded:
            solved = controller.solve_again(air.now, sounded, solved)
        if solved.measurement.kind is Kind.SOUNDING and not final:
            solved = self.gains.settle(air, frame, solved)
        sent, forecast = controller.transmit(solved, air.medium.stations_down)
        if self.adaptation:
            promised = self.adaptation.promised(sent, forecast)
            sent = replace(sent, blocks=self.adaptation.choose(air.now, promised))
        return Decision(
            sent,
            forecast,
            solved,
            weights,
            prepared.pairs_acquired,
            prepared.surfaces_set or setting is not None,
            air.ledger,
            controller.log.values,
        )

    def learn(
        self,
        air: Air,
        decision: Decision,
        delivery: Delivery,
        offered_bps: FloatArray,
        throughput_bps: FloatArray,
    ) -> None:
        """Take in what users report of their links and have got, and the amplifiers' load."""
        controller, visits, promised = self.controller, air.now.visits, decision.forecast.rates
        if controller.own_cell:
            controller.own_cell.learn(air.now, decision.sent)
        if controller.fairness:
            controller.fairness.update(visits, throughput_bps)
        if controller.floor:
            controller.floor.update(visits, promised, delivery.rates)
        if controller.link_yield:
            controller.link_yield.update(visits, promised, offered_bps)
        if self.adaptation and delivery.decoded:
            self.adaptation.learn(delivery.decoded)
        self.gains.follow(air, decision.sent.w)
