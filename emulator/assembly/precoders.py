"""A scheme's built-in precoder: a solver, and the stages that stand round it."""

from collections.abc import Callable, Iterator
from functools import partial, reduce

from emulator.assembly import shortcuts
from emulator.assembly.beam_parts import surface_owners
from emulator.assembly.traffic_flows import has_traffic
from emulator.precoding.baselines import BASELINES, Baseline
from emulator.precoding.goals.precoder import GoalPrecoder
from emulator.precoding.problem import Precoder
from emulator.precoding.solver import JointPrecoder
from emulator.precoding.stages.cells import EachCell, ScheduledOnly
from emulator.precoding.stages.over_layers import OverLayers
from emulator.precoding.stages.regions import EachRegion
from emulator.precoding.stages.robust import CountingErrors
from emulator.precoding.stages.surplus import SharingSurplus
from emulator.precoding.uplink.combining import Combiner
from emulator.scenario.schema import Scenario
from emulator.scenario.scheme_facts import csi_of

# A stage takes a precoder, and returns one that hands it a smaller or a changed problem.
Stage = Callable[[Precoder], Precoder]


def _stages(scenario: Scenario, name: str, may_split: bool) -> Iterator[Stage]:
    """The stages in the order in which a slot's problem passes them on its way to the solver."""
    scheme = scenario.schemes[name]
    if scheme.layers != 1 and scheme.goal == "max_min":
        yield OverLayers
    # Cells come before the rest, since no later stage may use what another cell knows.
    if scheme.cooperation == "none":
        yield partial(EachCell, owners=surface_owners(scenario))
    # Surfaces are set for all of a cell's users, and the streams for those whose turn it is.
    if scheme.max_streams or has_traffic(scenario):
        yield ScheduledOnly
    # A surplus may go to any scheduled user, so it is shared out before regions are cut.
    if has_traffic(scenario) and scheme.direction == "downlink" and not scheme.has_goal:
        yield SharingSurplus
    if may_split:
        yield EachRegion


def _behind(stages: Iterator[Stage], solver: Precoder) -> Precoder:
    return reduce(lambda inner, stage: stage(inner), reversed([*stages]), solver)


def _solver(scenario: Scenario, name: str) -> Precoder:
    """The solver for the scheme's goal. In a downlink that calls the one for the sum-rate."""
    scheme, is_real = scenario.schemes[name], csi_of(scenario, name).is_real
    search = (scheme.starts, scheme.tolerance, scheme.max_iterations)
    if scheme.direction == "uplink":
        return Combiner(scheme.solver, *search)
    if scheme.solver in BASELINES:
        baseline = Baseline(scheme.solver)
        return GoalPrecoder(baseline, baseline, *search, is_real)
    joint = JointPrecoder(scheme.solver, *search, scheme.accelerate, shortcuts=scenario.shortcuts)
    for_sum_rate = CountingErrors(joint) if scheme.solver == "fast" and is_real else joint
    return GoalPrecoder(for_sum_rate, None, *search, is_real)


def built_in(scenario: Scenario, name: str) -> Precoder:
    """The precoder of a scheme whose `solver` is no plugin."""
    stages = _stages(scenario, name, shortcuts.may_split(scenario, name))
    return _behind(stages, _solver(scenario, name))


def fallback(scenario: Scenario, name: str) -> Precoder:
    """The default precoder, for a plugin that gives no `w` or whose surfaces follow statistics."""
    is_uplink = scenario.schemes[name].direction == "uplink"
    solver = Combiner() if is_uplink else GoalPrecoder(JointPrecoder(shortcuts=scenario.shortcuts))
    return _behind(_stages(scenario, name, may_split=False), solver)
