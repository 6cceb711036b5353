"""Where one user gains from the surfaces."""

import math
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
import pandas as pd

from emulator.assembly.near_field import with_waves_for
from emulator.assembly.population import Population, populate
from emulator.assembly.scenery import credit_of
from emulator.assembly.site import buildings
from emulator.assembly.true_channels import channel_source
from emulator.base.arrays import FloatArray, checked, whole_number
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.base.threads import one_blas_thread
from emulator.mobility.track import USER_HEIGHT_M
from emulator.planning.answer.plan_files import on_earth
from emulator.planning.coverage.coverage_map import Coverage
from emulator.planning.coverage.point_rates import Probe, rates_at
from emulator.planning.variants import edited
from emulator.preflight.loading import log_warnings, survey
from emulator.resolving import positions, spectrum, station_parts
from emulator.resolving.inputs import scene_of
from emulator.scenario.schema import Scenario, as_met_by, named_scheme, origin_of

PLACES, MAX_PLACES = 600, 250_000
MARGIN_M = 10.0


def _grid(
    scenario: Scenario, population: Population, area_m: object, step_m: object
) -> tuple[FloatArray, float]:
    duration_s = scenario.time.slots * scenario.time.slot_s
    walked = [visit.track.during(duration_s).position_m for visit in population.visits]
    points = np.vstack(
        [positions.station_positions(scenario), positions.surface_positions(scenario), *walked]
    )
    low, high = points[:, :2].min(axis=0) - MARGIN_M, points[:, :2].max(axis=0) + MARGIN_M
    if area_m is not None:
        low, high = np.sort(checked("area_m", area_m, float, (2, 2)), axis=0)
    step = float(f"{max(math.sqrt(np.prod(high - low) / PLACES), np.max(high - low) / PLACES):.2g}")
    step = step if step_m is None else float(checked("step_m", step_m, float, ()))
    if not step > 0 or np.prod((high - low) / step + 1) > MAX_PLACES:
        raise InputError(
            f"a step of {step:g} m does not divide the area into 1 to {MAX_PLACES:,} places"
        )
    x, y = np.meshgrid(*(np.arange(a, b + step / 2, step) for a, b in zip(low, high, strict=True)))
    places_m, walked_m = (
        np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]),
        np.vstack([np.zeros((0, 3)), *walked]),
    )
    if scenario.channel.ray_tracing:
        ground = scene_of(scenario).ground
        places_m[:, 2] = ground.height_m(places_m)
        walked_m[:, 2] -= ground.height_m(walked_m)
    places_m[:, 2] += np.median(walked_m[:, 2]) if walked else USER_HEIGHT_M
    return places_m, step


def _chosen(scenario: Scenario, scheme: str | None) -> tuple[Scenario, str]:
    """The scheme's name, and the scenario as that scheme meets it."""
    survey(scenario)
    using = [name for name, keys in scenario.schemes.items() if keys.ris != "absent"]
    name = (using or [*scenario.schemes])[0] if scheme is None else named_scheme(scenario, scheme)
    if scheme is None and not ((using and scenario.ris.used) or scenario.base_stations.small_cells):
        cause = "has no surfaces, so there is no gain to draw; name the scheme to map its rate"
        raise origin_of(scenario).error(["schemes", name], cause)
    radio = {"subcarriers": spectrum.subcarriers(scenario)}
    return as_met_by(edited(scenario, radio=radio), name), name


def coverage(
    scenario: Scenario,
    scheme: str | None = None,
    *,
    area_m: Sequence[Sequence[float]] | None = None,
    step_m: float | None = None,
    draws: int = 4,
    progress: Callable[[int, int], None] | None = None,
) -> Coverage:
    """The rate of one user at each place, with the scheme's surfaces and small cells and
    without any, and what its phone shows with them.

    Channels are known exactly, pilots are free and elements are set singly, so this is the most
    that surfaces can give. Under `control: beams` they show each place's best beam, and under
    `statistics` the phases that its distribution gives.
    `area_m` is two opposite [x, y] corners, by default round the network, and `step_m` gives about
    600 places by default. Built-in fading is averaged over `draws`. A replayed file has channels
    only where its users went, so those are the places.
    """
    given, (scenario, name) = scenario, _chosen(scenario, scheme)
    log_warnings(given)
    everyone = populate(scenario, Streams(scenario.seed))
    draws = whole_number("draws", draws, 1) if not scenario.channel.replaced_by else 1
    return _at_places(scenario, name, *_grid(scenario, everyone, area_m, step_m), draws, progress)


def _at_places(
    scenario: Scenario,
    name: str,
    places_m: FloatArray,
    step: float,
    draws: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Coverage:
    if scenario.channel.replay:
        everyone = populate(scenario, Streams(scenario.seed))
        stays = everyone.stays
        probes = [
            Probe(visit, slot * scenario.time.slot_s) for visit, slots in stays for slot in slots
        ]
        probes = probes[:: max(len(probes) // PLACES, 1)]
    else:
        everyone = Population.standing(places_m)
        probes = [Probe(visit, 0.0) for visit in everyone.visits]
    rates, scenario = np.zeros((len(probes), 4)), with_waves_for(scenario, everyone)
    done = count(1)

    def after_each() -> None:
        if progress:
            progress(next(done), draws * len(probes))

    for draw in range(draws if probes else 0):
        with one_blas_thread():
            source = channel_source(scenario, everyone, streams := Streams(scenario.seed, draw))
        rates += rates_at(scenario, name, source, probes, after_each, streams)
    x_m, y_m, _ = np.array([visit.track.at(time_s)[0] for visit, time_s in probes]).reshape(-1, 3).T
    with_them, without, rsrp_dbm, sinr_db = rates.T / draws
    table = pd.DataFrame({"x_m": x_m, "y_m": y_m, "rate": with_them, "rate_without": without})
    gain = with_them - without
    table = table.assign(gain=gain, gain_bps=gain * spectrum.link_rate(scenario, name).bandwidth_hz)
    return Coverage(
        on_earth(table.assign(rsrp_dbm=rsrp_dbm, sinr_db=sinr_db), scenario),
        name,
        step,
        positions.station_positions(scenario).tolist(),
        positions.surface_positions(scenario).tolist(),
        buildings(scenario, everyone),
        scenario.radio.bandwidth_hz,
        credit_of(scenario),
        station_parts.drawn_azimuths_deg(scenario),
    )
