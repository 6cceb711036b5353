"""A scenario's radio network, in the units and objects of the layers below."""

import math

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.base.timing import Timing
from emulator.channel.axes import AXES
from emulator.channel.geometry import Sites, linear_arrays, planar_surfaces
from emulator.channel.model import LinkType
from emulator.channel.propagation import SPEED_OF_LIGHT_MPS, PowerLaw, Tr38901
from emulator.csi.paper.counts import Counts, PilotModel
from emulator.scenario.fields import linear, watts
from emulator.scenario.schema import Link, Scenario


def timing(scenario: Scenario) -> Timing:
    return Timing(**vars(scenario.time))


def wavelength_m(scenario: Scenario) -> float:
    return SPEED_OF_LIGHT_MPS / scenario.radio.carrier_hz


def station_positions(scenario: Scenario) -> FloatArray:
    return np.array(scenario.base_stations.positions_m)[: scenario.base_stations.used]


def surface_positions(scenario: Scenario) -> FloatArray:
    return np.array(scenario.ris.positions_m).reshape(-1, 3)[: scenario.ris.used]


def frequencies_hz(scenario: Scenario) -> FloatArray:
    radio = scenario.radio
    offsets = np.arange(radio.subcarriers, dtype=float) - (radio.subcarriers - 1) / 2
    return radio.carrier_hz + radio.subcarrier_bandwidth_hz * offsets


def station_sites(scenario: Scenario) -> Sites:
    return linear_arrays(station_positions(scenario), scenario.base_stations.antennas)


def surface_sites(scenario: Scenario) -> Sites:
    ris, position_m = scenario.ris, surface_positions(scenario)
    facing = None if ris.facing is None else np.resize(ris.facing, (ris.used, 3))
    if facing is None and ris.pattern == "cosine":
        beyond = station_positions(scenario)[:, 1].mean() > position_m[:, 1:2]
        facing = np.where(beyond, 1.0, -1.0) * [0, 1, 0]
    return planar_surfaces(position_m, ris.elements, facing, ris.spacing, ris.pattern == "cosine")


def noise_w(scenario: Scenario) -> float:
    return watts(scenario.radio.noise_dbm)


def max_power_w(scenario: Scenario) -> FloatArray:
    stations = scenario.base_stations
    return np.resize([watts(dbm) for dbm in stations.max_power_dbm], stations.used)


def sizes(scenario: Scenario, users: int) -> dict[str, int]:
    """The length of each axis of the channel arrays."""
    return {
        "B": scenario.base_stations.used,
        "M": scenario.base_stations.antennas,
        "R": scenario.ris.used,
        "N": scenario.ris.elements,
        "K": users,
        "U": scenario.users.antennas,
        "P": scenario.radio.subcarriers,
    }


def slot_symbols(scenario: Scenario) -> float:
    return float(f"{scenario.time.slot_s * scenario.radio.subcarrier_bandwidth_hz:.12g}")


def counts(scenario: Scenario, model: PilotModel) -> Counts:
    stations = scenario.base_stations
    if scenario.channel.incident.rician_factor < math.inf:
        rank = stations.used * stations.antennas
    else:
        rank = 1 if scenario.channel.line_of_sight == "uniform" else stations.used
    ris, antennas = scenario.ris, scenario.users.antennas
    return Counts(model, antennas, ris.used, ris.elements, rank, slot_symbols(scenario))


def link_type(scenario: Scenario, name: str) -> LinkType:
    link: Link = getattr(scenario.channel, name)
    path_loss = (
        PowerLaw(linear(link.reference_db), link.exponent)
        if link.model == "paper"
        else Tr38901(link.model, link.los, scenario.radio.carrier_hz)
    )
    return LinkType(
        path_loss, link.rician_factor, link.shadowing, link.distance_m, linear(-link.extra_loss_db)
    )


def extra_losses_db(scenario: Scenario) -> list[float]:
    return [getattr(scenario.channel, name).extra_loss_db for name in AXES]
