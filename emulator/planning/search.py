"""Choosing among candidate surfaces by emulation."""

import math
from collections.abc import Sequence

from emulator.planning.trials import Trials, gain, value
from emulator.planning.variants import Chosen

FIRST = 1_000_000  # the search's replications begin here, so those of a run are fresh
FEWEST = 3
MOST_ROUNDS = 3


def replications(count: int) -> range:
    return range(FIRST, FIRST + count)


class Search:
    def __init__(self, trials: Trials, goal: str, count: int) -> None:
        self._trials, self._goal, self._count = trials, goal, count

    def _race(self, sets: Sequence[Chosen], stage: str) -> Chosen:
        """The worse half is dropped each time that the replications double."""
        count = min(FEWEST, self._count)
        while len(sets) > 1:
            trials = self._trials.of([tuple(sorted(s)) for s in sets], replications(count), stage)
            scores = [(value(self._goal, own), value("mean", own)) for own in trials]
            ranked = sorted(range(len(sets)), key=scores.__getitem__, reverse=True)
            kept = 1 if count == self._count else max(math.ceil(len(sets) / 2), 2)
            sets, count = [sets[n] for n in ranked[:kept]], min(2 * count, self._count)
        return sets[0]

    def among(self, candidates: int, surfaces: int) -> Chosen:
        """Adds the best surface to those chosen, and then exchanges one for another while that
        gains: the best single place need not be in the best pair."""
        chosen: Chosen = ()
        for n in range(surfaces):
            sets = [(*chosen, new) for new in range(candidates) if new not in chosen]
            chosen = self._race(sets, f"surface {n + 1} of {surfaces}")
        for _ in range(MOST_ROUNDS if surfaces > 1 else 0):
            others = [new for new in range(candidates) if new not in chosen]
            sets = [(*chosen[:n], *chosen[n + 1 :], new) for n in range(surfaces) for new in others]
            if (better := self._race([chosen, *sets], "exchanges")) == chosen:
                break
            chosen = better
        return chosen

    def challenged(self, favourite: Chosen, rivals: Sequence[Chosen]) -> Chosen:
        """The favourite rests on far more users than can be emulated, so a rival must beat it by
        more than chance."""
        sets = [tuple(sorted(own)) for own in (favourite, *rivals)]
        own, *others = self._trials.of(sets, replications(self._count), "rivals")
        gains = [gain(self._goal, trials, own) for trials in others]
        sure = [
            (g.mean_bps, rival) for g, rival in zip(gains, rivals, strict=True) if g.low_bps > 0
        ]
        return max(sure)[1] if sure else favourite
