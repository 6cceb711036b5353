"""A scenario's ray-traced channels, and the buildings for its map."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from emulator.assembly import physics, spectrum
from emulator.assembly.population import Population
from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.raytracing.path_cache import Tracer
from emulator.raytracing.path_channels import TracedChannels, Way
from emulator.raytracing.scene_file import SceneFile, scene_file
from emulator.raytracing.unreached import unreached
from emulator.scenario.links import RayTracing
from emulator.scenario.schema import Scenario, origin_of

MAX_MILESTONES = 100_000
MAX_TRIANGLES = 4000  # on a map
MAP_MARGIN_M = 40.0
NAMED = 8  # nodes in one warning


@contextmanager
def _blamed(scenario: Scenario) -> Iterator[RayTracing]:
    assert scenario.channel.ray_tracing
    with origin_of(scenario).blaming(["channel", "ray_tracing"]):
        yield scenario.channel.ray_tracing


def scene_of(scenario: Scenario) -> SceneFile:
    with _blamed(scenario) as keys:
        return scene_file(keys.scene)


@contextmanager
def _tracer(scenario: Scenario) -> Iterator[Tracer]:
    with _blamed(scenario) as keys:
        options = {"max_depth": keys.max_depth, "diffraction": keys.diffraction}
        options["samples_per_src"] = keys.samples
        with Tracer(scene_file(keys.scene), scenario.radio.carrier_hz, options) as tracer:
            yield tracer


def milestones(scenario: Scenario, population: Population) -> list[tuple[FloatArray, FloatArray]]:
    """Of each visit: the distances travelled, and the positions."""
    slot_s, stays = scenario.time.slot_s, population.stays
    spans = [(visit.track, slots[0] * slot_s, slots[-1] * slot_s) for visit, slots in stays]
    with _blamed(scenario) as keys:
        walked_m = sum(track.at(end)[1] - track.at(start)[1] for track, start, end in spans)
        if walked_m > MAX_MILESTONES * keys.step_m:
            cause = f"users move {walked_m:,.0f} m, over {MAX_MILESTONES:,} steps to trace"
            raise InputError(f"{cause}; raise step_m")
        return [track.milestones(start, end, keys.step_m) for track, start, end in spans]


def traced(
    scenario: Scenario, population: Population, warn: Callable[[str], None]
) -> TracedChannels:
    stations, surfaces = physics.station_sites(scenario), physics.surface_sites(scenario)
    marks = milestones(scenario, population)
    sinks_m = np.vstack([np.zeros((0, 3)), *(position_m for _, position_m in marks)])
    with _tracer(scenario) as tracer:
        to_surfaces = tracer.paths(stations.position_m, surfaces.position_m, "surfaces")
        sources_m = np.vstack([stations.position_m, surfaces.position_m])
        found = iter(tracer.paths(sources_m, sinks_m, "user positions"))
        tracer.buildings()  # for the map, while the scene is loaded
    ways = [Way(along, places, [next(found) for _ in along]) for along, places in marks]
    for text in list(unreached(population.visits, stations.shape[0], to_surfaces, ways))[:NAMED]:
        warn(text)
    by_key = {visit.key: way for visit, way in zip(population.visits, ways, strict=True)}
    frequencies_hz = spectrum.frequencies_hz(scenario)
    return TracedChannels(
        stations, surfaces, scenario.users.antennas, frequencies_hz, to_surfaces, by_key
    )


def buildings(scenario: Scenario, population: Population) -> list[list[float]]:
    """Triangles near the network, as x and y of each corner; the largest if there are too many."""
    if scenario.channel.ray_tracing is None:
        return []
    with _tracer(scenario) as tracer:
        corners = tracer.buildings().round(1)
    places = [physics.station_positions(scenario), physics.surface_positions(scenario)]
    points = np.vstack([*places, *(p for _, p in milestones(scenario, population))])[:, :2]
    low, high = points.min(axis=0) - MAP_MARGIN_M, points.max(axis=0) + MAP_MARGIN_M
    corners = corners[((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1)]
    corners = np.unique(np.sort(corners @ [1, 1j], axis=1), axis=0)
    sides = corners[:, 1:] - corners[:, :1]
    size = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) + 0.1 * np.abs(sides).max(axis=1)
    return corners[np.argsort(-size, kind="stable")[:MAX_TRIANGLES]].view(float).tolist()
