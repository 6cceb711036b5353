"""What every map shows, and labels that keep clear of each other."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from emulator.base.arrays import FloatArray
from emulator.report.style import FONT, GREY

BUILDING, SECTOR = "#dddddd", "#9999aa"
NEAR_M = 75.0  # a station within this, or within half the width of what is shown, is shown too
MAX_SURFACE_LABELS, MAX_STATION_LABELS, MANY = 32, 16, 50
# In points from the marker, in order of preference.
_PLACES = [(0, 7), (0, -7), (1, 0), (-1, 0), (1, 7), (-1, 7), (1, -7), (-1, -7), (0, 14), (0, -14)]

Points = Sequence[Sequence[float]]


class Label(NamedTuple):
    text: str
    position_m: Sequence[float]
    colour: str


class Deployment(Protocol):
    """What stands still on a map."""

    @property
    def stations_m(self) -> Points: ...
    @property
    def azimuths_deg(self) -> Sequence[float]: ...
    @property
    def surfaces_m(self) -> Points: ...
    @property
    def buildings_m(self) -> Points: ...
    @property
    def credit(self) -> str: ...


def _sector(azimuth_deg: float) -> Path:
    """A marker that is a wedge of 65°, the usual width of a sector's beam."""
    return Path.wedge(90 - azimuth_deg - 32.5, 90 - azimuth_deg + 32.5)


def draw_fixed(ax: Axes, fixed: Deployment) -> tuple[list[tuple[Any, str]], list[Label]]:
    """Draw stations, sectors, surfaces and buildings. Return the legend's entries, and labels while
    there are few."""
    stations, surfaces = (
        np.array(each).reshape(-1, 3)[:, :2] for each in (fixed.stations_m, fixed.surfaces_m)
    )
    buildings_m, credit = fixed.buildings_m, fixed.credit
    many = len(stations) + len(surfaces) > MANY  # then they recede behind the users
    size = max(6 * min(MANY / (len(stations) + len(surfaces)), 1) ** 0.4, 2)
    ink = "#777777" if many else "black"
    entries: list[tuple[Any, str]] = [
        (
            ax.plot(*stations.T, "^", color=ink, mec="white", mew=0.4 * (not many), ms=size)[0],
            "station",
        )
    ]
    for azimuth_deg in set(fixed.azimuths_deg):
        own = stations[: len(fixed.azimuths_deg)][np.equal(fixed.azimuths_deg, azimuth_deg)]
        marker = _sector(azimuth_deg)
        reach = np.abs(marker.vertices).max()  # by which Matplotlib divides a marker
        area = (5 * size * reach) ** 2
        ax.scatter(own[:, 0], own[:, 1], s=area, c=SECTOR, marker=marker, lw=0, zorder=1.8)
    if fixed.azimuths_deg:
        entries.append((Line2D([], [], ls="", marker=_sector(90), color=SECTOR, ms=12), "sector"))
    if len(surfaces):
        style: dict[str, Any] = {"color": GREY, "mfc": "white", "ms": size * 5 / 6, "mew": size / 6}
        entries.append((ax.plot(*surfaces.T, "s", **style)[0], "surface"))
    if buildings_m:
        triangles = list(np.reshape(buildings_m, (-1, 3, 2)))
        shapes = PolyCollection(
            triangles, color=BUILDING, linewidths=0.6, zorder=1, rasterized=len(triangles) > 999
        )
        ax.add_collection(shapes, autolim=False)
        entries.append((Patch(color=BUILDING), "building"))
    if credit:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        corner: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "bottom"}
        ax.text(
            0.995,
            0.005,
            credit,
            fontsize=FONT - 2,
            color=GREY,
            bbox=box,
            parse_math=False,
            **corner,
        )
    labels = [Label(str(r), at, GREY) for r, at in enumerate(surfaces)] * (
        len(surfaces) <= MAX_SURFACE_LABELS
    )
    sites: dict[tuple[float, ...], list[str]] = defaultdict(list)
    for b, at in enumerate(stations.tolist()):
        sites[tuple(at)].append(str(b))
    numbered = [Label("B" + ",".join(own), at, "black") for at, own in sites.items()]
    return entries, labels + numbered * (len(sites) <= MAX_STATION_LABELS)


