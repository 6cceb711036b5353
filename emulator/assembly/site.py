"""A scenario's ray-traced channels, and the buildings for its map."""

from collections.abc import Callable, Iterable
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emulator.assembly import physics, scenery, shortcuts
from emulator.assembly.population import Population
from emulator.base.arrays import FloatArray
from emulator.channel.geometry import user_arrays
from emulator.raytracing import weak_paths
from emulator.raytracing.path_channels import PATH, Paths, TracedChannels, Way
from emulator.raytracing.verdicts import between_places, probes, too_shallow, unreached
from emulator.resolving import positions, spectrum
from emulator.resolving.inputs import SCENE_KEY, scene_of
from emulator.scenario.schema import Scenario, origin_of

if TYPE_CHECKING:
    from emulator.raytracing.tracer import Options

MAX_MILESTONES = 100_000
PROBED = 2
NAMED = 8  # nodes in one warning


class Milestones(NamedTuple):
    travelled_m: FloatArray
    position_m: FloatArray


def options(scenario: Scenario) -> "Options":
    from emulator.raytracing.tracer import Options

    keys = scenario.channel.ray_tracing
    assert keys
    depth = None if keys.max_depth == "auto" else keys.max_depth
    is_dual = scenario.users.are_dual or physics.station_sites(scenario).slants is not None
    return Options(
        scenario.radio.carrier_hz, depth, keys.samples, keys.diffraction, keys.refraction, is_dual
    )


def milestones(scenario: Scenario, population: Population) -> list[Milestones]:
    """The places along each visit's way at which its paths are traced."""
    slot_s, keys = scenario.time.slot_s, scenario.channel.ray_tracing
    assert keys
    spans = [(visit.track, own[0] * slot_s, own[-1] * slot_s) for visit, own in population.stays]
    walked_m = sum(track.at(end)[1] - track.at(start)[1] for track, start, end in spans)
    if walked_m > MAX_MILESTONES * keys.step_m:
        cause = f"fails: users move {walked_m:,.0f} m, over {MAX_MILESTONES:,} steps to trace"
        raise origin_of(scenario).error(SCENE_KEY, f"{cause}; raise step_m")
    return [Milestones(*track.milestones(start, end, keys.step_m)) for track, start, end in spans]


def _by_sink(paths: list[Paths], sinks: int) -> list[Paths]:
    """Regroup the paths of each source into those of each sink."""
    for source, own in enumerate(paths):
        own["source"] = source
    joined = np.concatenate(paths)
    joined = joined[np.argsort(joined["sink"], kind="stable")]
    return np.split(joined, np.searchsorted(joined["sink"], np.arange(1, sinks)))[:sinks]


def places_of(marks: list[Milestones]) -> FloatArray:
    return np.vstack([np.zeros((0, 3)), *(each.position_m for each in marks)])


def _joined(groups: list[Paths], firsts: Iterable[int]) -> Paths:
    for paths, first in zip(groups, firsts, strict=False):
        paths["sink"] += first
    return np.concatenate([np.zeros(0, PATH), *groups])


def traced(
    scenario: Scenario, population: Population, warn: Callable[[str], None] | None, replication: int
) -> TracedChannels:
    """The scenario's ray-traced channels. With `warn`, the first replications trace a few more
    places, to check that the steps are short enough."""
    scene = scene_of(scenario)
    from emulator.raytracing.tracer import clear_of, opened

    mounts, marks = scenery.mounts(scenario), milestones(scenario, population)
    stations, surfaces = physics.station_sites(scenario), scenery.mounted(scenario, mounts)
    probing = warn and replication < PROBED
    tried = probes(population.visits, [each.travelled_m for each in marks]) if probing else []
    users_m = [places_of(marks), np.reshape([probe.position_m for probe in tried], (-1, 3))]
    firsts, to_users, to_surfaces = (0, len(users_m[0])), [], []
    shortfall_db = 0.0
    with origin_of(scenario).blaming(SCENE_KEY), opened(scene, options(scenario)) as tracer:
        for b, source_m in enumerate(stations.position_m):
            groups = tracer.paths(
                source_m, [*users_m, *surfaces.position_m[:, None]], f"station {b}"
            )
            if probing:
                shortfall_db = max(
                    shortfall_db, tracer.shortfall_db(source_m, users_m[0], groups[0])
                )
            to_users.append(_joined(groups[:2], firsts))
            to_surfaces.append(_joined(groups[2:], count()))
        for r, mount in enumerate(mounts):
            groups = tracer.paths(mount.position_m, users_m, f"surface {r}")
            if probing:
                own_db = tracer.shortfall_db(mount.position_m, users_m[0], groups[0])
                shortfall_db = max(shortfall_db, own_db)
            to_users.append(clear_of(_joined(groups, firsts), "leaving", mount))
    lit = zip(_by_sink(to_surfaces, len(mounts)), mounts, strict=True)
    incident = [clear_of(paths, "arriving", mount) for paths, mount in lit]
    if share := shortcuts.weak_path_share(scenario):
        B = stations.shape[0]
        incident = [weak_paths.left_out_before(own, stations, share) for own in incident]
        leaving = zip(to_users[B:], mounts, strict=True)
        to_users[B:] = [weak_paths.left_out_after(own, at.normal, share) for own, at in leaving]
    found = iter(_by_sink(to_users, sum(map(len, users_m))))
    ways = [Way(*each, [next(found) for _ in each.travelled_m]) for each in marks]
    by_key = {visit.key: way for visit, way in zip(population.visits, ways, strict=True)}
    frequencies_hz = spectrum.frequencies_hz(scenario)
    faces = physics.lit_faces(scenario, surfaces)
    arrays = user_arrays(scenario.users.antennas, scenario.users.are_dual)
    channels = TracedChannels(stations, surfaces, arrays, frequencies_hz, incident, by_key, faces)
    if warn:
        shallow = too_shallow(options(scenario).max_depth, shortfall_db, tracer.cut_short)
        lost = list(unreached(population.visits, stations.shape[0], incident, ways))[:NAMED]
        for text in [*lost, *between_places(channels, tried, list(found)), *shallow]:
            warn(text)
    return channels


def buildings_around(scenario: Scenario, nodes_m: FloatArray) -> list[list[float]]:
    """The scene's triangles near some places, as they are seen from above."""
    if scenario.channel.ray_tracing is None:
        return []
    scene = scene_of(scenario)
    from emulator.raytracing.walls import from_above

    return from_above(scene.mesh, scene.ground, nodes_m)


def buildings(scenario: Scenario, population: Population) -> list[list[float]]:
    if scenario.channel.ray_tracing is None:
        return []
    places = [positions.station_positions(scenario), positions.surface_positions(scenario)]
    places += [each.position_m for each in milestones(scenario, population)]
    return buildings_around(scenario, np.vstack(places))
