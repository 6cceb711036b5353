"""The paths between given places of a scene."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from functools import cached_property, partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from emulator.base.arrays import BoolArray, FloatArray
from emulator.base.errors import InputError
from emulator.base.files import naming
from emulator.raytracing.depth import LADDER, MOST_CHAINS, RAYS, needs_deeper, powers
from emulator.raytracing.opening import Scene
from emulator.raytracing.path_channels import PATH, Paths
from emulator.raytracing.sionna_child import TOO_MANY
from emulator.raytracing.walls import Mount
from emulator.raytracing.worker import Arrays, Worker

BATCH = 256  # targets in one file of the cache
PACK, MOST_BATCHES = 1024, 64  # in one request
NOTICE_EVERY_S = 10.0
ON_GROUND_M = 0.01
PROBED_SINKS, MATTERS = 8, 1e-4  # for the check of a depth that the user set
logger = logging.getLogger("emulator")


class Options(NamedTuple):
    carrier_hz: float
    max_depth: int | None  # None traces each link as deep as it needs
    samples: int
    diffraction: bool
    refraction: bool
    both_polarisations: bool = False


def tracer_bytes(triangles: int, options: Options) -> float:
    """The child's peak, as measured: Sionna and LLVM, the mesh, and each ray's state."""
    depth = LADDER[-1] if options.max_depth is None else options.max_depth
    return 550e6 + 900 * triangles + (100 + 60 * depth) * min(options.samples, RAYS)


class _TooManyChains(Exception):
    """A source has more chains of faces at this depth than can be tried."""


class Tracer:
    def __init__(self, worker: Worker, scene: Scene, options: Options, quiet: bool = False) -> None:
        self._quiet = quiet
        self.cut_short: dict[str, int] = {}  # the depth at which each source had to stop, by name
        self._worker, self._scene, self._options, self._noticed = worker, scene, options, -np.inf

    def with_options(self, options: Options) -> "Tracer":
        """A tracer of the same scene in the same process, with another depth or number of rays."""
        other = copy(self)
        other._job, other._options, other.cut_short = self._job, options, {}
        return other

    @cached_property
    def _job(self) -> dict[str, Any]:
        """The rim of the ground and the foot of a wall are free edges only on paper."""
        mesh, edges_m = self._scene.mesh, self._scene.mesh.free_edges_m()
        silent = edges_m[:, 2] < self._scene.ground.height_m(edges_m, -np.inf) + ON_GROUND_M
        arrays = {"vertices": mesh.vertices_m, "faces": mesh.faces, "material": mesh.material}
        with naming(path := self._worker.scratch / "mesh.npz"):
            np.savez(path, silent_edges=edges_m[silent], **arrays)  # type: ignore[arg-type]
        return {"mesh": "mesh.npz", "materials": self._scene.constants, **self._options._asdict()}

    def _request(self, ends: dict[str, Any], notice: str) -> dict[str, Any]:
        if not self._quiet and time.monotonic() > self._noticed + NOTICE_EVERY_S:
            name = self._scene.path.name.partition(".")[0]
            logger.warning("Tracing %s: %s. Later runs use the cache.", name, notice)
            self._noticed = time.monotonic()
        return {"scene": self._job, **ends}

    def _together(
        self, source: list[float], batches: list[Any], depth: int, notice: str
    ) -> list[Arrays]:
        deepest = depth if depth == self._options.max_depth else LADDER[-1]

        def request(missing: list[int]) -> Arrays:
            sinks = [sink for n in missing for sink in batches[n]]
            return self._request(
                {
                    "source": source,
                    "sinks": sinks,
                    "depth": depth,
                    "deepest": deepest,
                    "rays": self._options.samples,
                },
                notice,
            )

        def split(missing: list[int], whole: Arrays) -> list[Arrays]:
            ends, parts = np.cumsum([0, *(len(batches[n]) for n in missing)]), []
            for first, last in pairwise(ends):
                own = (whole["sink"] >= first) & (whole["sink"] < last)
                parts.append({name: values[own] for name, values in whole.items()})
                parts[-1]["sink"] -= first
            return parts

        options = self._options._replace(max_depth=depth)
        keys = [[self._scene.digest, options, deepest, source, sinks] for sinks in batches]
        answers = self._worker.answers(keys, request, split)
        if any(TOO_MANY in each for each in answers):
            raise _TooManyChains
        return answers

    def paths(self, source_m: FloatArray, groups_m: Sequence[FloatArray], what: str) -> list[Paths]:
        """The paths from one source to each group of sinks, in their order. Groups are traced
        together and kept apart, so that a later call finds any of them in the cache."""
        if self._options.max_depth is None:
            return self.deepened(source_m, groups_m, what)
        return self._first(source_m, groups_m, self._options.max_depth, what)

    def _first(
        self, source_m: FloatArray, groups_m: Sequence[FloatArray], depth: int, what: str
    ) -> list[Paths]:
        try:
            return self._to_depth(source_m, groups_m, depth, what)
        except _TooManyChains:
            cause = f"a source has over {MOST_CHAINS:,} chains of faces; lower max_depth or samples"
            raise InputError(f"{self._scene.path}: cannot be traced: {cause}") from None

    def deepened(
        self, source_m: FloatArray, groups_m: Sequence[FloatArray], what: str
    ) -> list[Paths]:
        """The paths to each group, with each link traced as deep as it needs."""
        found = self._first(source_m, groups_m, LADDER[0], what)
        distances_m = [np.linalg.norm(sinks_m - source_m, axis=-1) for sinks_m in groups_m]
        is_open = [np.ones(len(sinks_m), bool) for sinks_m in groups_m]
        for depth, deeper in pairwise(LADDER):
            for own, paths, away_m in zip(is_open, found, distances_m, strict=True):
                own &= needs_deeper(paths, depth, away_m, self._options.carrier_hz)
            again_m = [sinks_m[own] for sinks_m, own in zip(groups_m, is_open, strict=True)]
            try:
                better = self._to_depth(source_m, again_m, deeper, f"{what}, {deeper} bounces")
            except _TooManyChains:
                self.cut_short[what] = depth
                break
            for g, (own, new) in enumerate(zip(is_open, better, strict=True)):
                new["sink"] = np.flatnonzero(own)[new["sink"]]
                joined = np.concatenate([found[g][~own[found[g]["sink"]]], new])
                found[g] = joined[np.argsort(joined["sink"], kind="stable")]
        return found

    def _to_depth(
        self, source_m: FloatArray, groups_m: Sequence[FloatArray], depth: int, what: str
    ) -> list[Paths]:
        cuts = [(g, n) for g, sinks_m in enumerate(groups_m) for n in range(0, len(sinks_m), BATCH)]
        batches = [groups_m[g][first : first + BATCH].round(6).tolist() for g, first in cuts]
        before = np.cumsum([0, *map(len, batches)])
        found = [[np.zeros(0, PATH)] for _ in groups_m]
        for _, pack in groupby(range(len(cuts)), lambda n: (before[n] // PACK, n // MOST_BATCHES)):
            own = list(pack)
            notice = f"{what}, {before[own[0]]:,} of {before[-1]:,} places done"
            answers = self._together(
                source_m.round(6).tolist(), [batches[n] for n in own], depth, notice
            )
            for (g, first), arrays in zip((cuts[n] for n in own), answers, strict=True):
                found[g].append(paths := np.zeros(len(arrays["sink"]), PATH))
                for name, values in arrays.items():
                    paths[name] = values
                paths["sink"] += first
        joined = map(np.concatenate, found)
        return [p[np.lexsort([*p["leaving"].T, p["length_m"], p["sink"]])] for p in joined]

    def shortfall_db(self, source_m: FloatArray, sinks_m: FloatArray, paths: Paths) -> float:
        """The most power that the user's depth costs a link to these sinks, judged by tracing a few
        of the doubtful ones deeper. Links far weaker than the source's best are passed over."""
        depth, count = self._options.max_depth, len(sinks_m)
        if depth is None or depth >= LADDER[-1]:
            return 0.0
        away_m = np.linalg.norm(sinks_m - source_m, axis=-1)
        [doubtful] = np.nonzero(needs_deeper(paths, depth, away_m, self._options.carrier_hz))
        tried = doubtful[:: len(doubtful) // PROBED_SINKS + 1]
        try:
            [deep] = self.deepened(source_m, [sinks_m[tried]], "a check of max_depth")
        except InputError:  # the scene is too rich to be traced any deeper
            return 0.0
        shallow, right = powers(paths, count), powers(deep, len(tried))
        matters = right > MATTERS * shallow.max(initial=0)
        ratios = right[matters] / np.maximum(shallow[tried][matters], 1e-6 * right[matters])
        return float(10 * np.log10(ratios.max(initial=1)))

    def sees(self, starts_m: FloatArray, ends_m: FloatArray) -> BoolArray:
        """Whether nothing stands between places [..., 3], whose shapes broadcast."""
        ends = {"starts": starts_m.round(6).tolist(), "ends": ends_m.round(6).tolist()}
        shape = np.broadcast_shapes(starts_m.shape, ends_m.shape)[:-1]
        if not math.prod(shape):
            return np.zeros(shape, bool)
        request = partial(self._request, ends, "lines of sight")
        bits = self._worker.answer([self._scene.digest, ends], request)["clear"]
        return np.unpackbits(bits, count=math.prod(shape)).reshape(shape).astype(bool)


_open: ContextVar[tuple[object, Tracer] | None] = ContextVar("open tracer", default=None)


@contextmanager
def opened(scene: Scene, options: Options, quiet: bool = False) -> Iterator[Tracer]:
    """A tracer of the scene. While one is open, others share its process and the rays that it has
    shot, if they differ only in their depth and their number of rays."""
    key, outer = (scene.digest, options._replace(max_depth=None, samples=0)), _open.get()
    if outer and outer[0] == key:
        yield outer[1].with_options(options)
        return
    with Worker(scene.path) as worker:
        _open.set((key, tracer := Tracer(worker, scene, options, quiet)))
        try:
            yield tracer
        finally:
            _open.set(outer)


def clear_of(paths: Paths, end: str, mount: Mount) -> Paths:
    """The paths without those that, at a surface's `end`, come from behind, as its own wall's echo
    does."""
    if not mount.normal.any():
        return paths
    return paths[paths[end] @ mount.normal > 0]