def view_m(shown_m: FloatArray, stations_m: FloatArray) -> FloatArray:
    """The low and the high corner round some places [n, 2], and round the stations near them."""
    low, high = shown_m.min(axis=0), shown_m.max(axis=0)
    reach_m = max((high - low).max() / 2, NEAR_M)
    is_near = ((low - reach_m <= stations_m) & (stations_m <= high + reach_m)).all(axis=1)
    every_m = np.vstack([shown_m, stations_m[is_near]])
    return np.array([every_m.min(axis=0), every_m.max(axis=0)])


def set_view(ax: Axes, shown_m: FloatArray, stations: Points) -> None:
    """Show these places to scale, and the stations near them. Farther ones are named in a note."""
    stations_m = np.reshape(stations, (-1, 3))[:, :2]
    low, high = view_m(shown_m if len(shown_m) else stations_m, stations_m)
    beyond_m = np.linalg.norm(stations_m - stations_m.clip(low, high), axis=1)
    margin_m = max(0.06 * (high - low).max(), 1)  # for labels
    low, high = low - margin_m, high + margin_m
    if not beyond_m.any():
        ax.dataLim.set_points(np.array([low, high]))
        ax.autoscale()
        ax.set_aspect("equal", adjustable="datalim")
        return
    lacking_m = np.maximum(0.3 * (high - low).max() - (high - low), 0) / 2  # or it would be a strip
    ax.set(
        xlim=(low[0] - lacking_m[0], high[0] + lacking_m[0]),
        ylim=(low[1] - lacking_m[1], high[1] + lacking_m[1]),
    )
    ax.set_aspect("equal", adjustable="box")
    far, middle_m = beyond_m > 0, (low + high) / 2
    away_m = np.linalg.norm(stations_m[far] - middle_m, axis=1).min()
    count = f"{far.sum()} station" + "s" * bool(far.sum() > 1)
    text = f"Not shown: {count}, {away_m:,.0f} m or more from the middle"
    ax.text(0.005, 0.005, text, transform=ax.transAxes, fontsize=FONT - 2, color=GREY, va="bottom")


class _Arranger(Artist):
    """Places labels when the figure is drawn, since only then is its scale known. Each takes the
    first free place round its point, and is left out if there is none."""

    zorder = 2.9  # just before text

    def __init__(self, ax: Axes, texts: list[Any]) -> None:
        super().__init__()
        self._ax, self._texts = ax, texts

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        radius = renderer.points_to_pixels(2.5)
        points = [self._ax.transData.transform(line.get_xydata()) for line in self._ax.lines]
        taken = [Bbox([point - radius, point + radius]) for each in points for point in each]
        for text in self._texts:
            text.set_visible(True)
            for side, up in _PLACES:
                text.xyann = (4.5 * side, up)
                text.set_horizontalalignment({-1: "right", 0: "center", 1: "left"}[side])
                box = text.get_window_extent(renderer)
                if (
                    not box.count_overlaps(taken)
                    and self._ax.bbox.count_contains(box.corners()) == 4
                ):
                    taken.append(box.padded(1))
                    break
            else:
                text.set_visible(False)


def label_points(ax: Axes, labels: Sequence[Label]) -> None:
    style: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": FONT - 2}
    style |= {"parse_math": False, "in_layout": False}
    style["path_effects"] = [withStroke(linewidth=1.5, foreground="white")]
    texts = [
        ax.annotate(text, (x, y), (0, 0), color=colour, **style) for text, (x, y), colour in labels
    ]
    ax.add_artist(_Arranger(ax, texts))
