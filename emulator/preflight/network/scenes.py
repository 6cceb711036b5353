"""What `check` finds in a scene, without tracing it."""

from collections.abc import Iterator

import numpy as np

from emulator.assembly import site
from emulator.assembly.population import Population
from emulator.base.machine import memory_bytes
from emulator.base.text import gigabytes
from emulator.preflight.network.maps import map_lines, map_warnings
from emulator.resolving import positions
from emulator.resolving.inputs import SCENE_KEY, scene_of
from emulator.scenario.schema import Scenario, origin_of

SHOWN = 8


def tracing_bytes(scenario: Scenario) -> float:
    """The memory of the tracer's process, and of the mesh in ours."""
    if scenario.channel.ray_tracing is None:
        return 0.0
    triangles = len(scene_of(scenario).mesh.faces)
    from emulator.raytracing.tracer import tracer_bytes

    return tracer_bytes(triangles, site.options(scenario))


def check_scene(scenario: Scenario) -> None:
    if (needed := tracing_bytes(scenario)) > memory_bytes():
        cause = f"needs about {gigabytes(needed)} of memory to trace, and this process may use"
        way_out = "choose a smaller scene"
        raise origin_of(scenario).error(
            SCENE_KEY, f"{cause} {gigabytes(memory_bytes())}; {way_out}"
        )


def _nodes(scenario: Scenario, population: Population) -> Iterator[tuple[str, np.ndarray]]:
    for kind, places in [
        ("station", positions.station_positions),
        ("surface", positions.surface_positions),
    ]:
        yield from ((f"{kind} {n}", place[None]) for n, place in enumerate(places(scenario)))
    for visit, marks in zip(population.visits, site.milestones(scenario, population), strict=True):
        yield f"user {visit.id}", marks.position_m


def scene_warnings(scenario: Scenario, population: Population) -> Iterator[str]:
    scene = scene_of(scenario)
    yield from scene.warnings
    yield from map_warnings(scenario, list(_nodes(scenario, population)))
    buried = [
        name
        for name, places_m in _nodes(scenario, population)
        if (places_m[:, 2] < scene.ground.height_m(places_m, -np.inf)).any()
    ]
    if buried:
        more = f" and {len(buried) - SHOWN} more" * (len(buried) > SHOWN)
        yield (
            f"under the scene's ground: {', '.join(buried[:SHOWN])}{more}; positions_m and a "
            "trace's z are coordinates, and only height_m is above the ground"
        )


def scene_lines(scenario: Scenario, population: Population) -> Iterator[str]:
    if scenario.channel.ray_tracing is None:
        return
    scene = scene_of(scenario)
    mesh, names = scene.mesh, list(scene.materials)
    size = " × ".join(
        f"{side:,.0f}" for side in (np.ptp(mesh.vertices_m, axis=0) if names else [0] * 3)
    )
    yield f"scene    {scene.path.name}: {len(mesh.faces):,} triangles over {size} m"
    yield from map_lines(scenario)
    for name, own in list(scene.materials.items())[:SHOWN]:
        constants = f"permittivity {own.permittivity:.3g}, {own.conductivity:.3g} S/m"
        constants += f", {own.thickness_m:g} m thick"
        yield f"material {name}: {'absorbs' if own.absorbs else constants}"
    if len(names) > SHOWN:
        yield f"material and {len(names) - SHOWN} more"
    heights_m = scene.ground.height_m(
        np.vstack([p for _, p in _nodes(scenario, population)]), np.nan
    )
    if np.isnan(heights_m).all():
        yield "ground   none under the network; heights count from z = 0"
    else:
        low, high = np.round([np.nanmin(heights_m), np.nanmax(heights_m)], 1) + 0.0
        yield f"ground   at z = {low:.1f} to {high:.1f} m under the network"
