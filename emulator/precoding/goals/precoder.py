"""Downlink precoders and surfaces for goals beside the sum-rate, and for floors on the rates."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.precoding.baselines import strongest_setting
from emulator.precoding.goals import duality
from emulator.precoding.goals.duality import Balance, Links
from emulator.precoding.goals.phase_search import Merit, SurfacePaths, climb, estimated, send_beams
from emulator.precoding.joint.nonideal import to_design
from emulator.precoding.joint.rounding import roundings
from emulator.precoding.joint.subproblems import Scaled
from emulator.precoding.problem import (
    Precoder,
    Precoding,
    Problem,
    check_precision,
    serves,
    surfaces_in_use,
    with_surfaces_at,
)
from emulator.precoding.rates import rate_of, rates_by_user, receive
from emulator.surface.phases import random_phases
from emulator.surface.protocol import PASSIVE

TOLERANCE, MOST_ITERATIONS = 3e-3, 1000
MOST_ROUNDS = 12  # of the stations, the users' receivers and the surfaces in turn
CLIMB_STEPS = 150
ABOVE = 1 + 1e-5  # a floor is aimed at from above, since rates are later taken in single precision


def frugality(links: Links, at: Balance, scale: FloatArray | float) -> Merit:
    """A merit of the surfaces: one over the priced power that the SINRs of `at` would take. `scale`
    [t] takes a channel to the units of the `links`."""
    uplink = at.uplink

    def merit(rows: ComplexArray) -> tuple[float, ComplexArray]:
        nonlocal uplink
        own, tried, both = replace(links, rows=rows * scale), uplink, None
        for _ in range(3):
            on = own.coupling(tried, at.prices)
            both = on.powers_for(at.sinr, at.prices)
            tried = both[1] if both else at.sinr * on.uplink_costs(tried, at.prices)
        if both is None or not (cost := float(tried.sum())) > 0:
            return 0.0, np.zeros_like(rows)
        powers, uplink = both
        # The beams and the powers are optimal, so that their own change adds nothing.
        own_stream = np.eye(len(uplink.T))
        gains = (own_stream * on.uplink_costs(uplink, at.prices)[..., None]) - (
            (1 - own_stream) * uplink[..., None]
        )
        pull = on.heard * gains * powers[:, None]
        return 1 / cost, pull @ on.beams.conj().mT * (scale / cost**2)

    return merit


def turned(
    problem: Problem, x: ComplexArray, merit: Merit, reflection: ComplexArray, tolerance: float
) -> tuple[ComplexArray, int]:
    """A setting [r, n] with a higher merit for users' beams x [p, k, u], and the steps to it."""
    surface, reflection = problem.surface, reflection.copy()
    is_measured, paths = bool(surface.states), SurfacePaths(problem, x, 1.0)
    design = to_design(replace(problem, reflection=reflection))
    free = SurfacePaths(design, x, 1.0) if is_measured else paths
    model, start = PASSIVE if is_measured else surface, design.reflection[paths.used]
    summit = climb(merit, free, model, start, tolerance / 30, CLIMB_STEPS)
    if (settings := surface.settings(problem.phases)) is None:
        reflection[paths.used] = model.project(summit.turns, problem.phases)
    else:
        tried = roundings(summit.turns, settings)
        reflection[paths.used] = max(tried, key=lambda phi: merit(paths.rows(phi))[0])
    return reflection, summit.iterations


def first_settings(problem: Problem, starts: int) -> list[ComplexArray]:
    """The settings from which to search: the present one if the start is warm, and random ones."""
    used = surfaces_in_use(problem.pairs)
    if not used.any():
        return [problem.reflection]
    warm = [problem.reflection] * (problem.previous_w is not None)
    drawn = (
        random_phases(problem.rng, problem.reflection.shape) for _ in range(starts - len(warm))
    )
    settings = (problem.surface.project(own, problem.phases) for own in drawn)
    return [*warm, *(np.where(used, own, problem.reflection) for own in settings)]


class _Point(NamedTuple):
    """A solution for one setting of the surfaces and of the users' receivers."""

    rank: tuple[bool, float]  # whether the floors are kept, and the goal's value
    balance: Balance
    links: Links
    reflection: ComplexArray


