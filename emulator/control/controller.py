"""One scheme's decisions. It is handed estimates, and never the true channel."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from emulator.airtime.air import Air
from emulator.base.arrays import ComplexArray, FloatArray, realigned
from emulator.base.randomness import Streams
from emulator.channel.measurement import Kind, Measurement, pair_powers_of
from emulator.control.feedback import LinkYield, ProportionalFair, RateFloor
from emulator.control.knowledge import Knowledge, NoKnowledge
from emulator.control.layering import Layering
from emulator.control.limits import (
    feasible_matching,
    feasible_powers,
    feasible_precoding,
    feasible_reflection,
    is_plain,
    without_new_setting,
)
from emulator.control.scheduling import OwnCellOnly, Restriction
from emulator.control.uplink_plans import UplinkPlan
from emulator.matching.protocol import Budget, Matcher, Matching
from emulator.medium.in_layers import InLayers
from emulator.medium.transmission import Direction, Forecast, Known, Transmission
from emulator.mobility.track import Moment, Visit
from emulator.precoding.context import LongTerm, SlotLog
from emulator.precoding.problem import (
    Precoder,
    Precoding,
    Problem,
    over_draws,
    serves,
    with_surfaces_at,
)
from emulator.precoding.solver import JointPrecoder
from emulator.precoding.stages.cells import in_interference
from emulator.surface.phases import Phases
from emulator.surface.protocol import Surface
from emulator.traffic.demand import Demand


class Choice(NamedTuple):
    """A precoder's answer, once it has been checked."""

    precoding: Precoding
    final: bool  # its `w` was given from outside, so no sounding may lead to another
    solve_s: float = 0.0
    setting: ComplexArray | None = None  # [r, group], for the surfaces of a slot that only sounded


class Solved(NamedTuple):
    """A precoding, and the measurement on which it was computed."""

    measurement: Measurement
    precoding: Precoding
    solve_s: float  # of all the slot's solves so far
    problem: Problem  # that the last of them was given


def _streams(problem: Problem, visits: Sequence[Visit]) -> list[tuple[Visit, int]]:
    """The user and the layer of each entry on a problem's axis k."""
    if (layers := problem.layers) is None:
        return [(visit, 0) for visit in visits]
    return [
        (visits[k], rank)
        for k, rank in zip(layers.owners.tolist(), layers.ranks.tolist(), strict=True)
    ]


