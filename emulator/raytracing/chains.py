"""Which chains of faces and edges can lead from a source to which sinks.

Sionna's image method casts rays for every pair of a chain and a sink, and in a town under one pair
in a hundred is a path. Plain geometry rules most of the others out at a small part of that cost:
the bend must lie on its edge, and each reflection among the triangles of its plane.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

REFLECTION, DIFFRACTION = 1, 8  # Sionna's numbers for them
SLACK_M = 0.05  # by which a point may miss its edge or its triangles, for rounding
SAME_PLANE = np.array([2e-3, 2e-3, 2e-3, 0.5])  # in the normal, and in metres from the origin
PAIRS = 2**16  # at a time, which stay in the processor's cache

Array = NDArray[Any]


class Chains(NamedTuple):
    """Each chain's interactions in their order, and its one edge if it has any."""

    kinds: Array  # [chain, step]; 0 after the last
    planes: Array  # [chain, step, 4]: a reflection's unit normal n, and the d of n·x = d
    edge_m: Array  # [chain, 3], where the edge begins
    along: Array  # [chain, 3], its unit direction
    length_m: Array  # [chain]

    def only(self, kept: Array) -> "Chains":
        return Chains(*(own[kept] for own in self))

    def first_of_each(self) -> Array:
        """The rising numbers of the chains that do not repeat an earlier one."""
        marks = [self.kinds, 1e3 * self.planes, 1e2 * self.edge_m, 1e3 * self.along]
        rows = np.rint(np.hstack([own.reshape(len(own), -1) for own in marks])).astype(np.int32)
        return np.sort(np.unique(rows.view(f"V{rows[0].nbytes}"), return_index=True)[1])


def planes_of(corners_m: Array) -> Array:
    """The planes [..., 4] of triangles [..., corner, 3]. One without an area gets zeros."""
    first, second, third = np.moveaxis(corners_m.astype(float), -2, 0)
    normal = np.cross(second - first, third - first)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True).clip(1e-30)
    return np.concatenate([normal, np.vecdot(normal, first)[..., None]], axis=-1)


class Extents:
    """The boxes round all of a scene's triangles that share a plane. A chain names one of them,
    and stands for them all."""

    def __init__(self, corners_m: Array) -> None:
        self._tree = KDTree(planes_of(corners_m) / SAME_PLANE)
        self._low_m, self._high_m = corners_m.min(axis=1), corners_m.max(axis=1)
        self._known: dict[bytes, Array] = {}

    def _box_m(self, mark: Array) -> Array:
        if (key := mark.tobytes()) not in self._known:
            own = np.concatenate(self._tree.query_ball_point([mark, -mark], 1.5, p=np.inf)).astype(
                int
            )
            low_m = self._low_m[own].min(axis=0, initial=1e9)
            self._known[key] = np.append(
                low_m - SLACK_M, self._high_m[own].max(axis=0, initial=-1e9) + SLACK_M
            )
        return self._known[key]

    def __call__(self, planes: Array) -> Array:
        """The lowest and the highest corner [plane, 6] for each plane."""
        marks = np.ascontiguousarray(np.rint(planes / SAME_PLANE), np.int32)
        _, first, index = np.unique(
            marks.view("V16").ravel(), return_index=True, return_inverse=True
        )
        return np.reshape([self._box_m(mark) for mark in marks[first]], (-1, 6))[index]