class _Search:
    """One problem, for the users who have a weight and whom the stations can reach. A baseline
    reaches only those who have a beam under the `first` setting of the surfaces."""

    def __init__(self, problem: Problem, precoder: "GoalPrecoder", first: ComplexArray) -> None:
        self.problem, self._precoder, self.iterations = problem, precoder, 0
        (B, _, _, M), known = problem.channels.w_shape, problem.channels
        self._scale = np.sqrt(problem.max_power_w / problem.noise_w).repeat(M)
        reached = known.direct.any(axis=(2, 3, 4))
        if problem.pairs.any():
            onward = known.reflected.any(axis=(2, 3, 4)) & problem.pairs.T
            reached |= known.incident.any(axis=(2, 3, 4)) @ onward
        serving = serves(problem)
        self.served = (reached & serving).any(axis=0) & (problem.weights > 0)
        if (beams := self._fixed_beams(first)) is not None:
            self.served &= beams.any(axis=(0, 1))
        self._allowed, self._stations = serving.repeat(M, axis=0), B
        floors = 0 * problem.weights if problem.min_rate is None else problem.min_rate
        self.floors = floors * self.served * math.log(2) * ABOVE
        self.is_hopeless = bool((floors * ~self.served * problem.weights).any())

    def _fixed_beams(self, reflection: ComplexArray) -> ComplexArray | None:
        """The baseline's beams [p, t, k] under a setting of the surfaces; None without one."""
        if self._precoder.fixed_beams is None:
            return None
        found = self._precoder.fixed_beams(with_surfaces_at(self.problem, reflection))
        assert isinstance(found, Precoding)
        return Scaled(self.problem).stacked(found.w)

    def _links(self, h: ComplexArray, x: ComplexArray, reflection: ComplexArray) -> Links:
        problem, errors = self.problem, None
        rows = (h[:, :, 0] if h.shape[2] == 1 else np.einsum("pku,pkut->pkt", x, h)) * self._scale
        check_precision(float(np.abs(rows).max()) ** 2)
        if self._precoder.counts_errors and problem.error_variance is not None:
            errors = problem.error_variance.T * (problem.max_power_w / problem.noise_w)
        return Links(rows, self._stations, self._allowed, errors, self._fixed_beams(reflection))

    def _of_served(self, links: Links) -> Links:
        if self.served.all():
            return links
        own = self.served
        errors = None if links.errors is None else links.errors[own]
        beams = None if links.beams is None else links.beams[..., own]
        return Links(links.rows[:, own], links.stations, links.allowed[:, own], errors, beams)

    def _balanced(self, links: Links, start: Balance | None) -> tuple[tuple[bool, float], Balance]:
        goal, limits = self.problem.goal, self._precoder.limits
        weights, floors = self.problem.weights[self.served], self.floors[self.served]
        watts = self.problem.max_power_w / self.problem.max_power_w.max()
        shares = weights if goal == "max_min" else np.maximum(floors, 1e-9 * floors.max() + 1e-12)
        found = None
        if goal == "least_power":
            found = duality.least_power(links, floors, watts, start, *limits)
        if found is None:
            found = duality.max_min(links, shares, start, *limits)
            if goal == "max_min" and (found.rates < floors).any() and np.ptp(floors / weights):
                floored = duality.max_min(links, floors + 1e-12, found, *limits)
                found = floored if (floored.rates >= floors).all() else found
            if goal == "max_min" or (found.rates < floors).any():
                return (bool((found.rates >= floors).all()), (found.rates / shares).min()), found
            if goal == "sum_rate":
                found = duality.most_above_floors(links, weights, floors, found, *limits)
                return (True, float(weights @ found.rates)), found
            found = duality.least_power(links, floors, watts, found, *limits) or found
        sent = np.square(np.abs(found.W)).sum(axis=(0, 2)).reshape(self._stations, -1).sum(axis=1)
        return (True, 1 / (float(watts @ sent) + 1e-300)), found

    def _point(
        self, h: ComplexArray, x: ComplexArray, reflection: ComplexArray, start: Balance | None
    ) -> _Point:
        links = self._of_served(self._links(h, x, reflection))
        rank, balance = self._balanced(links, start)
        self.iterations += balance.iterations
        return _Point(rank, balance, links, reflection)

    def _merit(self, at: _Point) -> Merit:
        of_served = frugality(replace(at.links, beams=None), at.balance, self._scale)

        def merit(rows: ComplexArray) -> tuple[float, ComplexArray]:
            value, own = of_served(rows[:, self.served])
            slope = np.zeros_like(rows)
            slope[:, self.served] = own
            return value, slope

        return merit

    def _receivers(self, h: ComplexArray, x: ComplexArray, W: ComplexArray) -> ComplexArray:
        """The users' MMSE receivers [p, k, u] of unit norm. A silent stream's stays as it is."""
        new, x = receive((h * self._scale)[:, self.served] @ W[:, None])[1].conj(), x.copy()
        size = np.linalg.norm(new, axis=2, keepdims=True)
        x[:, self.served] = np.where(size > 1e-100, new / (size + 1e-300), x[:, self.served])
        return x

    def from_setting(self, reflection: ComplexArray) -> _Point:
        problem, tolerance = self.problem, self._precoder.limits[0]
        h = estimated(problem, reflection)
        x, turns = send_beams(h, self._allowed), bool(problem.pairs.any())
        best, has_receivers = self._point(h, x, reflection, None), h.shape[2] > 1
        for _ in range(MOST_ROUNDS if turns or has_receivers else 0):
            h, reflection = estimated(problem, best.reflection), best.reflection
            if has_receivers:
                x = self._receivers(h, x, best.balance.W)
            if turns:
                reflection, steps = turned(problem, x, self._merit(best), reflection, tolerance)
                h, self.iterations = estimated(problem, reflection), self.iterations + steps
            before, new = best.rank, self._point(h, x, reflection, best.balance)
            best = max(best, new, key=lambda point: point.rank)
            if new.rank <= (before[0], before[1] * (1 + tolerance)):
                if not (turns and has_receivers):
                    break
                turns = False  # the receivers alone may still gain
        return best