@dataclass
class Controller:
    """One scheme's controller. It matches and precodes, and remembers what the surfaces are set
    to."""

    precoder: Precoder
    matcher: Matcher
    max_power_w: FloatArray
    noise_w: float
    reflection: ComplexArray  # what the surfaces are set to
    streams: Streams
    phases: Phases
    surface: Surface  # what it believes them to be
    is_plugin: bool
    warm_start: bool
    fairness: ProportionalFair | None
    blaming: Callable[[str, int], AbstractContextManager[None]]  # a key of the scheme, in a slot
    direction: Direction
    # Amplifiers can hold a warm solve in a poor optimum for good, so with them each frame is cold.
    begins_frames_cold: bool = False
    fallback: Precoder = field(default_factory=JointPrecoder)  # for a plugin that gives no `w`
    knowledge: Knowledge = field(default_factory=NoKnowledge)
    log: SlotLog = field(default_factory=SlotLog)  # of the present slot
    own_cell: OwnCellOnly | None = None  # where cells do not cooperate
    restrictions: Sequence[Restriction] = ()
    goal: str = "sum_rate"
    floor: RateFloor | None = None
    uplink_plan: UplinkPlan | None = None
    layering: Layering | None = None  # where users may have several layers
    link_yield: LinkYield | None = None  # where there is traffic
    favours_deadlines: bool = False
    station_positions_m: FloatArray | None = None
    surface_positions_m: FloatArray | None = None
    locate: Callable[[Moment], FloatArray] | None = None  # if the scheme is told where users are

    def __post_init__(self) -> None:
        self._long_term: LongTerm | None = None
        self._designed_w: ComplexArray | None = None
        self._last_w: ComplexArray | None = None
        self._served: list[tuple[Visit, int]] = []
        self._backed_off = np.ones((len(self.reflection), 1))  # since each surface was last set
        self._frame = 0
        self._demand: Demand | None = None

    def begin_slot(self, frame: int, demand: Demand | None = None) -> None:
        self.log, self._frame, self._demand = SlotLog(self.log.taken), frame, demand

    def look_ahead(self, air: Air) -> None:
        """Take up what is known of the channels' distribution in this slot."""
        self._long_term = self.knowledge.long_term(air)

    def hear(self, air: Air, measured: Measurement) -> None:
        """Learn what a measurement shows of that distribution."""
        self.knowledge.hear(air, measured)
        self.look_ahead(air)

    def _weights_of_all(self, now: Moment) -> FloatArray:
        fixed = np.array([visit.weight for visit in now.visits])
        return self.fairness.weights(now.visits, fixed) if self.fairness else fixed

    def weights(self, now: Moment, sets_surfaces: bool = False) -> FloatArray:
        """The users' weights [k] in this slot, which are 0 for those without data. A setting of the
        surfaces outlasts the slot, so it is also for those who have lately had some."""
        weights, demand = self._weights_of_all(now), self._demand
        if demand is None:
            return weights
        weights = weights * (demand.had_data if sets_surfaces else demand.has_data)
        return weights * demand.urgency() if self.favours_deadlines else weights

    def _with_queues(self, problem: Problem, now: Moment, purpose: str) -> Problem:
        if (demand := self._demand) is None or self.link_yield is None:
            full = np.full(len(now.visits), np.inf)
            return replace(problem, backlog_bits=full, waiting_s=np.zeros(len(full)))
        problem = replace(problem, backlog_bits=demand.backlog_bits, waiting_s=demand.waiting_s)
        if purpose != "precoding":
            return problem
        needed = self.link_yield.needed_rates(now.visits, demand.backlog_bits)
        return replace(problem, scheduled=demand.has_data, needed_rate=needed)

    def problem(self, measured: Measurement, now: Moment, purpose: str = "precoding") -> Problem:
        """All that the controller knows. After a sounding, the problem has no surfaces to set."""
        (surfaces, elements), visits = measured.channels.reflection_shape, now.visits
        shape, serving = measured.channels.direct.shape[:2], measured.serving
        problem = Problem(
            channels=measured.channels,
            pairs=measured.pairs,
            max_power_w=self.max_power_w,
            noise_w=self.noise_w,
            weights=self._weights_of_all(now)
            if purpose == "matching"
            else self.weights(now, bool(measured.pairs.any())),
            phases=self.phases,
            reflection=self.reflection[:surfaces, :elements],
            rng=self.streams.quick(purpose, now.slot),
            surface=self.surface,
            error_variance=measured.error_variance,
            serving=np.ones(shape, bool) if serving is None else serving.T,
            uplink=self.direction.senders(measured.error_variance)
            if purpose != "matching"
            else None,
            users=[visit.id for visit in visits],
            time_s=now.time_s,
            long_term=self._long_term,
            held_reflection=self.reflection,
            log=self.log,
            reported_gains=None if measured.reported_gains is None else measured.reported_gains.T,
            goal=self.goal,
            positions_m=self.locate(now) if self.locate else None,
            station_positions_m=self.station_positions_m,
            surface_positions_m=self.surface_positions_m,
            min_rate=self.floor.floors(visits) if self.floor else None,
        )
        problem = self._with_queues(problem, now, purpose)
        for restricted in filter(None, [self.own_cell, *self.restrictions]):
            problem = restricted(problem, now, purpose == "precoding")
        if self.uplink_plan and purpose == "precoding":
            problem = self.uplink_plan(problem, measured, now, self._frame)
        problem = problem if measured.draws == 1 else over_draws(problem, measured.draws)
        if self.layering and purpose != "matching":
            problem = self.layering(problem, measured)
        afresh = purpose != "precoding" or (
            self.begins_frames_cold and measured.kind is Kind.SURVEY
        )
        return problem if afresh else replace(problem, previous_w=self._warm_w(problem, visits))

    def _warm_w(self, problem: Problem, visits: Sequence[Visit]) -> ComplexArray | None:
        """The last precoder, in which a new stream starts silent."""
        if not self.warm_start or self._last_w is None:
            return None
        if (streams := _streams(problem, visits)) == self._served:
            return self._last_w
        moved = realigned(np.moveaxis(self._last_w, 2, 0), self._served, streams)
        return np.ascontiguousarray(np.moveaxis(moved, 0, 2))

    def design(self, drawn: Measurement, now: Moment, warm: bool) -> Precoding:
        """Set the surfaces for the best mean rate over some draws of the channels. A `warm` solve
        starts from their present setting."""
        problem, last = self.problem(drawn, now, "design"), self._designed_w
        if warm and self.warm_start and last is not None and last.shape == problem.channels.w_shape:
            problem = replace(problem, previous_w=last)
        found = (self.fallback if self.is_plugin else self.precoder)(problem)
        assert isinstance(found, Precoding)
        self._designed_w = found.w
        self.set_surfaces(found.reflection)
        return found

    def match(
        self, survey: Measurement, budget: Budget, now: Moment, pair_gains: FloatArray | None = None
    ) -> Matching:
        """The frame's matching. In an uplink, the downlink of the same channels stands in. The
        `pair_gains` [k, r] are by default those of the survey's channels."""
        if pair_gains is None:
            pair_gains = pair_powers_of(survey.channels) @ self.max_power_w / self.max_power_w.max()
        problem = replace(self.problem(survey, now, "matching"), pair_gains=pair_gains)
        with self.blaming("matching", now.slot):
            return feasible_matching(problem, budget, self.matcher(problem, budget))

    def precode(self, problem: Problem, slot: int, may_set: bool = True) -> Choice:
        """Ask the precoder. Only a plugin's answer is checked, since tests hold ours to the
        limits. `may_set` lets it set the surfaces although the slot has only sounded."""
        began = perf_counter()
        with self.blaming("solver", slot):
            answer = self.precoder(problem)
            choice = (
                Choice(answer, final=False)
                if isinstance(answer, Precoding) and not self.is_plugin
                else self.checked(problem, answer, self.is_plugin, may_set)
            )
        return choice._replace(solve_s=perf_counter() - began)

    def solve_again(self, now: Moment, sounded: Measurement, earlier: Solved) -> Solved:
        """Precode on a later sounding of the same slot. The work of both solves is counted."""
        problem = self.problem(sounded, now)
        found, _, solve_s, _ = self.precode(problem, now.slot, may_set=False)
        self.adopt(found, problem, now.visits)
        return Solved(sounded, found.after(earlier.precoding), earlier.solve_s + solve_s, problem)

    def transmit(self, solved: Solved, stations_down: list[int]) -> tuple[Transmission, Forecast]:
        """What goes on the air, and what it promises. A cell that does not cooperate can foresee
        its rates only from its own channels and precoder, and from past reports of the others."""
        known, layers = (
            Known.of(solved.measurement, solved.precoding, solved.problem.scheduled),
            solved.problem.layers,
        )
        direction = InLayers(self.direction, layers) if layers else self.direction
        sent, forecast = direction.transmit(
            solved.precoding.w, self.reflection, known, stations_down
        )
        if self.own_cell:
            own = in_interference(solved.problem)
            errors = (
                own.error_variance * serves(own)
                if known.error_variance is not None and own.error_variance is not None
                else None
            )
            serving = (
                known.serving[layers.owners]
                if layers and known.serving is not None
                else known.serving
            )
            known = known._replace(
                channels=own.channels, pairs=own.pairs, serving=serving, error_variance=errors
            )
            _, (rates, _) = self.direction.transmit(
                solved.precoding.w, self.reflection, known, stations_down
            )
            forecast = forecast._replace(rates=layers.by_user(rates) if layers else rates)
        return sent, forecast

    def checked(
        self, problem: Problem, answer: object, final: bool = True, may_set: bool = True
    ) -> Choice:
        """The answer, if it keeps the limits. One without a `w` sets the surfaces alone, and the
        precoder is then asked for a `w`."""
        answer, setting = without_new_setting(problem, answer)
        setting = setting if may_set else None
        if not (is_plain(answer) and answer[0] is None):
            return Choice(feasible_precoding(problem, answer), final, setting=setting)
        if setting is not None:  # `w` must wait for a sounding of the new setting
            silent = np.zeros(problem.channels.w_shape, complex), problem.reflection
            return Choice(feasible_precoding(problem, silent), False, setting=setting)
        chosen = feasible_reflection(problem, answer[1])
        if len(answer) == 3 and answer[2] is not None:
            problem = replace(problem, user_power_w=feasible_powers(problem, answer[2]))
        held = with_surfaces_at(problem, chosen)
        answer, _ = without_new_setting(held, self.precoder(held))
        if isinstance(answer, tuple | list) and answer and answer[0] is None:
            answer = self.fallback(held)
        if self.is_plugin or not isinstance(answer, Precoding):
            answer = feasible_precoding(held, answer)
        return Choice(replace(answer, reflection=chosen), False)

    def adopt(self, precoding: Precoding, problem: Problem, visits: Sequence[Visit]) -> None:
        """Set the surfaces as the precoding says, and keep its `w` for the next warm start."""
        if precoding.reflection.size:
            self.set_surfaces(precoding.reflection)
        self._last_w, self._served = precoding.w, _streams(problem, visits)

    def set_surfaces(self, reflection: ComplexArray) -> None:
        """Give the surfaces new phases and gains."""
        self._backed_off[(reflection != self.reflection).any(axis=1)] = 1
        self.reflection = reflection

    def turn_surfaces(self, reflection: ComplexArray) -> None:
        """Give the surfaces new phases at their present gains, which may recover as before."""
        self.reflection = reflection

    def follow_gains(self, headroom: FloatArray) -> None:
        """Let amplifiers back off to their budget, and recover as far as they were set. One that
        is switched off learns nothing of its load."""
        is_on = self.reflection.any(axis=1, keepdims=True)
        factor = np.where(is_on, np.minimum(headroom, 1 / self._backed_off), 1)
        self.reflection, self._backed_off = self.reflection * factor, self._backed_off * factor

    def set_gains(self, reflection: ComplexArray) -> None:
        """Keep the surfaces' phases at other gains. What is taken off may be recovered later."""
        new, old = (
            np.abs(each).max(axis=1, keepdims=True) for each in (reflection, self.reflection)
        )
        self._backed_off = np.minimum(
            self._backed_off * np.maximum(new, 1e-100) / np.maximum(old, 1e-100), 1
        )
        self.reflection = reflection
