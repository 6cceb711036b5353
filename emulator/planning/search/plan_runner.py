"""The work behind a plan: choosing a device's places, confirming it, and walking the streets."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from emulator.assembly import printing, scenery, site
from emulator.assembly.population import populate
from emulator.base.arrays import FloatArray
from emulator.base.randomness import Streams
from emulator.planning.devices import Device
from emulator.planning.search import races
from emulator.planning.search.crowds import Crowd, crowd
from emulator.planning.search.finished import Finished
from emulator.planning.search.street_runs import DarkPlaces, Streets, along, streets_of
from emulator.planning.search.trials import Goal, Report, Trial, Trials, Trying
from emulator.planning.variants import Chosen, edited, for_a_search
from emulator.resolving import positions
from emulator.resolving.inputs import SCENE_KEY, scene_of
from emulator.scenario.schema import Scenario, origin_of
from emulator.study.local import Map, pool

if TYPE_CHECKING:
    from emulator.planning.search.screening import Screen
    from emulator.raytracing.tracer import Tracer

DARK_RUNS, DARK_PLACES = 6, 90  # into which the places that lack the rate are dealt, and the most


class Placed(NamedTuple):
    """A device at its places."""

    device: Device
    chosen: Chosen

    @property
    def alone(self) -> Scenario:
        return self.device.alone(self.chosen)


@dataclass(eq=False)
class PlanRunner:
    """The emulations behind a plan for one scenario and goal. Its processes run only within
    `open`."""

    nothing: Scenario  # with the one scheme that has no device
    goal: Goal
    workers: int
    report: Report
    screening_step: int = 1
    finished: Finished = field(default_factory=Finished)

    def __post_init__(self) -> None:
        self._map: Map | None = None
        self._tracer: Tracer | None = None
        self._screen: Screen | None = None
        self._trials: dict[Device | None, Trials] = {}

    @contextmanager
    def open(self) -> Iterator[None]:
        """Keep the workers, and the ray tracer once it is needed. It may be nested."""
        if self._map:
            yield
            return
        with ExitStack() as self._running:
            self._map = self._running.enter_context(pool(self.workers))
            try:
                yield
            finally:
                self._map = self._tracer = self._screen = None

    def mapped(self, work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        assert self._map
        return self._map(work, jobs)

    @property
    def tracer(self) -> "Tracer":
        from emulator.raytracing.tracer import opened

        if self._tracer is None:
            tracing = opened(scene_of(self.nothing), site.options(self.nothing), quiet=True)
            self._tracer = self._running.enter_context(tracing)
        return self._tracer

    def trace(
        self, scenarios: Sequence[Scenario], users_m: Sequence[FloatArray], stage: str
    ) -> None:
        """Fill the cache for many runs at once, so that each source shoots its rays once."""
        if not self.nothing.channel.ray_tracing:
            return
        if any(own.ris == "fixed" for own in scenarios[0].schemes.values()):
            users_m = [*users_m, printing.places_m(scenarios[0])]
        hung = {tuple(mount.position_m) for own in scenarios for mount in scenery.mounts(own)}
        stations = {tuple(at_m) for own in scenarios for at_m in positions.station_positions(own)}
        hung_m = np.reshape(sorted(hung), (-1, 3))
        sources = [(np.array(at_m), [*users_m, *hung_m[:, None]]) for at_m in sorted(stations)]
        sources += [(at_m, list(users_m)) for at_m in hung_m]
        for done, (source_m, groups_m) in enumerate(sources):
            self.report(f"{stage}: tracing", done, len(sources))
            with origin_of(self.nothing).blaming(SCENE_KEY):
                self.tracer.with_options(site.options(scenarios[0])).paths(source_m, groups_m, "")
        self.report(f"{stage}: tracing", len(sources), len(sources))

    def _trace_runs(self, scenarios: Sequence[Scenario], replications: range, stage: str) -> None:
        if (first := scenarios[0]).channel.ray_tracing:
            populations = (populate(first, Streams(first.seed, n)) for n in replications)
            self.trace(
                scenarios,
                [site.places_of(site.milestones(first, own)) for own in populations],
                stage,
            )

    def runs(self, device: Device | None, sets: Sequence[Chosen], count: int) -> list[list[Trial]]:
        """The first so many replications, which no search has seen, with each set of places."""
        scenario_of = device.alone if device else lambda chosen: self.nothing
        stage = device.option if device else "nothing"
        trials = self._trials.setdefault(device, Trials(scenario_of, self.mapped, self.report))

        def emulated() -> list[list[Trial]]:
            self._trace_runs([scenario_of(max(sets, key=len))], range(count), stage)
            return trials.of(sets, range(count), f"{stage}: confirming")

        return self.finished.result(("runs", stage, sets, count), emulated)

    @cached_property
    def users(self) -> Crowd:
        return crowd(self.nothing, *() if self.nothing.channel.ray_tracing else (200,))

    @cached_property
    def streets(self) -> Streets:
        return streets_of(self.nothing, self.users.position_m)

    def along_streets(self, scenario: Scenario, trials: Sequence[Trial], title: str) -> FloatArray:
        """One user's throughput, RSRP and SINR [place, 3], at the overhead of the `trials`."""
        overhead = float(np.mean([trial.overhead_fraction for trial in trials]))

        def walked() -> FloatArray:
            self.trace([scenario], self.streets.in_runs, stage := f"{title}: streets")
            told = partial(self.report, stage)
            return along(scenario, self.streets.in_runs, overhead, self.mapped, told)

        return self.finished.result(("streets", title), walked)

    @cached_property
    def streets_before(self) -> FloatArray:
        return self.along_streets(
            self.nothing, self.runs(None, [()], races.FEWEST + 1)[0], "nothing"
        )

    @cached_property
    def _dark_runs_m(self) -> list[FloatArray]:
        """Some of the places that lack the rate, if the goal is coverage."""
        if self.goal.name != "coverage":
            return []
        dark_m = self.streets.places_m[self.streets_before[:, 0] < self.goal.at_least_bps]
        dark_m = dark_m[:: len(dark_m) // DARK_PLACES + 1]
        return [dark_m[n::DARK_RUNS] for n in range(min(DARK_RUNS, len(dark_m)))]

    def _screened(self, device: Device) -> tuple[Device, list[Chosen]]:
        from emulator.planning.search.screening import Screen

        if self._screen is None:
            users, goal, places_m = self.users, self.goal, self.streets.places_m
            if self._dark_runs_m:
                users = Crowd(places_m, np.arange(len(places_m)), np.ones(len(places_m)))
            elif goal.name == "coverage":  # which is met already
                goal = goal._replace(name="mean")
            self._screen = Screen(users, goal, self.tracer, self.report, self.screening_step)
        with origin_of(self.nothing).blaming(SCENE_KEY):
            places, sets = self._screen.shortlist(device)
        return device.on_walls(places), sets

    def place(self, device: Device, replications: int) -> Placed:
        """The best places for the device, among its candidates or else on the walls. The search
        takes more trouble for a plan with more `replications`."""

        def searched() -> tuple[dict[str, Any], Chosen]:
            hung, chosen = self._search(device, replications)
            return hung.candidates.ris.model_dump(exclude_unset=True), chosen

        ris, chosen = self.finished.result(("place", device.option), searched)
        return Placed(replace(device, candidates=edited(device.candidates, ris=ris)), chosen)

    def _search(self, device: Device, replications: int) -> Placed:
        device, sets = (device, None) if device.candidates.ris.used else self._screened(device)
        if sets and not sets[1:]:
            return Placed(device, sets[0])
        brief, candidates = (
            replace(device, candidates=for_a_search(device.candidates)),
            device.candidates.ris.used,
        )
        singles, trying = [brief.alone((r,)) for r in range(candidates)], None
        if runs_m := self._dark_runs_m:
            count = len(runs_m)
            self._trace_runs(singles, races.replications(1), device.option)
            self.trace(singles, runs_m, device.option)
            trying = DarkPlaces(
                brief.alone, runs_m, self.goal.at_least_bps, self.mapped, self.report
            )
        else:
            count = races.affordable_count(brief.candidates, device.count, replications)
            self._trace_runs(singles, races.replications(count), device.option)
        trials: Trying = trying or Trials(brief.alone, self.mapped, self.report)
        own = races.Search(trials, self.goal.name, count, device.option)
        if sets is None:
            return Placed(device, own.among(candidates, device.count))
        return Placed(device, own.challenged(sets[0], sets[1:]) if count > 1 else sets[0])
