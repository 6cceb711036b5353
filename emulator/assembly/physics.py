"""A scenario's radio network, in the units and objects of the layers below."""

from dataclasses import replace

import numpy as np

from emulator.base.arrays import FloatArray, IntArray
from emulator.base.timing import Timing
from emulator.channel.axes import AXES
from emulator.channel.geometry import LIGHT_MPS, Grid, Sites, linear_arrays, planar_surfaces
from emulator.channel.statistical.departure_spread import Spreads
from emulator.channel.statistical.link_types import LinkType
from emulator.channel.statistical.propagation import (
    SPEED_OF_LIGHT_MPS,
    Fluctuation,
    PowerLaw,
    Tr38901,
)
from emulator.resolving import spectrum, station_parts
from emulator.resolving.positions import (
    station_positions,
    surface_positions,
    wrap_m,
)
from emulator.scenario.fields import linear, watts
from emulator.scenario.links import Link
from emulator.scenario.schema import Scenario


def timing(scenario: Scenario) -> Timing:
    return Timing(scenario.time.duration_s, scenario.time.slot_s, scenario.time.slots_per_frame)


def wavelength_m(scenario: Scenario) -> float:
    return SPEED_OF_LIGHT_MPS / scenario.radio.carrier_hz


def station_sites(scenario: Scenario) -> Sites:
    position_m, antennas = station_positions(scenario), station_parts.antennas(scenario)
    if antennas is None:
        return linear_arrays(position_m, scenario.base_stations.antennas)
    masts: dict[tuple[float, ...], int] = {}
    mast = [
        masts.setdefault(tuple(at_m), len(masts)) for at_m in position_m[:, :2].round().tolist()
    ]
    return Sites(
        position_m,
        antennas.offsets(),
        antennas=antennas,
        mast=np.array(mast),
        slants=antennas.slants(),
    )


def grid(scenario: Scenario) -> Grid:
    ris = scenario.ris
    square = Grid.square(ris.elements, ris.spacing)
    spacings = [
        pitch_m * scenario.radio.carrier_hz / LIGHT_MPS for pitch_m in ris.pitch_m or ()
    ] or [ris.spacing]
    return Grid(ris.elements, ris.columns or square.columns, spacings[0], spacings[-1])


def _towards_stations(scenario: Scenario, places_m: FloatArray) -> FloatArray:
    """The level directions [r, 3] from which the masts' power reaches some places in free space.
    Where it comes evenly from all round, that of the nearest mast."""
    masts_m = station_positions(scenario)[: scenario.base_stations.on_masts]
    offset_m = replace(linear_arrays(places_m, 1), wrap_m=wrap_m(scenario)).towards(masts_m)
    distance_m = np.linalg.norm(offset_m, axis=2, keepdims=True).clip(1e-9)
    pulls = offset_m / distance_m**3
    level = pulls.sum(axis=1) * [1, 1, 0]
    nearest = offset_m[np.arange(len(places_m)), distance_m[..., 0].argmin(axis=1)]
    is_even = np.linalg.norm(level, axis=1) <= 1e-6 * np.linalg.norm(pulls, axis=2).sum(axis=1)
    return np.where(is_even[:, None], nearest, level)


def surfaces_at(scenario: Scenario, position_m: FloatArray, facing: FloatArray | None) -> Sites:
    """The scenario's kind of surface, at some places and in some directions."""
    sites = planar_surfaces(position_m, grid(scenario), facing, scenario.ris.pattern == "cosine")
    return replace(sites, max_angle_deg=scenario.ris.max_angle_deg)


def surface_sites(scenario: Scenario) -> Sites:
    ris, position_m = scenario.ris, surface_positions(scenario)
    facing = None if ris.facing is None else np.resize(ris.facing, (ris.used, 3))
    if facing is None and (ris.pattern == "cosine" or ris.max_angle_deg < 90):
        facing = _towards_stations(scenario, position_m)
    return surfaces_at(scenario, position_m, facing)


def donors(scenario: Scenario, places_m: FloatArray) -> tuple[IntArray, FloatArray]:
    """The station [r] that reaches each place best in free space, and the way [r, 3] to it."""
    stations = replace(station_sites(scenario), wrap_m=wrap_m(scenario))
    towards = stations.towards(places_m)
    gains = np.square(stations.gains(towards)[..., 0]) / np.square(towards).sum(axis=2).clip(1e-9)
    best = (gains * max_power_w(scenario)[:, None]).argmax(axis=0)
    return best, -towards[best, np.arange(len(best))]


