"""What makes a scenario impossible, beyond each value on its own."""

import math

import numpy as np

from emulator.assembly import physics
from emulator.assembly.population import Population, declared_users, populate
from emulator.assembly.site import milestones
from emulator.assembly.surface_parts import station_power_w
from emulator.assembly.true_channels import replay
from emulator.base.errors import InputError
from emulator.base.machine import memory_bytes
from emulator.base.randomness import Streams
from emulator.base.text import gigabytes
from emulator.channel.axes import AXES
from emulator.matching.quadratic import check_searchable
from emulator.preflight.footprint import LIBRARY_BYTES, memory_estimate
from emulator.preflight.network.band import check_band
from emulator.preflight.network.maps import check_places, check_small_cells
from emulator.preflight.network.scenes import check_scene
from emulator.preflight.network.stations import check_duplex, check_stations
from emulator.preflight.network.traffic import check_traffic
from emulator.preflight.schemes.beams import check_swept
from emulator.preflight.schemes.directions import check_directions
from emulator.preflight.schemes.goals import check_aims
from emulator.preflight.schemes.hardware import check_hardware
from emulator.preflight.schemes.large_networks import check_network
from emulator.preflight.schemes.pilots import check_pilots, check_survey
from emulator.resolving import positions
from emulator.resolving.inputs import inputs_of
from emulator.scenario.groups import StreetsGroup, WaypointGroup
from emulator.scenario.links import Link
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.scenario.scheme_facts import match_limit, surveyed

ON_TOP_M = 0.1
MAX_WAYPOINTS = 1_000_000


def check(scenario: Scenario) -> Population:
    """Raise on the first fault; else give the users of the first replication."""
    inputs_of(scenario)
    check_stations(scenario)
    _check_sites(scenario)
    _check_links(scenario)
    check_places(scenario)
    check_small_cells(scenario)
    check_scene(scenario)
    check_band(scenario)
    check_duplex(scenario)
    check_swept(scenario)
    check_hardware(scenario)
    _check_memory(scenario, declared_users(scenario))
    _check_schemes(scenario)
    check_network(scenario)
    check_directions(scenario)
    _check_surfaces(scenario)
    check_aims(scenario)
    _check_walks(scenario)
    population = populate(scenario, Streams(scenario.seed))
    _check_memory(scenario, population.most_at_once, population)
    check_pilots(scenario, population)
    _check_spacing(scenario, population)
    _check_events(scenario, population)
    check_traffic(scenario, population)
    if scenario.channel.replay is not None:
        replay(scenario, population.users)
    if scenario.channel.ray_tracing is not None:
        milestones(scenario, population)
    return population


def _check_sites(scenario: Scenario) -> None:
    error, stations, ris = origin_of(scenario).error, scenario.base_stations, scenario.ris
    if scenario.time.duration_s < scenario.time.slot_s * (1 - 1e-9):
        raise error(["time", "duration_s"], f"is less than one slot of {scenario.time.slot_s:g} s")
    for section, sites, key, values in [
        ("base_stations", stations, "", None),
        ("ris", ris, "facing", ris.facing),
    ]:
        listed = sites.places_used if sites.area_m else sites.listed
        if sites.places_used > listed:
            raise error(
                [section, "count"], f"is {sites.count}, but {sites.key} lists only {listed}"
            )
        if values is not None and len(values) not in (1, listed):
            raise error([section, key], f"has {len(values)} entries: give one, or all {listed}")
    if stations.on_masts == 0:
        raise error(["base_stations", "positions_m"], "gives no station; one at least is needed")
    if not all(math.hypot(*direction) > 1e-9 for direction in ris.facing or ()):
        raise error(["ris", "facing"], "holds [0, 0, 0], which is not a direction")


def _check_links(scenario: Scenario) -> None:
    """A key that its model does not read would be a silent no-op."""
    origin = origin_of(scenario)
    for name in AXES:
        link: Link = getattr(scenario.channel, name)
        unread: tuple[str, ...] = (
            ("los",) if link.model == "paper" else ("reference_db", "exponent")
        )
        unread += ("office",) * (name == "direct" and link.model != "inh")
        for key in unread + ("rician_factor",) * (link.los == "random"):
            if getattr(link, key) != type(link).model_fields[key].default and not origin.swept:
                to = (
                    "los: random, which has the standard's"
                    if key == "rician_factor"
                    else f"model {link.model}"
                )
                raise origin.error(["channel", name, key], f"does not apply to {to}")


def _check_memory(scenario: Scenario, users: int, population: Population | None = None) -> None:
    needed, allowed = memory_estimate(scenario, users, population), memory_bytes()
    if allowed < LIBRARY_BYTES:
        raise InputError(
            f"any run needs about {gigabytes(LIBRARY_BYTES)} of memory, and this process may use "
            f"{gigabytes(allowed)}; raise ulimit -v, or the job's or the container's limit"
        )
    if needed > allowed:
        sizes, stations = physics.sizes(scenario, users), scenario.base_stations
        sizes["M"] = max(
            [
                sizes["M"],
                *(own.rows * own.columns for own in stations.panel or () if stations.are_swept),
            ]
        )
        paths = {
            "B": ["base_stations", scenario.base_stations.key],
            "M": ["base_stations", "panel" if stations.panel else "antennas"],
            "R": ["ris", scenario.ris.key],
            "N": ["ris", "elements"],
            "K": ["users", "groups"],
            "U": ["users", "antennas"],
            "P": ["radio", "subcarriers"],
        }
        listed = ", ".join(f"{axis} = {size:,}" for axis, size in sizes.items())
        raise origin_of(scenario).error(
            paths[max(sizes, key=sizes.__getitem__)],
            f"makes the network too large: {listed} needs about {gigabytes(needed)} of memory, "
            f"and this process may use {gigabytes(allowed)}",
        )


