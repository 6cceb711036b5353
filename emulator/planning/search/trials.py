"""Emulating sets of surfaces, and comparing them on the same replications."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import stdtrit

from emulator.assembly.build import build
from emulator.assembly.population import has_text_ids
from emulator.base.arrays import FloatArray
from emulator.planning.search.parcels import Parcel
from emulator.planning.variants import Chosen
from emulator.results.arrow import Tables
from emulator.results.intervals import needed_for
from emulator.results.log import Log
from emulator.results.tally import Tally
from emulator.scenario.schema import Scenario
from emulator.study.local import Map

RESAMPLES = 2000

Report = Callable[[str, int, int], None]  # a stage's name, and how much is done of how much


class Goal(NamedTuple):
    """What a plan is to raise."""

    name: str  # "mean", "p5" or "coverage"
    at_least_bps: float  # that a covered place gets


class Trial(NamedTuple):
    """The means of one run."""

    throughput_bps: float
    users_bps: FloatArray
    overhead_fraction: float = 0.0
    consumed_power_w: float = 0.0


class Gain(NamedTuple):
    """A gain in throughput, with its 95 % interval."""

    mean_bps: float
    low_bps: float
    high_bps: float


def _emulate(job: tuple[Parcel, bool, int]) -> Trial:
    (point, text_ids, replication), tally, consumed_w = job, Tally(), list[float]()

    def keep(tables: Tables) -> None:
        tally.add_slots(tables["slots"])
        tally.add_users(tables["users"])
        consumed_w.extend(tables["slots"]["consumed_power_w"].to_pylist())

    scenario = point.opened()
    build(scenario, replication, Log(text_ids, keep), checks=False).run()
    [name], [row] = scenario.schemes, tally.table().to_pylist()
    costs = row["overhead_fraction"], float(np.mean(consumed_w))
    return Trial(row["throughput_bps"], tally.user_means(name), *costs)


def value(goal: str, trials: Sequence[Trial]) -> float:
    if goal != "p5":
        return float(np.mean([trial.throughput_bps for trial in trials]))
    return float(np.percentile(np.concatenate([trial.users_bps for trial in trials]), 5))


def gain(goal: str, new: Sequence[Trial], old: Sequence[Trial]) -> Gain:
    """Paired by replication: Student's interval for the mean, and a bootstrap for a percentile."""
    found, count = value(goal, new) - value(goal, old), len(new)
    if goal != "p5":
        each = [a.throughput_bps - b.throughput_bps for a, b in zip(new, old, strict=True)]
        half = float(stdtrit(count - 1, 0.975) * np.std(each, ddof=1) / np.sqrt(count))
        return Gain(found, found - half, found + half)
    draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    each = [value(goal, [new[n] for n in d]) - value(goal, [old[n] for n in d]) for d in draws]
    low, high = np.percentile(each, [2.5, 97.5])
    return Gain(found, min(float(low), found), max(float(high), found))


class Trying(Protocol):
    def of(self, sets: Sequence[Chosen], replications: range, stage: str) -> list[list[Trial]]:
        """The trials of each set of places."""


class Trials:
    """Runs of a scenario with one scheme, for each set of places. Nothing is emulated twice."""

    def __init__(
        self, scenario_of: Callable[[Chosen], Scenario], mapped: Map, report: Report
    ) -> None:
        self._scenario_of, self._map, self._report = scenario_of, mapped, report
        self._known: dict[tuple[Chosen, int], Trial] = {}
        self._points: dict[Chosen, tuple[Parcel, bool]] = {}

    def of(self, sets: Sequence[Chosen], replications: range, stage: str) -> list[list[Trial]]:
        wanted = [(own, n) for own in dict.fromkeys(sets) for n in replications]
        wanted = [key for key in wanted if key not in self._known]
        for own in {own for own, _ in wanted} - self._points.keys():
            scenario = self._scenario_of(own)
            self._points[own] = Parcel.of(scenario), has_text_ids(scenario)
        jobs = ((*self._points[own], n) for own, n in wanted)
        for done, (key, trial) in enumerate(zip(wanted, self._map(_emulate, jobs), strict=True), 1):
            self._known[key] = trial
            self._report(stage, done, len(wanted))
        return [[self._known[own, n] for n in replications] for own in sets]


def replications_needed(new: Sequence[Trial], old: Sequence[Trial]) -> int:
    """How many Student's interval of the gain needs, if these are too few; else 0."""
    gains = np.array([a.throughput_bps - b.throughput_bps for a, b in zip(new, old, strict=True)])
    return needed_for(gains, value("mean", old))