def lit_faces(scenario: Scenario, surfaces: Sites) -> Sites:
    """The surfaces as the stations see them, which is their second face if they have two."""
    if not (scenario.ris.two_faces and scenario.ris.used):
        return surfaces
    turned = surfaces_at(scenario, surfaces.position_m, donors(scenario, surfaces.position_m)[1])
    return replace(turned, wrap_m=surfaces.wrap_m)


def max_power_w(scenario: Scenario) -> FloatArray:
    return np.array([watts(dbm) for dbm in station_parts.power_dbm(scenario).tolist()])


def sizes(scenario: Scenario, users: int) -> dict[str, int]:
    """The length of each axis of the channel arrays."""
    return {
        "B": scenario.base_stations.used,
        "M": scenario.base_stations.ports,
        "R": scenario.ris.used,
        "N": scenario.ris.elements,
        "K": users,
        "U": scenario.users.antennas,
        "P": spectrum.subcarriers(scenario),
    }


def extra_losses_db(scenario: Scenario) -> list[float]:
    return [getattr(scenario.channel, name).extra_loss_db for name in AXES]


def antenna_gains_db(scenario: Scenario) -> list[float]:
    """The gain that the antennas at its ends add to each of the three links."""
    station, user = scenario.base_stations.gain_dbi, scenario.users.gain_dbi
    return [station + user, station, user]


def spreads(scenario: Scenario, link: Link, path_loss: PowerLaw | Tr38901) -> Spreads | None:
    """How a link's scattered power leaves the stations; None if their antennas fade alone."""
    if given := link.angular_spread_deg:
        return lambda ground_m, *heights: (
            0 * ground_m + given[0],
            0 * ground_m + given[1],
            0 * ground_m,
        )
    if not (scenario.base_stations.has_pattern or scenario.base_stations.panel):
        return None
    if isinstance(path_loss, Tr38901):
        return path_loss.departure_spreads_deg
    street = Tr38901("umi", link.rician_factor > 0, scenario.radio.carrier_hz)
    return lambda ground_m, *heights: (
        *street.departure_spreads_deg(ground_m, *heights)[:2],
        0 * ground_m,
    )


def link_type(scenario: Scenario, name: str) -> LinkType:
    link: Link = getattr(scenario.channel, name)
    gain = linear(antenna_gains_db(scenario)[list(AXES).index(name)] - link.extra_loss_db)

    def of(path_loss: PowerLaw | Tr38901, rician_factor: float) -> LinkType:
        usual = path_loss.shadowing
        sigma_db = usual.sigma_db if link.shadowing_db is None else link.shadowing_db
        if name == "direct" and scenario.channel.corrections:  # which bring their own
            sigma_db = 0.0
        shadowing = Fluctuation(
            sigma_db * link.shadowing, link.decorrelation_m or usual.decorrelation_m
        )
        spread = spreads(scenario, link, path_loss)
        given = tuple(link.angular_spread_deg) if link.angular_spread_deg else None
        return LinkType(
            path_loss,
            rician_factor,
            shadowing,
            link.distance_m,
            gain,
            spreads=spread,
            given_spreads_deg=given,
        )

    def under(path_loss: PowerLaw | Tr38901, is_indoors: bool) -> LinkType:
        """No line of sight passes a wall, but a link that does not scatter stays as it is."""
        if link.los != "random" or not isinstance(path_loss, Tr38901):
            return of(path_loss, 0.0 if is_indoors and link.scatters else link.rician_factor)
        seen = of(replace(path_loss, los=True), 0.0 if is_indoors else path_loss.rician_factor)
        return replace(of(path_loss, 0.0), in_sight=seen)

    path_loss = spectrum.path_loss(scenario, name)
    outdoors = under(path_loss, is_indoors=False)
    if name == "incident" or not scenario.users.are_partly_indoors:
        return outdoors
    if isinstance(path_loss, Tr38901):
        path_loss = replace(path_loss, into_building=True)
    return replace(outdoors, indoors=under(path_loss, is_indoors=True))
