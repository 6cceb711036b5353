"""Finding a source's chains of faces and edges with Sionna's rays. It runs in the tracer's own
process, once that has chosen Mitsuba's variant."""

from typing import Any, NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np
from scipy.spatial import KDTree
from sionna.rt.path_solvers import paths_buffer, sb_candidate_generator, sb_deterministic

from emulator.raytracing.chains import DIFFRACTION, Chains, planes_of
from emulator.raytracing.depth import MOST_CHAINS, RAYS

USUAL_CHAINS = 50_000  # that `RAYS` find; room for more is made only when it is needed
SLOTS_FOR_A_CHAIN = 40  # in Sionna's hash table, where a collision loses a chain


class Found(NamedTuple):
    """The same chains in Sionna's form and in ours."""

    buffer: Any
    chains: Chains

    def only(self, kept: Any) -> "Found":
        return Found(
            evaluated(self.buffer.gather(mi.UInt(kept.astype("u4")))), self.chains.only(kept)
        )


class _Unblocked:
    """A scene in which every chain sees its target."""

    def __init__(self, scene: Any) -> None:
        self.ray_intersect = scene.ray_intersect

    def ray_test(self, ray: Any, active: Any = True) -> Any:
        return mi.Bool(False)


def evaluated(buffer: Any) -> Any:
    buffer.schedule()
    dr.eval()
    return buffer


def rows(vectors: Any) -> Any:
    return np.array(vectors, float).T


def _band(first: int, count: int, samples: int) -> Any:
    """Some of the directions of a Fibonacci lattice, as points in the unit square."""
    n = np.arange(first, first + count)
    return mi.Point2f(np.array([n * (5**0.5 - 1) / 2 % 1, n / max(samples - 1, 1)], "f4"))


def _described(buffer: Any) -> Chains:
    kinds, count = buffer.interaction_types.numpy().astype("u1"), buffer.buffer_size
    planes, edge = np.zeros((*kinds.shape, 4)), np.zeros((count, 7))
    for step, own in enumerate(kinds.T):
        if (is_face := (own != 0) & (own != DIFFRACTION)).any():
            depth = dr.opaque(mi.UInt, step + 1, count)
            corners = buffer.get_primitive_props(depth, False, True, mi.Bool(is_face))
            dr.eval(corners)
            planes[is_face, step] = planes_of(np.stack([rows(c) for c in corners], axis=1)[is_face])
    if (is_bent := (kinds == DIFFRACTION).any(axis=1)).any():
        edges = buffer.diffracting_wedges
        edge[is_bent] = np.column_stack([rows(edges.o), rows(edges.e_hat), edges.length.numpy()])[
            is_bent
        ]
    return Chains(kinds, planes, edge[:, :3], edge[:, 3:6], edge[:, 6])


def _joined(parts: list[Found], depth: int, bends: bool) -> Found:
    whole, first = (
        paths_buffer.PathsBuffer(sum(own.buffer.buffer_size for own in parts), depth, bends),
        0,
    )
    for part, _ in parts:
        places = dr.arange(mi.UInt, part.buffer_size) + dr.opaque(mi.UInt, first)
        steps = dr.arange(mi.UInt, part.buffer_size * depth) + dr.opaque(mi.UInt, first * depth)
        for name, values in vars(part).items():
            if isinstance(values, mi.TensorXf | mi.TensorXu):
                dr.scatter(getattr(whole, name).array, values.array, steps)
        if bends:
            dr.scatter(whole.diffracting_wedges, part.diffracting_wedges, places)
        evaluated(whole)
        first += part.buffer_size
    return Found(
        whole, Chains(*map(np.concatenate, zip(*(own.chains for own in parts), strict=True)))
    )


class Shooter:
    """Each source shoots alone, at no target, so that no link depends on another."""

    def __init__(self, scene: Any, job: dict[str, Any], silent_edges_m: Any) -> None:
        self._scene, self._job, self._silent = _Unblocked(scene), job, KDTree(silent_edges_m)

    def _part(self, here: Any, depth: int, first: int, rays: int, room: int) -> Any:
        """Sionna's buffer with the chains of some of the rays, if there is `room` for them."""
        job, count = self._job, min(RAYS, rays - first)
        sb_deterministic.fibonacci_lattice = lambda _: _band(first, count, rays)
        sb_candidate_generator.SBCandidateGenerator.MIN_SPEC_COUNT_SIZE = (
            min(SLOTS_FOR_A_CHAIN * room, 16_000_000) + 57
        )
        buffer = sb_deterministic.SBDeterministicCandidateGenerator()(
            mi_scene=self._scene,
            src_positions=here,
            tgt_positions=here,
            samples_per_src=count,
            max_num_paths_per_src=room,
            max_depth=depth,
            los=False,
            specular_reflection=True,
            diffuse_reflection=False,
            refraction=job["refraction"],
            diffraction=job["diffraction"],
            edge_diffraction=job["diffraction"],
            seed=1 + first // RAYS,
        )
        evaluated(buffer).shrink()
        return buffer if buffer.buffer_size < room else None

    def __call__(self, source: tuple[float, ...], depth: int, rays: int) -> list[Found] | None:
        """The chains of up to `depth` interactions, as a list of one, or of none if no ray hits
        anything. It is None if there are too many."""
        here, parts = mi.Point3f(*source), list[Found]()
        dr.make_opaque(here)
        for first in range(0, rays, RAYS):
            buffer = self._part(here, depth, first, rays, USUAL_CHAINS) or self._part(
                here, depth, first, rays, MOST_CHAINS
            )
            if buffer is None:
                return None
            if not buffer.buffer_size:
                continue
            whole = _joined(
                [*parts, Found(buffer, _described(buffer))], depth, self._job["diffraction"]
            )
            chains, kept = whole.chains, whole.chains.first_of_each()
            middles_m = (chains.edge_m + chains.along * chains.length_m[:, None] / 2)[kept]
            is_silent = self._silent.query(middles_m, distance_upper_bound=1)[0] < 0.01
            kept = kept[~(is_silent & (chains.length_m[kept] > 0))]
            if len(kept) >= MOST_CHAINS:
                return None
            parts = [whole.only(kept)] if len(kept) else []
        dr.flush_malloc_cache()
        return parts
