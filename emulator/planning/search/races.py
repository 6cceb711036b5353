"""Choosing among candidate surfaces by emulation."""

import math
from collections.abc import Sequence
from itertools import combinations

from emulator.assembly import physics
from emulator.planning.search.trials import Trying, gain, value
from emulator.planning.variants import Chosen
from emulator.preflight.loading import survey
from emulator.scenario.schema import Scenario

FIRST = 1_000_000  # the search's replications begin here, so those of a run are fresh
FEWEST, USUAL, MOST = 3, 12, 256  # replications of a set
MOST_ROUNDS = 3
RACE_WORK = 3e9  # in coefficients; a slot counts as 50,000 more, and a run as 20 slots


def affordable_count(scenario: Scenario, surfaces: int, fresh: int) -> int:
    """Where users differ between replications, telling places apart takes many. Tracing them would
    take too long, and so would designing a printed reflector for each."""
    if scenario.channel.ray_tracing or all(own.ris == "fixed" for own in scenario.schemes.values()):
        return min(fresh, max(USUAL, fresh // 2))
    B, M, R, N, K, U, P = physics.sizes(scenario, survey(scenario).most_users).values()
    work = (scenario.time.slots + 20) * (5e4 + P * surfaces * N * (B * M + K * U))
    return max(int(min(max(RACE_WORK / (R * work), USUAL), MOST) * fresh / 20), FEWEST + 1)


def replications(count: int) -> range:
    return range(FIRST, FIRST + count)


class Search:
    def __init__(self, trials: Trying, goal: str, count: int, title: str = "surface") -> None:
        self._trials, self._goal, self._count, self._title = trials, goal, count, title

    def _race(self, sets: Sequence[Chosen], stage: str) -> Chosen:
        """Each time that the replications double, sets that are surely worse are dropped, and
        towards the end the worse half."""
        count = min(max(FEWEST, self._count // 16), self._count)
        while len(sets) > 1:
            trials = self._trials.of([tuple(sorted(s)) for s in sets], replications(count), stage)
            scores = [(value(self._goal, own), value("mean", own)) for own in trials]
            best, *others = sorted(range(len(sets)), key=scores.__getitem__, reverse=True)
            if count == self._count:
                return sets[best]
            if 4 * count >= self._count:
                others = others[: max(math.ceil(len(sets) / 2), 2) - 1]
            behind = (gain(self._goal, trials[n], trials[best]) for n in others)
            # Twice the interval, since a few replications understate the spread of rare gains.
            close = [n for n, g in zip(others, behind, strict=True) if 2 * g.high_bps > g.mean_bps]
            sets, count = [sets[n] for n in (best, *close)], min(2 * count, self._count)
        return sets[0]

    def _in_order(self, places: Sequence[int], surfaces: int) -> Chosen:
        chosen: Chosen = ()
        for n in range(surfaces):
            sets = [(*chosen, new) for new in places if new not in chosen]
            chosen = self._race(sets, f"{self._title} {n + 1} of {surfaces}")
        return chosen

    def among(self, candidates: int, surfaces: int) -> Chosen:
        """Where there are few sets, all race. Else it adds the best surface to those chosen, and
        then exchanges one for another while that gains: the best single place need not be in the
        best pair."""
        if math.comb(candidates, surfaces) <= 2 * candidates * surfaces:
            best = self._race(
                list(combinations(range(candidates), surfaces)), f"{self._title}: all sets"
            )
            return self._in_order(best, surfaces)
        chosen = self._in_order(range(candidates), surfaces)
        for _ in range(MOST_ROUNDS):
            others = [new for new in range(candidates) if new not in chosen]
            sets = [(*chosen[:n], *chosen[n + 1 :], new) for n in range(surfaces) for new in others]
            if (better := self._race([chosen, *sets], "exchanges")) == chosen:
                break
            chosen = better
        return chosen

    def challenged(self, favourite: Chosen, rivals: Sequence[Chosen]) -> Chosen:
        """The favourite rests on far more users than can be emulated, so a rival must beat it by
        more than chance. One that is not ahead after a third or two of the replications drops
        out."""
        for third in (1, 2, 3):
            count = max(self._count * third // 3, min(FEWEST + 1, self._count))
            sets = [tuple(sorted(own)) for own in (favourite, *rivals)]
            own, *others = self._trials.of(sets, replications(count), f"{self._title}: rivals")
            gains = dict(
                zip(rivals, (gain(self._goal, trials, own) for trials in others), strict=True)
            )
            if not (rivals := [rival for rival, g in gains.items() if g.mean_bps > 0]):
                break
        sure = [(gains[rival].mean_bps, rival) for rival in rivals if gains[rival].low_bps > 0]
        return max(sure)[1] if sure else favourite
