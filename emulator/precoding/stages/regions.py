"""A large network as regions that barely hear each other, each of which is solved alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import BoolArray, FloatArray, IntArray
from emulator.channel.snapshot import reach_of
from emulator.channel.sparse import link_powers
from emulator.precoding.problem import Precoder, Precoding, Problem, serves, with_surfaces_at
from emulator.precoding.stages.cells import among_all, part_of, silence, solved

MOST_LOSS = 0.01  # of the users' rates, as `_Coupling` judges them
SURFACES_LOSS = 0.3  # likewise, for regions that only set the surfaces
FEWEST_USERS = 5  # in a region; a smaller one would save less than it costs to set up


class Region(NamedTuple):
    stations: IntArray
    users: IntArray
    surfaces: IntArray


class _Coupling(NamedTuple):
    """What each user would hear of each station at full power, over its noise."""

    useful: FloatArray  # [b, k], from its serving stations, with its surfaces set for it
    harmful: FloatArray  # [b, k], with them at random phases
    by_surface: FloatArray  # [r, k], the part of `useful` that each surface brings
    weights: FloatArray  # [k]

    def values(
        self, useful: FloatArray, harmful: FloatArray | float, users: IntArray
    ) -> FloatArray:
        return self.weights[users] * np.log1p(np.maximum(useful, 0) / (1 + harmful))


def _coupling(problem: Problem) -> _Coupling:
    known, (_, N) = problem.channels, problem.reflection.shape
    B, K, P, _, _ = known.direct.shape
    loudness = problem.max_power_w[:, None] / (P * problem.noise_w)
    flat = known.direct.reshape(B, K, -1)
    direct = loudness * np.vecdot(flat, flat).real / flat.shape[2]
    second, reach = link_powers(known.reflected, problem.pairs.T), reach_of(known)
    used = np.broadcast_to(problem.pairs.any(axis=0), (B, len(second)))
    first = loudness * (reach.first_hop.powers if reach else link_powers(known.incident, used))
    through, serving = N * first @ second, serves(problem)
    by_surface = N**2 * (first.T @ serving) * second
    return _Coupling(
        serving * (direct + N * through), direct + through, by_surface, problem.weights
    )


def _in_a_row(shares: FloatArray) -> IntArray:
    """The users in an order in which neighbours share stations [b, k], by the Fiedler vector."""
    from scipy.linalg import eigh  # slow to import

    affinity = shares.T @ shares
    scale = (affinity.sum(axis=1) + 1e-300) ** -0.5
    _, second = eigh(scale[:, None] * affinity * scale, subset_by_index=[len(scale) - 2] * 2)
    return np.argsort(scale * second[:, 0])


def _halved(coupling: _Coupling, region: Region) -> tuple[float, list[Region]]:
    """The cheapest cut near a region's middle, with its loss. A station or a surface goes to the
    side for which it does more."""
    useful, harmful = (own[np.ix_(*region[:2])] for own in coupling[:2])
    totals = useful.sum(axis=0) + 1e-300
    order = _in_a_row(np.sqrt(useful / totals))
    users, useful, harmful, totals = (
        region.users[order],
        useful[:, order],
        harmful[:, order],
        totals[order],
    )
    by_surface, count = coupling.by_surface[np.ix_(region.surfaces, users)], len(users)
    least = max(count // 4, FEWEST_USERS)
    cuts = np.arange(least, count - least + 1)
    is_first = np.arange(count) < cuts[:, None]  # [cut, k]

    def on_first_side(gains: FloatArray) -> BoolArray:
        worth = np.cumsum(gains / (1 + totals), axis=1)
        return (2 * worth[:, cuts - 1] > worth[:, -1:]).T

    def across(side: BoolArray, gains: FloatArray) -> FloatArray:
        first = side.astype(float) @ gains
        return np.where(is_first, np.maximum(gains.sum(axis=0) - first, 0), first)

    stations, surfaces = on_first_side(useful), on_first_side(by_surface)
    kept = totals - across(stations, useful) - across(surfaces, by_surface)
    apart = coupling.values(kept, across(stations, harmful), users).sum(axis=1)
    apart[stations.all(axis=1) | ~stations.any(axis=1)] = -np.inf
    best = int(apart.argmax())
    sides = stations[best], is_first[best], surfaces[best]
    whole = Region(region.stations, users, region.surfaces)
    halves = [
        Region(*(np.sort(own[side == first]) for own, side in zip(whole, sides, strict=True)))
        for first in (True, False)
    ]
    return float(coupling.values(totals, 0.0, users).sum() - apart[best]), halves


def regions(problem: Problem) -> list[Region]:
    """Regions that hold all stations, users and surfaces in use. The largest is cut in two for as
    long as the loss stays within `MOST_LOSS`, so a network coupled throughout stays whole."""
    return _regions(problem, _coupling(problem), MOST_LOSS)


def _regions(problem: Problem, coupling: _Coupling, most_loss: float) -> list[Region]:
    B, K = problem.channels.direct.shape[:2]
    whole = Region(np.arange(B), np.arange(K), np.flatnonzero(problem.pairs.any(axis=0)))
    allowed = most_loss * coupling.values(coupling.useful.sum(axis=0), 0.0, whole.users).sum()
    waiting, done = [whole], []
    while waiting:
        waiting.sort(key=lambda region: len(region.users))
        region, loss, halves = waiting.pop(), np.inf, list[Region]()
        if len(region.users) >= 2 * FEWEST_USERS:
            loss, halves = _halved(coupling, region)
        if loss < allowed:
            waiting, allowed = waiting + halves, allowed - max(loss, 0)
        else:
            done.append(region)
    return done


def _apart(precoder: Precoder, problem: Problem, parts: list[Region]) -> Precoding:
    total = silence(problem)
    for own, rng in zip(parts, problem.rng.spawn(len(parts)), strict=True):
        found = solved(precoder, replace(part_of(problem, *own), rng=rng))
        total.w[own.stations[:, None], :, own.users] = found.w.swapaxes(1, 2)
        total.reflection[own.surfaces] = found.reflection
        total = among_all(problem, own.users, found, total)
    return replace(total, history=np.array([total.sum_rate]))


@dataclass(frozen=True)
class EachRegion:
    """A `Precoder` for the sum-rate that solves each region alone."""

    precoder: Precoder

    def __call__(self, problem: Problem) -> Precoding:
        if len(parts := _regions(problem, coupling := _coupling(problem), MOST_LOSS)) == 1:
            return self._coupled(problem, coupling)
        return _apart(self._coupled, problem, parts)

    def _coupled(self, problem: Problem, coupling: _Coupling | None = None) -> Precoding:
        """A surface serves those near it, so even where the stations must work together, the
        surfaces can be set in parts. That leaves a cheap solve of the whole, for `w` alone."""
        is_large = problem.pairs.any() and len(problem.weights) >= 4 * FEWEST_USERS
        parts = _regions(problem, coupling or _coupling(problem), SURFACES_LOSS) if is_large else []
        if len(parts) <= 1:
            return solved(self.precoder, problem)
        design = _apart(self.precoder, problem, parts)
        held = replace(with_surfaces_at(problem, design.reflection), previous_w=design.w)
        found = solved(self.precoder, held)
        return replace(
            found, reflection=design.reflection, iterations=design.iterations + found.iterations
        )
