"""Where the waves at a surface are visibly curved."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emulator.assembly import physics
from emulator.assembly.population import Population
from emulator.base.arrays import FloatArray
from emulator.channel.geometry import linear_arrays
from emulator.mobility.track import Track
from emulator.resolving import positions
from emulator.scenario.derived import once
from emulator.scenario.schema import Scenario

NEAR_SHARE = 0.367  # of the Rayleigh distance, within which a plane wave's beam loses over 5 %


def link_lengths_m(
    sites: FloatArray, tracks: list[Track], on_ground: bool, wrap_m: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest length [track, site] of each link. On ground that repeats, a link
    takes the shortest way round."""
    axes = np.array([1, 1, not on_ground])
    level = [Track(track.time_s, track.position_m * axes) for track in tracks]
    ends = replace(linear_arrays(sites * axes, 1), wrap_m=wrap_m)
    least, greatest = [], []
    for track in level:
        places_m = track.position_m
        if wrap_m is not None and len(places_m) > 1:  # the extremes may lie between its corners
            walked_m = track.travelled_by(track.time_s)[-1]
            marks_m = np.linspace(0, walked_m, min(int(walked_m) + 2, 200))  # a metre apart
            places_m = np.vstack([places_m, track.reached(marks_m)])
        lengths_m = np.linalg.norm(ends.towards(places_m), axis=2)
        least.append(np.minimum(track.nearest_m(ends.position_m), lengths_m.min(axis=1)))
        greatest.append(lengths_m.max(axis=1))
    return np.array(least), np.array(greatest)


def reach_m(scenario: Scenario) -> float:
    """How far a surface's near field reaches."""
    grid = physics.grid(scenario)
    diagonal = np.hypot(grid.columns * grid.across, grid.rows * grid.up)  # in wavelengths
    return float(NEAR_SHARE * 2 * diagonal**2 * physics.wavelength_m(scenario))


def visitors(scenario: Scenario, tracks: list[Track]) -> Iterator[tuple[str, float]]:
    """Yield "station" and "user" if one of those has a line of sight to a surface from within its
    near field, each with the shortest such distance."""
    channel, surfaces_m = scenario.channel, positions.surface_positions(scenario)
    stations = [Track(np.zeros(1), at_m[None]) for at_m in positions.station_positions(scenario)]
    ends = [("station", channel.incident, stations), ("user", channel.reflected, tracks)]
    for kind, link, others in ends:
        if len(surfaces_m) and others and (link.rician_factor or link.los == "random"):
            least_m, _ = link_lengths_m(surfaces_m, others, False, positions.wrap_m(scenario))
            if least_m.min() < reach_m(scenario):
                yield kind, float(least_m.min())


def with_waves_for(scenario: Scenario, population: Population) -> Scenario:
    """The scenario whose `line_of_sight: auto` has been settled for these users."""
    if scenario.channel.line_of_sight != "auto" or scenario.channel.ray_tracing:
        return scenario
    duration_s = scenario.time.slots * scenario.time.slot_s
    tracks = [visit.track.during(duration_s) for visit in population.visits]
    return _with_waves(scenario, "spherical" if any(visitors(scenario, tracks)) else "geometric")


@once
def _with_waves(scenario: Scenario, waves: str) -> Scenario:
    channel = scenario.channel.model_copy(update={"line_of_sight": waves})
    return scenario.model_copy(update={"channel": channel})