@dataclass(frozen=True)
class GoalPrecoder:
    """A `Precoder` for the problem's `goal` and `min_rate`. Where the floors cannot be kept, it
    brings all users as near to theirs as it can."""

    for_sum_rate: Precoder
    fixed_beams: Precoder | None = None  # a baseline, whose beams get new powers
    starts: int = 1
    tolerance: float | None = None
    max_iterations: int | None = None
    counts_errors: bool = False

    @property
    def limits(self) -> tuple[float, int]:
        tolerance = TOLERANCE if self.tolerance is None else self.tolerance
        return tolerance, self.max_iterations or MOST_ITERATIONS

    def __call__(self, problem: Problem) -> Precoding:
        settings = []
        if problem.goal == "sum_rate":
            free = self.for_sum_rate(problem)
            assert isinstance(free, Precoding)
            if problem.min_rate is None:
                return free
            rates = rates_by_user(problem.channels, free.w, free.reflection, problem.noise_w)
            if (rates >= problem.min_rate * (problem.weights > 0) * ABOVE).all():
                return free
            settings = [free.reflection]
        elif self.fixed_beams and problem.pairs.any():
            settings = [
                np.where(
                    surfaces_in_use(problem.pairs), strongest_setting(problem), problem.reflection
                )
            ]
        first = settings[0] if settings else problem.reflection
        search, (B, P, K, M) = _Search(problem, self, first), problem.channels.w_shape
        W, kept, reflection, converged = (
            np.zeros((P, B * M, K), complex),
            True,
            problem.reflection,
            True,
        )
        if search.served.any():
            points = map(search.from_setting, settings or first_settings(problem, self.starts))
            (kept, _), balance, _, reflection = max(points, key=lambda point: point.rank)
            W[..., search.served], converged = balance.W, balance.converged
        amplitude = np.sqrt(problem.max_power_w)[:, None, None, None]
        w = np.ascontiguousarray(W.reshape(P, B, M, K).transpose(1, 0, 3, 2) * amplitude)
        rate, feasible = rate_of(problem, w, reflection), kept and not search.is_hopeless
        return Precoding(
            w, reflection, rate, np.array([rate]), search.iterations, converged, feasible
        )