def _check_schemes(scenario: Scenario) -> None:
    error, surfaces, plugins = origin_of(scenario).error, scenario.ris.used, plugins_of(scenario)
    for name, scheme in scenario.schemes.items():
        if (scheme.max_matched or 0) > surfaces > 0:
            cause = f"is {scheme.max_matched}, but there are only {surfaces} surfaces"
            raise error(["schemes", name, "max_matched"], cause)
        if scheme.matching == "exhaustive":
            with origin_of(scenario).blaming(["schemes", name, "matching"], "is too large"):
                check_searchable(surveyed(scenario, name), match_limit(scenario, name))
        check_survey(scenario, name)
        _check_layers(scenario, name)
        for key in ("solver", "matching", "training"):
            if getattr(scheme, f"{key}_options") and getattr(scheme, key) not in plugins:
                cause = f"is for plugins, and {getattr(scheme, key)} is built in"
                raise error(["schemes", name, f"{key}_options"], cause)


def _check_layers(scenario: Scenario, name: str) -> None:
    scheme, stations = scenario.schemes[name], scenario.base_stations
    if scheme.bound and scheme.layers != 1:
        cause = "is for one stream to or from each user; set layers to 1"
        raise origin_of(scenario).error(["schemes", name, "bound"], cause)
    senders = 1 if scheme.cooperation == "none" else min(scheme.serving or math.inf, stations.used)
    for most, what in [
        (scenario.users.antennas, "users.antennas"),
        (senders * stations.ports, "the number of ports that serve a user"),
        (scheme.max_streams or math.inf, "max_streams"),
    ]:
        if scheme.layers != "auto" and scheme.layers > most:
            cause = f"is {scheme.layers}, but {what} is only {most}"
            raise origin_of(scenario).error(["schemes", name, "layers"], cause)


def _check_walks(scenario: Scenario) -> None:
    for g, group in enumerate(scenario.users.groups):
        if isinstance(group, StreetsGroup):
            if group.count * scenario.time.duration_s * group.speed_mps[-1] > MAX_WAYPOINTS:
                cause = f"walks over {MAX_WAYPOINTS:,} m in all, which is too far to trace"
                raise origin_of(scenario).error(["users", "groups", g], cause)
        elif isinstance(group, WaypointGroup):
            leg_m = math.dist(*group.area_m) / 3 + group.pause_s * group.speed_mps[-1]
            walked_m = group.count * scenario.time.duration_s * group.speed_mps[-1]
            if walked_m > MAX_WAYPOINTS * leg_m:
                cause = f"is too small for the duration: it gives over {MAX_WAYPOINTS:,} waypoints"
                raise origin_of(scenario).error(["users", "groups", g, "area_m"], cause)


def _check_spacing(scenario: Scenario, population: Population) -> None:
    """Positions that the scenario spells out. Drops, walks and traces only get a warning."""
    error = origin_of(scenario).error
    stations, surfaces = (
        positions.station_positions(scenario),
        positions.surface_positions(scenario),
    )
    stations, surfaces = (
        stations[: scenario.base_stations.listed * scenario.base_stations.sectors],
        surfaces[: scenario.ris.listed],
    )
    for r, surface in enumerate(surfaces):
        for b in np.flatnonzero(np.linalg.norm(stations - surface, axis=1) < ON_TOP_M):
            raise error(["ris", scenario.ris.key, r], f"puts surface {r} on top of station {b}")
    for visit in population.visits:
        g, n = visit.key
        if getattr(scenario.users.groups[g], "positions_m", None) is None:
            continue
        for kind, sites in [("station", stations), ("surface", surfaces)]:
            for site in np.flatnonzero(visit.track.nearest_m(sites) < ON_TOP_M):
                cause = f"puts user {visit.id} on top of {kind} {site}; keep them 1 m apart"
                raise error(["users", "groups", g, "positions_m", n], cause)


def _check_events(scenario: Scenario, population: Population) -> None:
    error = origin_of(scenario).error
    counts = {"station": scenario.base_stations.used, "ris": scenario.ris.used}
    for e, event in enumerate(scenario.events):
        for key, count in counts.items():
            if (index := getattr(event, key)) is not None and index >= count:
                raise error(
                    ["events", e, key], f"is {index}, but there are {count}, counted from 0"
                )
        if event.user is not None and all(str(v.id) != str(event.user) for v in population.visits):
            raise error(["events", e, "user"], f"is {event.user!r}, but no such user appears")


def _check_surfaces(scenario: Scenario) -> None:
    error = origin_of(scenario).error
    for name in scenario.schemes:
        if station_power_w(scenario, name).min() <= 0:
            cause = f"leaves the stations nothing once {scenario.ris.used} surfaces have that share"
            raise error(["schemes", name, "surface", "power_dbm"], cause)
