"""The buildings and ways of a map file, in metres round an origin."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.base.files import file_version
from emulator.base.geography import Origin, apart_m, east_north
from emulator.formats.maps.features import Feature, Features, Tags
from emulator.formats.maps.geojson import read_geojson
from emulator.formats.maps.osm import read_osm
from emulator.formats.maps.storeys import Extent, extent
from emulator.raytracing.extrusion import Prism

NEAR_M = 50_000.0  # further features are not even projected
CLEARANCE_M = 0.3  # between a walker and a wall
MAX_CORNERS = 200_000
NOT_WALKED = {"motorway", "motorway_link", "proposed", "construction", "raceway", "corridor"}


@dataclass(frozen=True, eq=False)
class Town:
    prisms: list[Prism]
    heights: Counter[str]  # how many are known by what
    ways: list[Any]
    radius_m: float
    credit: str
    warnings: list[str]

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree([prism.footprint for prism in self.prisms])

    def around(self, place_m: FloatArray, depth_m: float) -> list[Prism]:
        """The buildings that a place is within, by more than `depth_m`."""
        over = self._tree.query(shapely.Point(place_m[:2]).buffer(depth_m), predicate="intersects")
        near = [p for p in map(self.prisms.__getitem__, over) if p.low_m <= place_m[2] < p.high_m]
        solid = shapely.union_all([prism.footprint for prism in near])
        return near if solid.contains(shapely.Point(place_m[:2]).buffer(depth_m)) else []

    @cached_property
    def walkways_m(self) -> FloatArray:
        """Straight stretches [n, 2 ends, 2] within the radius, and clear of every building."""
        built = shapely.union_all(self._tree.geometries).buffer(CLEARANCE_M, join_style="mitre")
        free = shapely.Point(0, 0).buffer(self.radius_m, quad_segs=32).difference(built)
        lines = shapely.get_parts(shapely.intersection(shapely.union_all(self.ways), free))
        points, line = shapely.get_coordinates(lines, return_index=True)
        return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]


def _is_below(tags: Tags) -> bool:
    return tags.get("location") == "underground" or tags.get("tunnel") == "yes"


def _is_walked(tags: Tags) -> bool:
    return not (tags.get("highway") in NOT_WALKED or tags.get("indoor", "no") != "no")


def _within(features: list[Feature], origin: Origin, radius_m: float) -> list[Feature]:
    features = [f for f in features if not (f.shape.is_empty or _is_below(f.tags))]
    shapes = np.array([feature.shape for feature in features], object)
    [near] = np.nonzero(apart_m(shapely.bounds(shapes)[:, :2], origin) < NEAR_M)
    placed = shapely.transform(shapes[near], lambda lon_lat: east_north(lon_lat, origin))
    inside = shapely.dwithin(placed, shapely.Point(0, 0), radius_m)
    valid = shapely.make_valid(placed[inside], method="structure", keep_collapsed=False)
    return [Feature(features[n].tags, own) for n, own in zip(near[inside], valid, strict=True)]


def _solids(buildings: list[Feature]) -> list[tuple[Any, Extent]]:
    """Parts take the place of their building, as far as they cover it."""
    parts = [f for f in buildings if f.tags.get("building:part", "no") != "no"]
    wholes = [f for f in buildings if f.tags.get("building:part", "no") == "no"]
    tree, solids = shapely.STRtree([f.shape for f in parts]), []
    of_whole: dict[int, Extent] = {}
    for tags, shape in wholes:
        own = tree.query(shape, predicate="intersects")
        own = [n for n in own if parts[n].shape.intersection(shape).area > parts[n].shape.area / 2]
        of_whole |= dict.fromkeys(own, extent(tags))
        rest = shape.difference(shapely.union_all(tree.geometries[own])) if own else shape
        solids.append((rest, extent(tags)))
    solids += [(shape, extent(tags, of_whole.get(n))) for n, (tags, shape) in enumerate(parts)]
    return [(shape, height) for shape, height in solids if shape.area > 0.1]


def _lost(path: Path, found: Features, origin: Origin | None, radius_m: float) -> InputError:
    shapes = [feature.shape for feature in found.buildings if not feature.shape.is_empty]
    if not shapes:
        return InputError(f"{path}: holds no building")
    lon_lat = shapely.bounds(shapes)[:, :2]
    middle = "the map's middle is [{1:.5f}, {0:.5f}]".format(*np.median(lon_lat, axis=0))
    if origin is None:
        return InputError(f"{path}: needs origin, as [latitude, longitude]; {middle}")
    away_m, swapped_m = (apart_m(lon_lat, each).min() for each in (origin, origin[::-1]))
    if swapped_m < min(away_m, NEAR_M):
        return InputError(
            f"{path}: latitude and longitude seem swapped: origin is [latitude, longitude], and "
            f"GeoJSON has longitude first; {middle}"
        )
    return InputError(
        f"{path}: has no building within {radius_m:g} m of origin; the nearest is "
        f"{away_m / 1e3:,.1f} km away, and {middle}"
    )


@lru_cache(maxsize=2)
def _town(path: Path, version: object, origin: Origin | None, radius_m: float) -> Town:
    if not path.is_file():
        raise InputError(f"{path}: is not a file")
    found = (
        read_geojson(path)
        if path.name.lower().removesuffix(".gz").endswith("json")
        else read_osm(path)
    )
    solids = _solids(_within(found.buildings, origin, radius_m)) if origin else []
    if not (origin and solids):
        raise _lost(path, found, origin, radius_m)
    if sum(shapely.count_coordinates(shape) for shape, _ in solids) > MAX_CORNERS:
        raise InputError(f"{path}: its buildings have over {MAX_CORNERS:,} corners; lower radius_m")
    ways = _within([way for way in found.ways if _is_walked(way.tags)], origin, radius_m)
    return Town(
        prisms=[Prism(shape, height.low_m, height.high_m) for shape, height in solids],
        heights=Counter(height.known_by for _, height in solids),
        ways=[way.shape for way in ways],
        radius_m=radius_m,
        credit=found.credit,
        warnings=found.warnings,
    )


def read_town(path: Path, origin: Origin | None, radius_m: float) -> Town:
    """Buildings that reach into the radius are taken whole."""
    return _town(path, file_version(path), origin, radius_m)
