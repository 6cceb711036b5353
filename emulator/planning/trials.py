"""Emulating sets of surfaces, and comparing them on the same replications."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from emulator.assembly.build import build
from emulator.assembly.population import has_text_ids
from emulator.base.arrays import FloatArray
from emulator.planning.variants import Chosen, with_only, without_surfaces
from emulator.preflight.loading import used_names
from emulator.results.arrow import Tables
from emulator.results.log import Log
from emulator.results.tally import Tally
from emulator.scenario.schema import Scenario, origin_of
from emulator.study.job import packed, unpacked
from emulator.study.local import Map

RESAMPLES = 2000

Report = Callable[[str, int, int], None]  # a stage's name, and how much is done of how much


class Trial(NamedTuple):
    throughput_bps: float
    users_bps: FloatArray


class Gain(NamedTuple):
    """With its 95 % interval."""

    mean_bps: float
    low_bps: float
    high_bps: float


def _emulate(job: tuple[bytes, bool, int]) -> Trial:
    (point, text_ids, replication), tally = job, Tally()

    def keep(tables: Tables) -> None:
        tally.add_slots(tables["slots"])
        tally.add_users(tables["users"])

    scenario = unpacked(point, {})
    build(scenario, replication, Log(text_ids, keep), checks=False).run()
    [name], [row] = scenario.schemes, tally.table().to_pylist()
    return Trial(row["throughput_bps"], tally.user_means(name))


def value(goal: str, trials: Sequence[Trial]) -> float:
    if goal == "mean":
        return float(np.mean([trial.throughput_bps for trial in trials]))
    return float(np.percentile(np.concatenate([trial.users_bps for trial in trials]), 5))


def gain(goal: str, new: Sequence[Trial], old: Sequence[Trial]) -> Gain:
    """Paired by replication: Student's interval for the mean, and a bootstrap for a percentile."""
    found, count = value(goal, new) - value(goal, old), len(new)
    if goal == "mean":
        each = [a.throughput_bps - b.throughput_bps for a, b in zip(new, old, strict=True)]
        half = float(stdtrit(count - 1, 0.975) * np.std(each, ddof=1) / np.sqrt(count))
        return Gain(found, found - half, found + half)
    draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    each = [value(goal, [new[n] for n in d]) - value(goal, [old[n] for n in d]) for d in draws]
    low, high = np.percentile(each, [2.5, 97.5])
    return Gain(found, min(float(low), found), max(float(high), found))


class Trials:
    """One scheme with subsets of a scenario's surfaces. Nothing is emulated twice."""

    def __init__(self, scenario: Scenario, scheme: str, mapped: Map, report: Report) -> None:
        self._scenario, self._name, self._map, self._report = scenario, scheme, mapped, report
        self._plugins = [*origin_of(scenario).plugins.keys() & used_names(scenario)]
        self._text_ids = has_text_ids(scenario)
        self._known: dict[tuple[Chosen, int], Trial] = {}

    def _point(self, chosen: Chosen) -> bytes:
        scheme = self._scenario.schemes[self._name]
        keys = scheme.model_dump(exclude_unset=True) if chosen else without_surfaces(scheme)
        own = with_only(self._scenario, chosen, {self._name: keys})
        return packed(own, self._plugins)

    def of(self, sets: Sequence[Chosen], replications: range, stage: str) -> list[list[Trial]]:
        wanted = [(own, n) for own in dict.fromkeys(sets) for n in replications]
        wanted = [key for key in wanted if key not in self._known]
        points = {own: self._point(own) for own in {own for own, _ in wanted}}
        jobs = ((points[own], self._text_ids, n) for own, n in wanted)
        for done, (key, trial) in enumerate(zip(wanted, self._map(_emulate, jobs), strict=True), 1):
            self._known[key] = trial
            self._report(stage, done, len(wanted))
        return [[self._known[own, n] for n in replications] for own in sets]