class Unfolded:
    """Chains with their source and their edge mirrored through each reflection."""

    def __init__(self, chains: Chains, source_m: Array, extents: Extents) -> None:
        (count, depth), kinds = chains.kinds.shape, chains.kinds
        image_m, edge_m, along = np.tile(source_m, (count, 1)), chains.edge_m, chains.along
        is_bent, self._left = np.zeros((count, 1), bool), np.zeros(count, int)
        # For each chain's reflections and its bend: the point towards which a ray from the next
        # one runs, how that point moves with the bend, the plane, and its box. A bend has no plane.
        self._steps = np.zeros((16, count, depth), np.float32)
        for step in range(depth):
            mirrors, bends = (kinds[:, step] == kind for kind in (REFLECTION, DIFFRACTION))
            plane = chains.planes[:, step] * mirrors[:, None]
            image_m, edge_m, along = (
                _mirrored(image_m, plane),
                _mirrored(edge_m, plane * is_bent),
                _mirrored(along, plane * is_bent * [1, 1, 1, 0]),
            )
            is_bent = is_bent | bends[:, None]
            box_m = np.tile(np.repeat([-np.inf, np.inf], 3), (count, 1))
            box_m[mirrors] = extents(plane[mirrors])
            row = np.hstack([np.where(is_bent, edge_m, image_m), along * is_bent, plane, box_m])
            [own] = np.nonzero(mirrors | bends)
            self._steps[:, own, self._left[own]] = row[own].T
            self._left[own] += 1
        from_m = np.vecdot(image_m - edge_m, along)
        off_m = np.linalg.norm(image_m - edge_m - from_m[:, None] * along, axis=1)
        reach_m = np.where(is_bent[:, 0], chains.length_m / 2 + SLACK_M, np.inf)
        self._edges = np.vstack([edge_m.T, along.T, from_m, off_m, chains.length_m / 2, reach_m])

    def pairs(self, sinks_m: Array, pool: Executor) -> Iterator[tuple[Array, Array]]:
        """The numbers of the chains and of the sinks that may be paths, in parts."""
        step, points_m = max(PAIRS // len(sinks_m), 1), sinks_m.T.astype("f4")

        def part(first: int) -> tuple[Array, Array]:
            slide_m, is_on = _bends(self._edges[:, first : first + step], sinks_m.T)
            chain, sink = np.divmod(kept := np.flatnonzero(is_on), len(sinks_m))
            return self._traced_back(
                chain + first, sink, slide_m.take(kept), points_m.take(sink, axis=1)
            )

        return pool.map(part, range(0, len(self._left), step))

    def _traced_back(
        self, chain: Array, sink: Array, slide_m: Array, at_m: Array
    ) -> tuple[Array, Array]:
        """Follow each pair from its sink to its source, and drop it where it misses a plane."""
        left, found = self._left[chain], []
        steps, depth = self._steps.reshape(16, -1), self._steps.shape[2]
        while True:
            found.append((chain[left == 0], sink[left == 0]))
            if not left.any():
                return tuple(map(np.concatenate, zip(*found, strict=True)))  # type: ignore[return-value]
            row = steps.take(chain * depth + (left := left - 1).clip(0), axis=1)
            way_m, normal = row[:3] + slide_m * row[3:6] - at_m, row[6:9]
            towards_m = (way_m * normal).sum(axis=0)
            share = np.divide(
                row[9] - (at_m * normal).sum(axis=0),
                towards_m,
                out=np.ones_like(slide_m),
                where=towards_m != 0,
            )
            at_m = at_m + share * way_m
            hits = ((at_m >= row[10:13]) & (at_m <= row[13:])).all(axis=0)
            [own] = np.nonzero(hits & (np.abs(share - 0.5) < 0.501) & (left >= 0))
            chain, sink, slide_m, left, at_m = (
                chain[own],
                sink[own],
                slide_m[own],
                left[own],
                at_m.take(own, axis=1),
            )


def _mirrored(points_m: Array, planes: Array) -> Array:
    normal = planes[:, :3]
    return points_m - 2 * (np.vecdot(points_m, normal) - planes[:, 3])[:, None] * normal


def _bends(edges: Array, sinks_m: Array) -> tuple[Array, Array]:
    """How far along its edge each path [chain, sink] bends, and whether that is on the edge. Opened
    out flat round the edge, the path is straight."""
    edge_m, along, (from_m, off_m, half_m, reach_m) = (
        edges[:3].T,
        edges[3:6].T,
        edges[6:, :, None].astype("f4"),
    )
    powers = np.vstack([sinks_m, np.square(sinks_m).sum(axis=0), np.ones(sinks_m.shape[1])])
    ones = np.ones(len(edge_m))
    to_m = np.column_stack([along, 0 * ones, -np.vecdot(along, edge_m)]) @ powers
    squares = np.column_stack([-2 * edge_m, ones, np.vecdot(edge_m, edge_m)]) @ powers
    beside_m = np.sqrt(np.abs(squares - np.square(to_m)).astype("f4"))
    slide_m = from_m + (to_m.astype("f4") - from_m) * off_m / (beside_m + (off_m + 1e-9))
    return slide_m, np.abs(slide_m - half_m) <= reach_m
