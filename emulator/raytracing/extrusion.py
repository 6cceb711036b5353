"""A map's buildings as one closed mesh on flat ground.

Footprints touch and overlap, but a wedge diffracts only where its two faces share an edge. So the
map is cut into cells, and a wall stands only where a solid meets the air, with a corner at every
height at which a neighbour has one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from emulator.raytracing.mesh import Mesh

GRID_M = 0.01  # walls that a map's rounding has parted are one
GROUND_BEYOND_M = 200.0
BUILDING, GROUND = 0, 1  # the mesh's materials

Point = tuple[float, ...]
Span = tuple[float, float]


class Prism(NamedTuple):
    footprint: Any
    low_m: float
    high_m: float


def _merged(spans: list[Span]) -> list[Span]:
    found: list[Span] = []
    for low, high in sorted(spans):
        if found and low <= found[-1][1]:
            found[-1] = found[-1][0], max(high, found[-1][1])
        else:
            found.append((low, high))
    return found


def _cells(prisms: Sequence[Prism]) -> Iterator[tuple[Any, list[Span]]]:
    """Polygons that overlap nowhere, each with the heights between which it is solid."""
    footprints = [prism.footprint for prism in prisms]
    lines = shapely.union_all(shapely.boundary(footprints), grid_size=GRID_M)
    tree = shapely.STRtree(footprints)
    for cell in shapely.orient_polygons(shapely.polygonize(shapely.get_parts(lines)).geoms):
        over = tree.query(cell.point_on_surface(), predicate="within")
        if len(over):
            yield cell, _merged([(round(prisms[n][1], 2), round(prisms[n][2], 2)) for n in over])


def _exposed(own: list[Span], beside: list[Span]) -> list[Span]:
    def is_solid(spans: list[Span], low: float) -> bool:
        return any(start <= low < end for start, end in spans)

    steps = pairwise(sorted({height for span in own + beside for height in span}))
    return _merged([s for s in steps if is_solid(own, s[0]) and not is_solid(beside, s[0])])


def _wall(left: list[Point], right: list[Point]) -> Iterator[list[Point]]:
    """Between two upright rows of corners."""
    yield from ([left[0], low, high] for low, high in pairwise(right))
    yield from ([low, right[-1], high] for low, high in pairwise(left))


def extruded(prisms: Sequence[Prism]) -> Mesh:
    sides: dict[tuple[Point, Point], list[Span]] = {}  # with the solid on their left
    heights: dict[Point, set[float]] = defaultdict(set)
    faces: list[list[Point]] = []
    for cell, spans in _cells(prisms):
        for ring in (cell.exterior, *cell.interiors):
            for start, end in pairwise(ring.coords):
                sides[start, end] = spans
                heights[start].update(*spans)
        for triangle in shapely.orient_polygons(shapely.constrained_delaunay_triangles(cell).geoms):
            corners = triangle.exterior.coords[:3]
            faces += [[(*at, high) for at in corners] for _, high in spans]
            faces += [[(*at, low) for at in corners[::-1]] for low, _ in spans if low]
    for (start, end), spans in sides.items():
        for low, high in _exposed(spans, sides.get((end, start), [])):
            rows = [
                [(*at, z) for z in sorted(heights[at]) if low <= z <= high] for at in (start, end)
            ]
            faces += _wall(*rows)
    reach_m = np.abs(list(heights)).max() + GROUND_BEYOND_M
    square = reach_m * np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    corners_m = np.concatenate([faces, square[[[0, 1, 2], [0, 2, 3]]]])
    return Mesh.welded(corners_m, np.repeat([BUILDING, GROUND], [len(faces), 2]))
