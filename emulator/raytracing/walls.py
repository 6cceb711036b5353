"""The walls that surfaces hang on, and the buildings of a map."""

from typing import NamedTuple

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.raytracing.ground import Ground
from emulator.raytracing.mesh import Mesh

HANGS_WITHIN_M = 0.5
CLEAR_M = 0.02  # of its wall, at least: a ray cannot start within one
MAP_TRIANGLES, MAP_MARGIN_M, LOW_M = 4000, 40.0, 0.5


class Mount(NamedTuple):
    position_m: FloatArray
    normal: FloatArray  # from the wall into the open; zero for a surface that stands free
    gap_m: float


def mount(mesh: Mesh, position_m: FloatArray, towards: FloatArray) -> Mount:
    """The nearest face straight behind a place. A place within it looks `towards` that side."""
    corners = mesh.corners_m - position_m
    ahead_m = -(corners[:, 0] * mesh.normals).sum(axis=1)
    near = np.flatnonzero(np.abs(ahead_m) < HANGS_WITHIN_M)
    turning = (np.cross(corners[near], corners[near][:, [1, 2, 0]]) * mesh.normals[near, None]).sum(
        axis=2
    )
    near = near[(turning >= -1e-9).all(axis=1)]
    if not len(near):
        return Mount(position_m, np.zeros(3), 0.0)
    face = near[np.abs(ahead_m[near]).argmin()]
    side = ahead_m[face] if abs(ahead_m[face]) > 1e-3 else towards @ mesh.normals[face]
    normal = mesh.normals[face] * (1 if side >= 0 else -1)
    gap_m = float(ahead_m[face] * (normal @ mesh.normals[face]))
    return Mount(position_m + max(CLEAR_M - gap_m, 0) * normal, normal, max(gap_m, CLEAR_M))


def from_above(mesh: Mesh, ground: Ground, nodes_m: FloatArray) -> list[list[float]]:
    """Triangles near the network's nodes, as x and y of each corner; the largest if there are too
    many. The ground is left out, and so is any ceiling that would hide the rooms under it."""
    low, high = nodes_m[:, :2].min(axis=0) - MAP_MARGIN_M, nodes_m[:, :2].max(axis=0) + MAP_MARGIN_M
    node, face, heights_m = ground.crossings(nodes_m)
    over = heights_m > nodes_m[node, 2]
    indoors = 2 * len(set(node[over])) > len(nodes_m)
    roofs = ground.corners_m[~(np.isin(ground.sheet, ground.sheet[face[over]]) | indoors)]
    corners = np.concatenate([mesh.corners_m[~mesh.is_flat], roofs])
    seen = corners[..., :2]
    corners = corners[((seen.max(axis=1) > low) & (seen.min(axis=1) < high)).all(axis=1)]
    middles_m = corners.mean(axis=1)
    first, second, third = corners.swapaxes(0, 1)
    normals = np.cross(second - first, third - first)
    is_wall = np.abs(normals[:, 2]) < 0.5 * np.linalg.norm(normals, axis=1)
    top_m = np.where(is_wall, corners[..., 2].max(axis=1), middles_m[:, 2])
    corners = corners[top_m > ground.height_m(middles_m, missing=-np.inf) + LOW_M]
    flat = np.unique(np.sort(corners[..., :2].round(1) @ [1, 1j], axis=1), axis=0)
    sides = flat[:, 1:] - flat[:, :1]
    size = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) + 0.1 * np.abs(sides).max(axis=1)
    return flat[np.argsort(-size, kind="stable")[:MAP_TRIANGLES]].view(float).tolist()
