"""A scene, opened: its triangles, what they are made of, and its ground."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from emulator.base.errors import InputError
from emulator.raytracing.ground import Ground
from emulator.raytracing.materials import Catalogue, Constants, Material, resolved, unused
from emulator.raytracing.mesh import Y_UP, Mesh
from emulator.raytracing.scene_file import SceneFile, check_triangles
from emulator.raytracing.worker import Worker


@dataclass(frozen=True, eq=False)
class _Shapes:
    mesh: Mesh  # whose materials are places in `materials`
    materials: list[Material]
    catalogue: Catalogue

    @cached_property
    def ground(self) -> Ground:
        return Ground(self.mesh)


@dataclass(frozen=True, eq=False)
class Scene:
    path: Path
    digest: str  # of all that its paths depend on
    mesh: Mesh  # whose materials are places in `constants`
    ground: Ground
    constants: list[Constants]
    materials: dict[str, Constants]  # those in use, by name
    warnings: list[str]


@lru_cache(maxsize=2)
def _shapes(file: SceneFile, digest: str, up: str) -> _Shapes:
    parts = list(dict.fromkeys(shape.part for shape in file.shapes))
    listed = [[part.kind, part.file and str(part.file), part.number] for part in parts]
    with Worker(file.path) as worker:
        read = worker.answer(["meshes", digest], lambda: {"parts": listed})
    own = dict(zip(parts, np.split(read["corners"], read["counts"].cumsum()), strict=False))
    counts = [len(own[shape.part]) for shape in file.shapes]
    check_triangles(file.path, sum(counts))
    corners, materials = [np.zeros((0, 3, 3))], dict.fromkeys(s.material for s in file.shapes)
    for part, matrix, _ in file.shapes:
        placed = own[part] @ matrix[:3, :3].T + matrix[:3, 3]
        corners.append(placed[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else placed)
    corners_m, place = np.concatenate(corners), {m: n for n, m in enumerate(materials)}
    if np.abs(corners_m).max(initial=0) > 1e7:
        raise InputError(f"{file.path}: reaches over 10,000 km from its origin; is it in metres?")
    material = np.repeat(np.array([place[shape.material] for shape in file.shapes], int), counts)
    mesh = Mesh.welded(corners_m @ Y_UP.T if up == "y" else corners_m, material)
    return _Shapes(mesh, list(materials), json.loads(read["catalogue"].item()))


def open_scene(
    file: SceneFile, up: str, replacements: Mapping[str, str | Constants], carrier_hz: float
) -> Scene:
    shapes = _shapes(file, digest := file.digest, up)
    try:
        each = [
            resolved(m, replacements, file.materials, carrier_hz, shapes.catalogue)
            for m in shapes.materials
        ]
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    # Copies of one material are joined, so that their common edges are wedges.
    constants = list(dict.fromkeys(each))
    places = np.array([constants.index(own) for own in each], int)[shapes.mesh.material]
    mesh = Mesh(shapes.mesh.vertices_m, shapes.mesh.faces, places)
    warnings = list(unused(replacements, file.materials))
    if shapes.mesh.lies_on_its_side():
        other = "y, as Blender exports by default" if up == "z" else "z"
        warnings.append(
            f"{file.path.name}: seems to lie on its side, with its ground as a wall; if its up is "
            f"{other}, set channel.ray_tracing.up: {other[0]}"
        )
    digest = hashlib.sha256(json.dumps([digest, up, each]).encode()).hexdigest()
    named = {m.spellings[1]: own for m, own in zip(shapes.materials, each, strict=True)}
    return Scene(file.path, digest, mesh, shapes.ground, constants, named, warnings)
