"""The picture of a plan: the streets under each option, on one scale."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emulator.assembly import scenery
from emulator.assembly.site import buildings_around
from emulator.base.arrays import FloatArray
from emulator.planning.answer.plan_assumptions import conditions
from emulator.planning.answer.plan_options import Option
from emulator.planning.answer.verdict import mbps
from emulator.planning.search.street_runs import Streets
from emulator.planning.search.trials import Goal
from emulator.report.places import Label, draw_fixed, label_points, view_m
from emulator.report.style import FONT, new_figure, prepared
from emulator.resolving import positions, station_parts
from emulator.scenario.schema import Scenario

MARK, DARK = "#D55E00", "#000000"


@dataclass(frozen=True)
class Fixed:
    """A `Deployment`."""

    stations_m: list[list[float]]
    surfaces_m: list[list[float]]
    buildings_m: list[list[float]]
    azimuths_deg: list[float]
    credit: str


def _draw_streets(
    ax: Axes, places_m: FloatArray, rates: FloatArray, step_m: float, scale: Normalize
) -> EllipseCollection:
    colours = mpl.colormaps["viridis"].with_extremes(under=DARK)
    sizes = 1.15 * step_m * np.where(rates < (scale.vmin or 0), 0.55, 1)
    dots = EllipseCollection(
        sizes,
        sizes,
        0,
        units="xy",
        offsets=places_m,
        offset_transform=ax.transData,
        zorder=1.5,
        array=rates,
        cmap=colours,
        norm=scale,
        linewidths=0,
    )
    ax.add_collection(dots, autolim=False)
    return dots


def _draw_devices(ax: Axes, places: FloatArray) -> None:
    ax.plot(*places[:, :2].T, "s", color=MARK, mec="white", mew=0.6, ms=5, zorder=5)
    if len(turned := places[np.nan_to_num(places[:, 3:5]).any(axis=1)]):
        ax.quiver(*turned[:, [0, 1, 3, 4]].T, color=MARK, scale=14, width=0.008, zorder=4)


def draw_plan(
    scenario: Scenario, options: Sequence[Option], streets: Streets, goal: Goal, title: str
) -> Figure:
    """Places under the goal's rate are small and black, which also shows in greyscale."""
    (places_m, step_m), least_bps = streets, goal.at_least_bps
    stations_m = positions.station_positions(scenario)
    shown_m = np.vstack([places_m, *(own.places[:, :3] for own in options)])
    fixed = Fixed(
        stations_m.tolist(),
        [],
        buildings_around(scenario, np.vstack([stations_m, shown_m])),
        station_parts.drawn_azimuths_deg(scenario),
        scenery.credit_of(scenario),
    )
    low, high = view_m(shown_m[:, :2], stations_m[:, :2]) + np.array([[-2], [2]]) * step_m
    ratio = float((high - low)[1] / (high - low)[0])
    columns = 1 if ratio < 0.3 else 2 if ratio < 0.6 or len(options) in (2, 4) else 3
    rows = math.ceil(len(options) / columns)
    figure = new_figure(2, 0.5 + rows * (0.2 + min(2.1 * ratio / columns, 1.5)))
    most_bps = max(own.streets[:, 0].max() for own in options)
    scale = Normalize(least_bps / 1e6, max(most_bps, 2 * least_bps) / 1e6)
    for n, own in enumerate(options):
        names = "x (m)" * (n + columns >= len(options)), "y (m)" * (n % columns == 0)
        ax, rates = prepared(figure.add_subplot(rows, columns, n + 1), *names), own.streets[:, 0]
        ax.grid(False)
        dots = _draw_streets(ax, places_m[:, :2], rates / 1e6, step_m, scale)
        entries, labels = draw_fixed(ax, fixed)
        _draw_devices(ax, own.places)
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        share = f"{100 * np.mean(rates >= least_bps):.0f} % get {mbps(least_bps)} Mbit/s"
        ax.set_title(f"{own.name.replace('_', ' ').capitalize()}: {share}", fontsize=FONT - 1)
        labels += [
            Label(str(r), at, MARK) for r, at in enumerate(own.places[:, :2]) if len(own.places) > 1
        ]
        label_points(ax, [each for each in labels if np.all((low <= each[1]) & (each[1] <= high))])
    bar = figure.colorbar(dots, ax=figure.axes, shrink=0.8, aspect=30, pad=0.02)
    bar.set_label("One user's throughput (Mbit/s)", fontsize=FONT)
    bar.ax.tick_params(labelsize=FONT - 1)
    entries += [
        (Line2D([], [], ls="", marker="s", color=MARK, ms=4), "device"),
        (Line2D([], [], ls="", marker="o", color=DARK, ms=2), f"under {mbps(least_bps)} Mbit/s"),
    ]
    figure.legend(
        *zip(*entries, strict=True),
        loc="outside lower center",
        ncols=len(entries),
        frameon=False,
        fontsize=FONT - 1,
    )
    lines = (textwrap.fill(own, 110) for own in (title, conditions(scenario)))
    figure.suptitle("\n".join(lines), fontsize=FONT, parse_math=False)
    return figure
