"""Sionna RT, in a process of its own: this file, run as a script.

With some versions of LLVM it aborts the interpreter, which the parent must outlive. It reads a line
of JSON for each request, and answers with a line once the file that the request names is written.

Sionna's own solver shoots rays for all sources and targets at once. Its memory grows with their
product, and they crowd each other out of one hash table. Here each source first finds its chains of
faces and edges. Sionna's image method then tries those on the targets that they may reach.
"""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from emulator.raytracing.chains import DIFFRACTION, Extents, Unfolded
from emulator.raytracing.depth import LADDER, MOST_CHAINS

if TYPE_CHECKING:
    from emulator.raytracing.shooting import Found

LIGHT_MPS = 299_792_458.0
FAINTEST = 1e-4  # of the strongest path between the same ends, in amplitude
OLDEST_LLVM = 16
NO_LLVM = 3  # the exit code
LANES = 100_000  # pairs of a chain and a target, in one call
OFF_AXIS_M = 1e-3  # straight under an antenna, vertical polarisation has no direction
TOO_MANY = "too_many_chains"  # an answer has an array of this name instead of paths

mi: Any = None
dr: Any = None
rt: Any = None


def _start(threads: int) -> None:
    global mi, dr, rt
    import mitsuba as mi

    try:
        mi.set_variant("llvm_ad_mono_polarized")  # a graphics card would give other paths
    except ImportError:
        sys.exit(NO_LLVM)
    import drjit as dr
    from sionna import rt

    if dr.detail.llvm_version()[0] < OLDEST_LLVM:
        sys.exit(NO_LLVM)
    dr.set_thread_count(threads)


def _read_meshes(parts: list[list[Any]]) -> dict[str, Any]:
    """All their triangles [face, 3, 3], how many each has, and the catalogue of materials."""
    from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES as known

    found = []
    for kind, file, number in parts:
        keys = {"type": kind} | ({"filename": file, "face_normals": True} if file else {})
        mesh = mi.load_dict(keys | ({"shape_index": number} if kind == "serialized" else {}))
        vertices = mesh.vertex_positions_buffer().numpy().reshape(-1, 3)
        faces = mesh.faces_buffer().numpy().reshape(-1, 3)
        if faces.max(initial=0) >= max(len(vertices), 1) or not np.isfinite(vertices).all():
            sys.exit(f"{file} has a face with a missing vertex, or a vertex that is not finite")
        found.append(vertices[faces])
    catalogue = {name: [[*span, *row] for span, row in own.items()] for name, own in known.items()}
    return {
        "corners": np.concatenate([np.zeros((0, 3, 3), np.float32), *found]),
        "counts": np.array([len(each) for each in found], int),
        "catalogue": np.array(json.dumps(catalogue)),
    }


def _units(vectors: Any) -> Any:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


