"""The setting of a printed reflector, which is made once for the area in which users move."""

from dataclasses import replace

import numpy as np

from emulator.assembly import controllers, physics, surface_parts
from emulator.assembly.population import Population, populate
from emulator.assembly.true_channels import channel_source
from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.measurement import side_by_side
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.source import ChannelSource
from emulator.medium.path_filter import PathFilter
from emulator.medium.world import World
from emulator.mobility.track import Positions, Visit
from emulator.precoding.problem import Problem, over_draws
from emulator.precoding.solver import JointPrecoder
from emulator.resolving import spectrum
from emulator.scenario.derived import once
from emulator.scenario.schema import Scenario, as_met_by

PLACES, BLOCKS = 64, 4  # on which it is designed
NEARBY_WAVELENGTHS = 2.0  # within which a place's channels stand for its distribution
OTHER_RUNS = 2**30  # replications from here on are in no study


def _places(scenario: Scenario) -> list[tuple[Visit, float]]:
    """Users of other runs, each at some time."""
    stays: list[tuple[Visit, range]] = []
    for run in range(PLACES):
        if len(stays) < PLACES:
            stays += populate(scenario, Streams(scenario.seed, OTHER_RUNS + run)).stays
    shares = (np.arange(PLACES) + 0.5) / PLACES
    chosen = [stays[int(share * len(stays))] for share in shares] if stays else []
    late = (np.arange(PLACES) * (5**0.5 - 1) / 2 % 1).tolist()
    each = zip(chosen, late, strict=False)
    return [
        (visit, own[int(share * len(own))] * scenario.time.slot_s) for (visit, own), share in each
    ]


def places_m(scenario: Scenario) -> FloatArray:
    """The places [place, 3] for which a reflector is designed."""
    return np.reshape([own.track.at(time_s)[0] for own, time_s in _places(scenario)], (-1, 3))


@once
def setting_for(scenario: Scenario, name: str, streams: Streams) -> ComplexArray:
    """The `printed_setting` on channels that are made for the purpose from the `streams`. A scene
    has the same ones in every replication, and so gets one design."""
    if scenario.channel.ray_tracing and streams.replication:
        return setting_for(scenario, name, Streams(streams.seed))
    source = channel_source(scenario, Population.standing(places_m(scenario)), streams)
    return printed_setting(scenario, name, source, streams)


def printed_setting(
    whole: Scenario, name: str, channels: ChannelSource, streams: Streams
) -> ComplexArray:
    """The commands [r, n] with the best mean rate for one user, over `places_m` and the fading."""
    scenario, users = as_met_by(whole, name), Population.standing(places_m(whole))
    source = (
        controllers.equipment(whole, name, streams)
        .world_of(World(channels, scenario.time.slot_s))
        .source
    )
    first = surface_parts.first_setting(scenario, name, streams)
    rng, paths = streams("printing"), PathFilter(scenario.schemes[name].direct_link)
    P, reach_m = spectrum.subcarriers(scenario), NEARBY_WAVELENGTHS * physics.wavelength_m(scenario)
    blocks = np.unique((2 * np.arange(BLOCKS) + 1) * P // (2 * BLOCKS))

    def drawn(visit: Visit) -> Channels:
        there = Positions.of([visit], 0.0)
        if scenario.channel.replaced_by:
            moved_m = there.position_m + np.append(rng.uniform(-reach_m, reach_m, 2), 0)
            whole = source.at(0.0, replace(there, position_m=moved_m, tracks=()))
        else:
            whole = source.draw(there, rng)
        return paths(trusted(*(link[:, :, blocks] for link in vars(whole).values())))

    if not (places := users.visits) or not first.size:
        return first
    pairs = np.ones((1, len(first)), bool)
    problem = Problem(
        side_by_side(map(drawn, places), len(places), pairs),
        pairs,
        surface_parts.station_power_w(scenario, name) * len(blocks) / P,
        spectrum.noise_w(scenario),
        np.ones(1),
        surface_parts.phases(scenario, name),
        first,
        rng,
        surface=surface_parts.believed(scenario, name),
    )
    return JointPrecoder(tolerance=1e-4)(over_draws(problem, len(places))).reflection
