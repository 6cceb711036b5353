"""`plan`: where to mount surfaces, and what they bring."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from emulator.assembly import physics, scenery, site
from emulator.assembly.population import populate
from emulator.base.arrays import whole_number
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.planning import search
from emulator.planning.proposal import Plan, proposal
from emulator.planning.trials import Report, Trials
from emulator.planning.variants import Chosen, edited, shortened, with_only, without_surfaces
from emulator.preflight.loading import survey
from emulator.preflight.refusals import check
from emulator.scenario.schema import Scenario, named_scheme, origin_of
from emulator.study.local import affordable, pool

if TYPE_CHECKING:
    from emulator.raytracing.tracer import Tracer

GOALS = ("mean", "p5")
REPLICATIONS, FEWEST = 20, 4


def _scheme(scenario: Scenario, scheme: str | None, surfaces: int, goal: str) -> str:
    """Its name, if the scenario can be planned."""
    error, ris = origin_of(scenario).error, scenario.ris
    using = [name for name, keys in scenario.schemes.items() if keys.ris != "absent"]
    name = (using or [*scenario.schemes])[0] if scheme is None else named_scheme(scenario, scheme)
    if goal not in GOALS:
        raise InputError(f"goal is {goal!r}, but must be 'mean' or 'p5'")
    if name not in using:
        raise error(["schemes", name], "has ris: absent, so there is nothing to plan")
    if scenario.sweep:
        raise error(["sweep"], "cannot be planned; load one point of it")
    if scenario.channel.replay:
        raise error(["channel", "replay"], "holds all its surfaces, so a plan of fewer cannot run")
    if ris.area_m:
        raise error(["ris", "area_m"], "drops surfaces at random; list the candidates' positions")
    if not (ris.used or scenario.channel.ray_tracing):
        raise error(["ris"], "lists no positions to choose among, and there is no scene with walls")
    if 0 < ris.used < surfaces:
        raise error(["ris", ris.key], f"lists {ris.used} candidates, too few to choose {surfaces}")
    if not survey(scenario).most_users:
        raise error(["users"], "has no user in any slot, so there is nobody to plan for")
    return name


@contextmanager
def tracer_of(scenario: Scenario) -> Iterator["Tracer"]:
    from emulator.raytracing.tracer import Tracer
    from emulator.raytracing.worker import Worker

    scene = scenery.scene_of(scenario)
    with origin_of(scenario).blaming(scenery.KEY), Worker(scene.path) as worker:
        yield Tracer(worker, scene, site.options(scenario), quiet=True)


def trace(scenario: Scenario, surfaces: Sequence[int], replications: range, report: Report) -> None:
    """Fills the cache for many runs at once, so that each source shoots its rays once."""
    if not scenario.channel.ray_tracing:
        return
    populations = (populate(scenario, Streams(scenario.seed, n)) for n in replications)
    users_m = [site.places_of(site.milestones(scenario, each)) for each in populations]
    hung_m = np.reshape([mount.position_m for mount in scenery.mounts(scenario)], (-1, 3))[
        [*surfaces]
    ]
    sources = [(at_m, [*users_m, *hung_m[:, None]]) for at_m in physics.station_positions(scenario)]
    sources += [(at_m, users_m) for at_m in hung_m]
    with tracer_of(scenario) as tracer:
        for done, (source_m, groups_m) in enumerate(sources):
            report("tracing", done, len(sources))
            tracer.paths(source_m, groups_m, "")
    report("tracing", len(sources), len(sources))


def _on_walls(
    scenario: Scenario, name: str, goal: str, surfaces: int, report: Report
) -> tuple[Scenario, list[Chosen]]:
    from emulator.planning.screening import shortlist

    def hung(position_m: list[list[float]], facing: list[list[float]] | None) -> Scenario:
        return edited(scenario, ris={"positions_m": position_m, "facing": facing, "count": None})

    high_m = physics.station_positions(scenario).max(axis=0) + 1e3
    _check(hung([high_m.tolist()] * surfaces, None), name, surfaces)
    with tracer_of(scenario) as tracer:
        places, sets = shortlist(scenario, name, goal, surfaces, tracer, report)
    return hung(places.position_m.tolist(), places.facing.tolist() or None), sets


def _check(candidates: Scenario, name: str, surfaces: int) -> None:
    """What would refuse the plan's own scenario does so before the work."""
    check(with_only(candidates, range(surfaces), _schemes(candidates, name)))


def _schemes(scenario: Scenario, name: str) -> dict[str, dict[str, object]]:
    """The planned one, the same without surfaces, and then the scenario's others."""
    given = {own: keys.model_dump(exclude_unset=True) for own, keys in scenario.schemes.items()}
    bare = without_surfaces(scenario.schemes[name])
    title = next((own for own, keys in given.items() if keys == bare), "no_ris")
    while given.get(title, bare) != bare:
        title += "_"
    return {name: given[name], title: bare} | given


def plan(
    scenario: Scenario,
    surfaces: int = 3,
    scheme: str | None = None,
    goal: str = "mean",
    *,
    workers: int | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Plan:
    """Choose where to mount `surfaces`: among the scenario's `ris` positions, or else on the walls
    of its scene.

    `goal` is the network's `mean` throughput, or `p5`, the 5th percentile of users' throughputs.
    The gain is over the same scheme without surfaces, on the scenario's `replications` (by default
    20), which the search has not seen. `progress(stage, done, total)` is told of the work.
    """
    found, surfaces = survey(scenario), whole_number("surfaces", surfaces, 1)
    name, report = _scheme(scenario, scheme, surfaces, goal), progress or (lambda *told: None)
    workers = (
        affordable(found.memory_bytes) if workers is None else whole_number("workers", workers, 1)
    )
    fresh = range(max(scenario.replications or REPLICATIONS, FEWEST))
    scenario, sets = edited(scenario, channel={"record": False}, replications=len(fresh)), None
    if not scenario.ris.used:
        scenario, sets = _on_walls(scenario, name, goal, surfaces, report)
    searched = search.affordable_count(brief := shortened(scenario), surfaces, len(fresh))
    if sets != [()]:
        trace(brief, range(scenario.ris.used), search.replications(searched), report)
    with pool(workers) as mapped:
        own = search.Search(Trials(brief, name, mapped, report), goal, searched)
        if sets is None:
            chosen = own.among(scenario.ris.used, surfaces)
        else:
            chosen = own.challenged(sets[0], sets[1:]) if sets[1:] else sets[0]
    trace(scenario, chosen, fresh, report)  # the workers have gone, and left it their memory
    with pool(workers) as mapped:
        steps = [chosen[:n] for n in range(len(chosen) + 1)]
        trials = Trials(scenario, name, mapped, report).of(steps, fresh, "confirming")
    planned = with_only(scenario, chosen, _schemes(scenario, name))
    for text in survey(planned).warnings:
        logging.getLogger("emulator").warning("Warning: %s", text)
    return proposal(planned, name, goal, surfaces, trials)
