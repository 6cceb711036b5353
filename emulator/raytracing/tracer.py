"""The paths between given places of a scene."""

import logging
import time
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.raytracing.opening import Scene
from emulator.raytracing.path_channels import PATH, Paths
from emulator.raytracing.walls import Mount
from emulator.raytracing.worker import Worker

BATCH = 256  # targets in one file of the cache
NOTICE_EVERY_S = 10.0
ON_GROUND_M = 0.01
logger = logging.getLogger("emulator")


class Options(NamedTuple):
    carrier_hz: float
    max_depth: int
    samples: int
    diffraction: bool
    refraction: bool


def tracer_bytes(triangles: int, options: Options) -> float:
    """The child's peak, as measured: Sionna and LLVM, the mesh, and each ray's state."""
    return 550e6 + 900 * triangles + (100 + 60 * options.max_depth) * options.samples


class Tracer:
    def __init__(self, worker: Worker, scene: Scene, options: Options) -> None:
        self._worker, self._scene, self._options, self._noticed = worker, scene, options, -np.inf

    @cached_property
    def _job(self) -> dict[str, Any]:
        """The rim of the ground and the foot of a wall are free edges only on paper."""
        mesh, edges_m = self._scene.mesh, self._scene.mesh.free_edges_m()
        silent = edges_m[:, 2] < self._scene.ground.height_m(edges_m, -np.inf) + ON_GROUND_M
        arrays = {"vertices": mesh.vertices_m, "faces": mesh.faces, "material": mesh.material}
        np.savez(self._worker.scratch / "mesh.npz", silent_edges=edges_m[silent], **arrays)  # type: ignore[arg-type]
        return {"mesh": "mesh.npz", "materials": self._scene.constants, **self._options._asdict()}

    def _request(self, ends: dict[str, Any], notice: str) -> dict[str, Any]:
        if time.monotonic() > self._noticed + NOTICE_EVERY_S:
            logger.warning(
                "Tracing %s: %s. Later runs use the cache.", self._scene.path.stem, notice
            )
            self._noticed = time.monotonic()
        return {"scene": self._job, **ends}

    def paths(self, source_m: FloatArray, sinks_m: FloatArray, what: str) -> Paths:
        """From one source, in the order of their sinks."""
        found = [np.zeros(0, PATH)]
        for first in range(0, len(sinks_m), BATCH):
            sinks = sinks_m[first : first + BATCH]
            ends = {"source": source_m.round(6).tolist(), "sinks": sinks.round(6).tolist()}
            request = partial(
                self._request, ends, f"{what}, {first:,} of {len(sinks_m):,} places done"
            )
            arrays = self._worker.answer([self._scene.digest, self._options, ends], request)
            found.append(paths := np.zeros(len(arrays["sink"]), PATH))
            for name, values in arrays.items():
                paths[name] = values
            paths["sink"] += first
        paths = np.concatenate(found)
        return paths[np.lexsort([*paths["leaving"].T, paths["length_m"], paths["sink"]])]


def clear_of(paths: Paths, end: str, mount: Mount) -> Paths:
    """Without those that, at a surface's `end`, come from behind, as its own wall's echo does."""
    if not mount.normal.any():
        return paths
    return paths[paths[end] @ mount.normal > 0]
