"""`plan`: where to mount surfaces, and what they bring."""

import logging
from collections.abc import Callable

import numpy as np

from emulator.assembly.traffic_flows import has_traffic
from emulator.base.arrays import checked, whole_number
from emulator.base.errors import InputError
from emulator.planning.answer.plan_options import check_device
from emulator.planning.answer.proposal import Plan, proposal
from emulator.planning.devices import Device
from emulator.planning.search.crowds import within_radius
from emulator.planning.search.plan_runner import Placed, PlanRunner
from emulator.planning.search.trials import Goal, Trial, replications_needed
from emulator.planning.variants import edited, with_only
from emulator.preflight.loading import log_warnings, survey
from emulator.resolving import positions
from emulator.scenario.schema import Scenario, named_scheme, origin_of
from emulator.study.local import affordable

GOALS = ("mean", "p5", "coverage")
REPLICATIONS, FEWEST = 20, 4
MOST_TIMES, MOST_TIMES_TRACED = 8, 3  # the first replications, up to which more are added
AT_LEAST_BPS = 10e6


def _scheme(scenario: Scenario, scheme: str | None, surfaces: int, goal: str) -> str:
    """The name of the scheme to plan for. A scenario that cannot be planned is refused."""
    error, ris = origin_of(scenario).error, scenario.ris
    using = [name for name, keys in scenario.schemes.items() if keys.ris != "absent"]
    name = (using or [*scenario.schemes])[0] if scheme is None else named_scheme(scenario, scheme)
    if goal not in GOALS:
        raise InputError(f"goal is {goal!r}, but must be 'mean' or 'p5' or 'coverage'")
    if name not in using:
        raise error(["schemes", name], "has ris: absent, so there is nothing to plan")
    if scenario.sweep:
        raise error(["sweep"], "cannot be planned; load one point of it")
    if scenario.channel.replay:
        raise error(["channel", "replay"], "holds all its surfaces, so a plan of fewer cannot run")
    if ris.area_m:
        raise error(["ris", "area_m"], "drops surfaces at random; list the places to choose among")
    if not (ris.used or scenario.channel.ray_tracing):
        raise error(["ris"], "lists no positions to choose among, and there is no scene with walls")
    if 0 < ris.used < surfaces:
        raise error(["ris", ris.key], f"lists {ris.used} places, too few to choose {surfaces}")
    if not survey(scenario).most_users:
        raise error(["users"], "has no user in any slot, so there is nobody to plan for")
    return name


def _within_the_map(scenario: Scenario, surfaces: int) -> Scenario:
    """The scenario without the listed places past a map's radius, where no buildings would hide
    them."""
    inside = np.flatnonzero(within_radius(scenario, positions.surface_positions(scenario))).tolist()
    if len(inside) == scenario.ris.used:
        return scenario
    if len(inside) < surfaces:
        cause = f"has {len(inside)} places within the map's radius_m, too few to choose {surfaces}"
        raise origin_of(scenario).error(["ris", scenario.ris.key], cause)
    schemes = {name: keys.model_dump(exclude_unset=True) for name, keys in scenario.schemes.items()}
    return with_only(scenario, inside, schemes)


def _confirmed(work: PlanRunner, placed: Placed, count: int) -> list[list[Trial]]:
    """The trials with no surface, with the first, with the first two, and so on. Replications are
    added while a few of them hold most of the gain."""
    device, chosen = placed
    most = count * (MOST_TIMES_TRACED if work.nothing.channel.ray_tracing else MOST_TIMES)
    most = count if work.goal.name == "coverage" else most  # which the streets answer
    while True:
        [base], [whole] = work.runs(None, [()], count), work.runs(device, [chosen], count)
        if count >= most or not (needed := replications_needed(whole, base)):
            steps = [chosen[: n + 1] for n in range(len(chosen))]
            return [base, *(work.runs(device, steps, count) if steps else ())]
        count = min(max(needed, 3 * count // 2), 2 * count, most)


def runner_for(
    scenario: Scenario,
    surfaces: int,
    scheme: str | None,
    goal: Goal,
    workers: int | None,
    progress: Callable[[str, int, int], None] | None,
) -> tuple[PlanRunner, Device]:
    """All that a plan needs, once the scenario is known to allow one."""
    found, surfaces = survey(scenario), whole_number("surfaces", surfaces, 1)
    name = _scheme(scenario, scheme, surfaces, goal.name)
    if not float(checked("at_least_bps", goal.at_least_bps, float, ())) > 0:
        raise InputError(f"at_least_bps is {goal.at_least_bps}, but must be above 0")
    if has_traffic(scenario):
        text = "a plan raises the throughput, which traffic caps at its load; leave traffic out"
        logging.getLogger("emulator").warning("Warning: %s", text)
    workers = (
        affordable(found.memory_bytes) if workers is None else whole_number("workers", workers, 1)
    )
    count = max(scenario.replications or REPLICATIONS, FEWEST)
    scenario = edited(scenario, channel={"record": False}, replications=count)
    check_device(device := Device("surfaces", _within_the_map(scenario, surfaces), name, surfaces))
    return PlanRunner(device.alone(()), goal, workers, progress or (lambda *told: None)), device


def planned_in(work: PlanRunner, device: Device) -> Plan:
    count = device.candidates.replications or REPLICATIONS
    with work.open():
        placed = work.place(device, count)
        found = proposal(work, device, placed, _confirmed(work, placed, count))
        log_warnings(found.scenario)
    return found


def plan(
    scenario: Scenario,
    surfaces: int = 3,
    scheme: str | None = None,
    goal: str = "mean",
    *,
    at_least_bps: float = AT_LEAST_BPS,
    workers: int | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Plan:
    """Choose where to mount `surfaces`: among the scenario's `ris` positions, or else on the walls
    of its scene.

    `goal` is the network's `mean` throughput; `p5`, the 5th percentile of users' throughputs; or
    `coverage`, the share of the streets on which one user gets `at_least_bps`.
    The gain is over the same scheme without surfaces, on replications that the search has not
    seen: the scenario's own number, by default 20, and more while the interval cannot be trusted.
    `progress(stage, done, total)` is told of the work.
    """
    aim = Goal(goal, at_least_bps)
    return planned_in(*runner_for(scenario, surfaces, scheme, aim, workers, progress))