class _Tracer:
    def __init__(self, job: dict[str, Any]) -> None:
        from emulator.raytracing.shooting import Shooter

        self._job, mesh, shapes = job, np.load(job["mesh"]), {}
        # No path scatters diffusely, so every material keeps that energy in its reflection.
        for number, (permittivity, conductivity, thickness_m, absorbs) in enumerate(
            job["materials"]
        ):
            used, faces = np.unique(mesh["faces"][mesh["material"] == number], return_inverse=True)
            if len(used):
                name, properties = f"material-{number}", mi.Properties()
                properties["bsdf"] = (
                    rt.radio_materials.AbsorberRadioMaterial(name)
                    if absorbs
                    else rt.RadioMaterial(name, thickness_m, permittivity, conductivity, 0.0)
                )
                shape = shapes[f"shape-{number}"] = mi.Mesh(
                    f"shape-{number}", len(used), faces.size // 3, properties
                )
                shape.set_id(f"shape-{number}")
                values = mi.traverse(shape)
                values["vertex_positions"] = mi.Float(mesh["vertices"][used].astype("f4").ravel())
                values["faces"] = mi.UInt(faces.astype("u4").ravel())
                values.update()
        self._scene = rt.Scene(mi.load_dict({"type": "scene", **shapes}, optimize=False))
        self._scene.frequency = job["carrier_hz"]
        polarisations = "VH" if job["both_polarisations"] else "V"
        array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization=polarisations)
        self._patterns, self._is_empty = array.antenna_pattern.patterns, not shapes
        self._shoot = Shooter(self._scene.mi_scene, job, mesh["silent_edges"])
        self._extents = Extents(mesh["vertices"].astype("f4")[mesh["faces"]].reshape(-1, 3, 3))
        self._pool = ThreadPoolExecutor(dr.thread_count())
        self._shot: dict[tuple[tuple[float, ...], int, int], list[Found] | None] = {}

    def _chains(
        self, source: tuple[float, ...], depth: int, deepest: int, rays: int
    ) -> "list[Found] | None":
        """A source's chains to `depth` at least. Deep rays cost little more than shallow ones, so
        it shoots once, to the `deepest` that may be asked for, unless that finds too many."""
        for tried in sorted(
            {depth, *(own for own in LADDER if depth < own <= deepest)}, reverse=True
        ):
            key = source, tried, rays
            self._shot[key] = found = (
                self._shot.pop(key) if key in self._shot else self._shoot(*key)
            )
            while (
                sum(own[0].buffer.buffer_size for own in self._shot.values() if own) > MOST_CHAINS
            ):
                del self._shot[next(iter(self._shot))]  # the one that was used longest ago
            if found is not None:
                return found
        return None

    def _clear(self, starts: Any, ends: Any) -> Any:
        both = (
            mi.Point3f(p.reshape(-1, 3).T.astype("f4")) for p in np.broadcast_arrays(starts, ends)
        )
        return ~self._scene.mi_scene.ray_test(rt.utils.spawn_ray_to(*both)).numpy()

    def sight(self, starts: Any, ends: Any) -> Any:
        starts, ends = np.broadcast_arrays(starts, ends)
        step = max(LANES // starts[0].size, 1)
        parts = [
            self._clear(starts[n : n + step], ends[n : n + step])
            for n in range(0, len(starts), step)
        ]
        return np.packbits(np.concatenate(parts))

    def _straight(self, source: Any, sinks: Any) -> dict[str, Any]:
        length_m = np.linalg.norm(sinks - source, axis=1)
        [sink] = np.nonzero(self._clear(source, sinks) & (length_m > 0.01))
        length_m, leaving = length_m[sink], _units(sinks[sink] - source)
        gain = LIGHT_MPS / self._job["carrier_hz"] / (4 * np.pi * length_m)
        found = {
            "sink": sink,
            "straight": np.ones(len(sink), bool),
            "order": np.zeros(len(sink), int),
            "gain": gain,
            "other_gains": np.outer(gain, [0, 0, -1]),
            "length_m": length_m,
        }
        for end, direction in [("leaving", leaving), ("arriving", -leaving)]:
            found |= {end: direction, f"{end}_m": length_m, f"{end}_edge": 0 * leaving}
        return found

    def _bent(self, paths: Any, source: Any, sinks: Any) -> dict[str, Any] | None:
        """The true paths among the candidates in one of Sionna's buffers."""
        from sionna.rt.path_solvers import field_calculator, image_method

        from emulator.raytracing.shooting import evaluated, rows

        under = np.hypot(*(sinks - source)[:, :2].T) < OFF_AXIS_M
        aims = sinks + np.outer(under, [2 * OFF_AXIS_M, 0, 0])
        ends = {
            "src_positions": mi.Point3f(*source.tolist()),
            "tgt_positions": mi.Point3f(aims.T.astype("f4")),
        }
        dr.make_opaque(*ends.values())
        bends = self._job["diffraction"]
        evaluated(paths)
        paths = image_method.ImageMethod()(self._scene.mi_scene, paths, bends, True, **ends)
        paths.discard_invalid()
        if not paths.buffer_size:
            return None
        # Sionna measures the way after a bend through one vertex too many, which holds the
        # bend's image. That weakens a path by several dB, so the sink is put in that place.
        after = mi.UInt(np.count_nonzero(paths.interaction_types.numpy(), axis=1).astype("u4") + 1)
        sink_m = dr.gather(mi.Point3f, ends["tgt_positions"], paths.target_indices)
        paths.set_vertex(after, sink_m, after <= paths.max_depth)
        paths = field_calculator.FieldCalculator()(
            wavelength=self._scene.wavelength,
            paths=paths,
            samples_per_src=self._job["samples"],
            diffraction=bends,
            src_orientations=dr.zeros(mi.Point3f, 1),
            tgt_orientations=dr.zeros(mi.Point3f, len(sinks)),
            src_antenna_patterns=self._patterns,
            tgt_antenna_patterns=self._patterns,
            **ends,
        )
        parts, sink = [own for row in paths.a for own in row], paths.target_indices.numpy()
        dr.eval(parts, paths.valid)
        corners = np.stack([getattr(paths, f"vertices_{x}").numpy() for x in "xyz"], axis=-1)
        edge = rows(paths.diffracting_wedges.e_hat) if bends else np.zeros((len(sink), 3))
        found = _geometry(source, corners, paths.interaction_types.numpy(), edge, sinks[sink])
        gains = np.zeros((len(sink), 4), complex)
        gains[:, : len(parts)] = np.transpose(
            [own.real.numpy() + 1j * own.imag.numpy() for own in parts]
        )
        gains = np.nan_to_num(gains, posinf=0, neginf=0) * paths.valid.numpy()[:, None]
        return found | {
            "sink": sink,
            "straight": sink < 0,
            "gain": gains[:, 0],
            "other_gains": gains[:, 1:],
        }

    def __call__(
        self, source: list[float], sinks: list[list[float]], depth: int, deepest: int, rays: int
    ) -> dict[str, Any]:
        here, there = np.array(source), np.array(sinks)
        shot = (
            [] if self._is_empty or not depth else self._chains(tuple(source), depth, deepest, rays)
        )
        if shot is None:
            return {TOO_MANY: np.ones(0), "sink": np.zeros(0, int)}
        parts: list[Any] = [self._straight(here, there)]
        for buffer, chains in shot:
            [short] = np.nonzero(np.count_nonzero(chains.kinds, axis=1) <= depth)
            pairs = Unfolded(chains.only(short), here, self._extents).pairs(there, self._pool)
            for chain, sink in _in_batches(pairs):
                candidates = buffer.gather(mi.UInt(short[chain].astype("u4")))
                candidates._tgt_indices = mi.UInt(sink.astype("u4"))
                parts.append(self._bent(candidates, here, there))
        return _distinct({name: np.concatenate([p[name] for p in parts if p]) for name in parts[0]})


def _in_batches(pairs: Iterable[tuple[Any, Any]]) -> Iterator[Any]:
    """The same pairs [2, pair], about `LANES` at a time."""
    waiting, count = [], 0
    for own in pairs:
        waiting.append(own)
        if (count := count + len(own[0])) >= LANES:
            yield np.hstack(waiting)
            waiting, count = [], 0
    if count:
        yield np.hstack(waiting)


def _geometry(source: Any, corners: Any, kinds: Any, edge: Any, sinks: Any) -> dict[str, Any]:
    """Each path's length, and how it looks from either end, in double precision."""
    count, rows = (kinds != 0).sum(axis=1), np.arange(len(kinds))
    points = np.where((kinds != 0)[..., None], corners, sinks[:, None])
    legs = np.diff(
        np.concatenate([(source + 0 * sinks)[:, None], points, sinks[:, None]], axis=1), axis=1
    )
    lengths, ways = np.linalg.norm(legs, axis=2), _units(legs)
    is_bent, at = (kinds == DIFFRACTION).any(axis=1), (kinds == DIFFRACTION).argmax(axis=1)
    length_m, before_m = lengths.sum(axis=1), lengths.cumsum(axis=1)[rows, at]
    mirrors = _units(ways[:, 1:] - ways[:, :-1]) * (kinds == 1)[..., None]

    def mirrored(order: range, side: int) -> Any:
        """The edge, as it appears through the reflections on one side of it."""
        seen = edge * is_bent[:, None]
        for depth in order:
            normal = mirrors[:, depth] * (side * (depth - at) > 0)[:, None]
            seen = seen - 2 * (seen * normal).sum(axis=1, keepdims=True) * normal
        return seen

    return {
        "order": count,
        "length_m": length_m,
        "leaving": ways[:, 0],
        "leaving_m": np.where(is_bent, before_m, length_m),
        "leaving_edge": mirrored(range(kinds.shape[1])[::-1], -1),
        "arriving": -ways[rows, count],
        "arriving_m": np.where(is_bent, length_m - before_m, length_m),
        "arriving_edge": mirrored(range(kinds.shape[1]), 1),
    }


def _distinct(paths: dict[str, Any]) -> dict[str, Any]:
    """The paths without the faint ones, and with one of any that two chains led to."""
    from scipy.spatial import KDTree

    strongest = np.zeros(paths["sink"].max(initial=0) + 1)
    sizes = np.maximum(np.abs(paths["gain"]), np.abs(paths["other_gains"]).max(axis=1))
    np.maximum.at(strongest, paths["sink"], sizes)
    [kept] = np.nonzero(sizes > FAINTEST * strongest[paths["sink"]])
    marks = [paths[name][kept] for name in ("sink", "length_m", "leaving", "arriving")]
    marks += [
        np.log(sizes[kept]) / 100,
        np.sign(np.abs(paths["leaving_edge"][kept]).sum(axis=1)),
    ]
    twins = KDTree(np.column_stack(marks)).query_pairs(2e-4, output_type="ndarray")
    kept = np.delete(kept, twins[:, 1])
    return {name: values[kept] for name, values in paths.items()}


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the libraries print
    _start(int(sys.argv[1]))
    tracer = None
    for line in sys.stdin:
        request = json.loads(line)
        if "parts" in request:
            np.savez(request["file"], **_read_meshes(request["parts"]))
        elif "starts" in request:
            tracer = tracer or _Tracer(request["scene"])
            np.savez(request["file"], clear=tracer.sight(request["starts"], request["ends"]))
        else:
            tracer = tracer or _Tracer(request["scene"])
            asked = (request[name] for name in ("source", "sinks", "depth", "deepest", "rays"))
            np.savez(request["file"], **tracer(*asked))
        print("done", file=answers, flush=True)


if __name__ == "__main__":
    _serve()
