"""Sionna RT, in a process of its own: this file, run as a script.

With some versions of LLVM it aborts the interpreter, which the parent must outlive. So this imports
nothing from the package. It reads a line of JSON to set the scene, then one for each batch of
positions, and answers each with a line once the file that it names is written.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

LIGHT_MPS = 299_792_458.0
FAINTEST = 1e-4  # of the strongest path between the same ends, in amplitude
OLDEST_LLVM = 16
NO_LLVM = 3  # the exit code
_DIFFRACTION = 8
_GROUND = ("ground", "floor", "plane", "terrain")


def _load(job: dict[str, Any]) -> Any:
    import mitsuba as mi

    try:
        mi.set_variant("llvm_ad_mono_polarized")  # a graphics card would give other paths
    except ImportError:
        sys.exit(NO_LLVM)
    import drjit
    from sionna import rt
    from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES as known

    if drjit.detail.llvm_version()[0] < OLDEST_LLVM:
        sys.exit(NO_LLVM)
    drjit.set_thread_count(job["threads"])
    carrier_ghz = job["carrier_hz"] / 1e9
    for name, line in job["materials"]:
        if name not in known:
            sys.exit(f"line {line}: the material {name!r} is not known (known: {', '.join(known)})")
        if not any(low <= carrier_ghz <= high for low, high in known[name]):
            sys.exit(f"line {line}: the material {name!r} is not defined at {carrier_ghz:g} GHz")
    # Parsing it here reads any encoding. Its folder comes last, since Mitsuba also looks for its
    # plugins' code along this path.
    text = ElementTree.tostring(ElementTree.parse(job["scene"]).getroot(), "unicode")
    resolver = mi.FileResolver(mi.file_resolver())
    resolver.append(str(Path(job["scene"]).parent))
    mi.set_file_resolver(resolver)
    scene = rt.load_scene_from_string(text, merge_shapes_exclude_regex=f"(?i){'|'.join(_GROUND)}")
    scene.frequency = job["carrier_hz"]
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    return scene


def _buildings(scene: Any) -> dict[str, Any]:
    """Triangles [n, 3, 2] that rise above the ground, seen from above."""
    found = [np.zeros((0, 3, 2))]
    for name, thing in scene.objects.items():
        if not any(word in name.lower() for word in _GROUND):
            corners = thing.mi_mesh.vertex_positions_buffer().numpy().reshape(-1, 3)
            faces = corners[thing.mi_mesh.faces_buffer().numpy().reshape(-1, 3)]
            found.append(faces[faces[..., 2].max(axis=1) > 1, :, :2])
    return {"triangles": np.concatenate(found)}


def _directions(theta: Any, phi: Any) -> Any:
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def _trace(scene: Any, solver: Any, job: dict[str, Any], batch: dict[str, Any]) -> dict[str, Any]:
    from sionna import rt

    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    for key, kind in [("sources", rt.Transmitter), ("sinks", rt.Receiver)]:
        for number, position in enumerate(batch[key]):
            scene.add(kind(f"ris-emulator-{key}-{number}", position))
    paths = solver(scene, refraction=False, **job["options"])
    if 0 in paths.tau.shape:
        return {}
    gain = (paths.a[0].numpy() + 1j * paths.a[1].numpy())[:, 0, :, 0]  # [sink, source, path]
    gain = np.where(paths.valid.numpy() & np.isfinite(gain), gain, 0)
    kept = np.abs(gain) > FAINTEST * np.abs(gain).max(axis=2, keepdims=True)
    sink, source, _ = np.nonzero(kept)
    tau, theta_t, phi_t, theta_r, phi_r = (
        getattr(paths, name).numpy()[kept].astype(float)
        for name in ("tau", "theta_t", "phi_t", "theta_r", "phi_r")
    )
    kinds, corners = paths.interactions.numpy()[:, kept], paths.vertices.numpy()[:, kept]
    length_m, here = LIGHT_MPS * tau, np.array(batch["sources"])[source]
    so_far, leaving_m, arriving_m = np.zeros(len(tau)), length_m.copy(), length_m.copy()
    for kind, corner in zip(kinds, corners, strict=True):  # a path is bent once at most
        so_far, here = so_far + np.linalg.norm(corner - here, axis=1), corner
        edge = kind == _DIFFRACTION
        leaving_m[edge], arriving_m[edge] = so_far[edge], (length_m - so_far)[edge]
    return {
        "source": source,
        "sink": sink,
        "straight": ~kinds.any(axis=0),
        "gain": gain[kept],
        "length_m": length_m,
        "leaving": _directions(theta_t, phi_t),
        "arriving": _directions(theta_r, phi_r),
        "leaving_m": leaving_m,
        "arriving_m": arriving_m,
    }


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the libraries print
    job = json.loads(sys.stdin.readline())
    scene = _load(job)
    from sionna import rt

    solver = rt.PathSolver(deterministic=True)
    for line in sys.stdin:
        batch = json.loads(line)
        np.savez(
            batch["file"],
            **(_trace(scene, solver, job, batch) if batch["sinks"] else _buildings(scene)),
        )
        print("done", file=answers, flush=True)


if __name__ == "__main__":
    _serve()
