"""The picture of a calibration: what was measured against what is predicted, and what is left."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from emulator.assembly import scenery
from emulator.assembly.site import buildings_around
from emulator.planning.answer.plan_map import Fixed
from emulator.report.places import draw_fixed, label_points, set_view
from emulator.report.style import COLOURS, FONT, GREY, new_figure, prepared
from emulator.resolving import positions, station_parts
from emulator.scenario.schema import Scenario

LEFT_DB = 15.0  # the ends of the map's colours


def draw_calibration(scenario: Scenario, squares: pd.DataFrame) -> Figure:
    figure = new_figure(2, 1.25)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.25])
    prepared(left, "Measured RSRP (dBm)", "Predicted RSRP (dBm)")
    for when, colour in (("before", "#aaaaaa"), ("after", COLOURS[0])):
        left.plot(
            squares.rsrp_dbm,
            squares[f"{when}_dbm"],
            ".",
            ms=2,
            color=colour,
            label=when,
            rasterized=True,
        )
    left.axline((-100, -100), slope=1, color=GREY, lw=0.6)
    left.legend(fontsize=FONT - 1, markerscale=3, frameon=False)
    left.set_title("Each square, by a fit that had not seen it", fontsize=FONT)

    errors = (squares.rsrp_dbm - squares.after_dbm).groupby([squares.x_m, squares.y_m]).mean()
    places_m, stations_m = np.array(errors.index.tolist()), positions.station_positions(scenario)
    buildings_m = buildings_around(
        scenario, np.vstack([stations_m, np.insert(places_m, 2, 1.5, 1)])
    )
    azimuths_deg, credit = station_parts.drawn_azimuths_deg(scenario), scenery.credit_of(scenario)
    prepared(right, "x (m)", "y (m)").grid(False)
    dots = right.scatter(
        places_m[:, 0],
        places_m[:, 1],
        5,
        errors,
        cmap="coolwarm",
        vmin=-LEFT_DB,
        vmax=LEFT_DB,
        lw=0,
        zorder=1.5,
    )
    label_points(
        right,
        draw_fixed(right, Fixed(stations_m.tolist(), [], buildings_m, azimuths_deg, credit))[1],
    )
    set_view(right, places_m, stations_m.tolist())
    right.set_title("What is left", fontsize=FONT)
    bar = figure.colorbar(dots, ax=right, extend="both", aspect=30)
    bar.set_label("Measured less predicted (dB)", fontsize=FONT)
    bar.ax.tick_params(labelsize=FONT - 1)
    return figure
