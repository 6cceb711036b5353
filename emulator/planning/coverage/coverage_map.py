"""A coverage map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.report.places import draw_fixed, label_points, set_view, view_m
from emulator.report.style import FONT, add_legend, new_figure, prepared, set_title, short

_LABELS = {
    "gain": "Rate gained",
    "rate": "Rate with surfaces",
    "rate_without": "Rate without surfaces",
    "rsrp_dbm": "RSRP",
    "sinr_db": "SINR",
}
_UNITS = {"rsrp_dbm": "dBm", "sinr_db": "dB"}


@dataclass(frozen=True, eq=False)
class Coverage:
    """What `coverage` returns. `table` has `x_m`, `y_m`, `rate`, `rate_without` and `gain` in
    bit/s/Hz, `gain_bps`, `rsrp_dbm` and `sinr_db`; on a map also `latitude` and `longitude`."""

    table: pd.DataFrame
    scheme: str
    step_m: float
    stations_m: list[list[float]]
    surfaces_m: list[list[float]]
    buildings_m: list[list[float]]
    band_hz: float | None = None
    credit: str = ""
    azimuths_deg: Sequence[float] = ()

    def shown(self, rates: Any) -> tuple[Any, str]:
        """Rates in the unit that leads, and that unit."""
        if self.band_hz:
            return rates * self.band_hz / 1e6, "Mbit/s"
        return rates, "bit/s/Hz, summed over subcarriers"

    @property
    def _shown_m(self) -> FloatArray:
        return np.vstack([self.table[["x_m", "y_m"]], np.reshape(self.surfaces_m, (-1, 3))[:, :2]])

    def plot(self, ax: Axes | None = None, column: str = "gain") -> Axes:
        """The map of one column. Places that no path reaches stay blank."""
        if column not in _LABELS:
            raise InputError(f"column is {column!r}, but must be one of {', '.join(_LABELS)}")
        ax, reached = prepared(ax, "x (m)", "y (m)"), self.table[self.table["rate"] > 0]
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.step_m / 2
        cells = reached[["x_m", "y_m"]].to_numpy()[:, None] + square
        values, unit = (
            (reached[column], _UNITS[column]) if column in _UNITS else self.shown(reached[column])
        )
        mesh = PolyCollection(list(cells), array=values, edgecolors="face", linewidths=0.3)
        if column not in _UNITS or reached.empty:
            mesh.set_clim(min(0, *values, 0), max(1e-9, *values, 0))
        ax.add_collection(mesh)
        entries, labels = draw_fixed(ax, self)
        set_view(ax, self._shown_m, self.stations_m)
        ax.set_adjustable("box")
        ax.grid(False)
        bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
        bar.set_label(f"{_LABELS[column]}\n({unit})", fontsize=FONT)
        bar.ax.tick_params(labelsize=FONT - 1)
        set_title(ax, f"One user, with exact channels; scheme {short(self.scheme)}")
        add_legend(ax, entries)
        label_points(ax, labels)
        return ax

    @cached_property
    def figure(self) -> Figure:
        """The map of the gain, or of the rate if nothing is gained, ready for `savefig`."""
        places_m = view_m(self._shown_m, np.array(self.stations_m)[:, :2])
        width, height = np.ptp(places_m, axis=0) + self.step_m
        figure = new_figure(2, float(np.clip(0.45 + 2 * height / width, 0.8, 2.2)))
        self.plot(figure.add_subplot(), "gain" if self.table["gain"].abs().max() > 1e-6 else "rate")
        return figure
