"""The picture of a plan."""

import numpy as np
from matplotlib.figure import Figure

from emulator.assembly import physics, scenery
from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.mobility.track import USER_HEIGHT_M
from emulator.planning.coverage import at_places, coverage
from emulator.planning.coverage_map import Coverage
from emulator.planning.variants import edited
from emulator.report.style import FONT
from emulator.scenario.schema import Scenario

PLACES, LEAST_STEP_M = 600, 2.0
MARK = "#D55E00"


def _gains(scenario: Scenario, name: str) -> Coverage:
    """Along a map's ways, or else on a grid. Coverage is of the downlink and of single elements."""
    keys = scenario.schemes[name].model_dump(exclude_unset=True)
    keys["direction"] = "downlink"
    keys["csi"] = (keys.get("csi") or {}) | {"group_size": 1}
    alone = edited(scenario, schemes={name: keys})
    try:
        ways = scenery.ways_of(scenario)
    except InputError:
        return coverage(alone) if alone.ris.used else at_places(alone, name, np.zeros((0, 3)), 1)
    step_m = max(ways.lengths_m.sum() / PLACES, LEAST_STEP_M)
    count = int(np.ceil(ways.lengths_m.sum() / step_m)) * bool(alone.ris.used)
    ground_m = ways.at((np.arange(count) + 0.5) / max(count, 1))[1]
    return at_places(
        alone, name, np.column_stack([ground_m, np.full(count, USER_HEIGHT_M)]), step_m
    )


def draw_plan(scenario: Scenario, name: str, facing: FloatArray, title: str) -> Figure:
    figure = _gains(scenario, name).figure
    ax, (x_m, y_m, _) = figure.axes[0], physics.surface_positions(scenario).T
    shown = facing.any(axis=1)
    if shown.any():
        ax.quiver(
            x_m[shown], y_m[shown], *facing[shown].T, color=MARK, scale=28, width=0.004, zorder=4
        )
    figure.suptitle(title, fontsize=FONT + 1, parse_math=False)
    return figure
