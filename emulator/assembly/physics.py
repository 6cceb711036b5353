"""A scenario's radio network, in the units and objects of the layers below."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.base.errors import InputError
from emulator.base.machine import file_version
from emulator.base.randomness import Streams
from emulator.channel.geometry import linear_arrays, planar_surfaces
from emulator.channel.layout import AXES
from emulator.channel.model import Air, ChannelModel, ChannelSource, LinkType
from emulator.channel.propagation import SPEED_OF_LIGHT_MPS, PowerLaw, Tr38901
from emulator.csi.pilots import Pilots
from emulator.formats.channels.replay import Replay
from emulator.scenario.fields import linear, watts
from emulator.scenario.schema import Link, Scenario, origin_of


def wavelength_m(scenario: Scenario) -> float:
    return SPEED_OF_LIGHT_MPS / scenario.radio.carrier_hz


def station_positions(scenario: Scenario) -> FloatArray:
    return np.array(scenario.base_stations.positions_m)[: scenario.base_stations.used]


def surface_positions(scenario: Scenario) -> FloatArray:
    return np.array(scenario.ris.positions_m).reshape(-1, 3)[: scenario.ris.used]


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


def pilots(scenario: Scenario) -> Pilots:
    stations = scenario.base_stations
    if scenario.channel.incident.rician_factor < math.inf:
        rank = stations.used * stations.antennas
    else:
        rank = stations.used if scenario.channel.line_of_sight == "geometric" else 1
    slot_symbols = float(f"{scenario.time.slot_s * scenario.radio.subcarrier_bandwidth_hz:.12g}")
    ris, antennas = scenario.ris, scenario.users.antennas
    return Pilots(scenario.csi.pilots, antennas, ris.used, ris.elements, rank, slot_symbols)


def link_type(scenario: Scenario, name: str) -> LinkType:
    link: Link = getattr(scenario.channel, name)
    path_loss = (
        PowerLaw(linear(link.reference_db), link.exponent)
        if link.model == "paper"
        else Tr38901(link.model, link.los, scenario.radio.carrier_hz)
    )
    return LinkType(path_loss, link.rician_factor, link.shadowing, link.distance_m)


@lru_cache(maxsize=1)
def _replay(
    path: Path, version: object, axes: tuple[tuple[str, int], ...], slot_s: float, slots: int
) -> Replay:
    """Each point and replication of a study asks again, so the last file is kept."""
    return Replay(path, dict(axes), slot_s, slots)


def replay(scenario: Scenario, users: int) -> Replay:
    path, axes = Path(scenario.channel.replay or ""), tuple(sizes(scenario, users).items())
    try:
        return _replay(path, file_version(path), axes, scenario.time.slot_s, scenario.time.slots)
    except InputError as error:
        raise origin_of(scenario).error(["channel", "replay"], f"fails: {error}") from None


def channel_source(scenario: Scenario, users: int, streams: Streams) -> ChannelSource:
    """`users` counts all who appear in the run."""
    channel, ris, time = scenario.channel, scenario.ris, scenario.time
    if channel.replay is not None:
        return replay(scenario, users)
    facing = None if ris.facing is None else np.resize(ris.facing, (ris.used, 3))
    air = Air(
        wavelength_m=wavelength_m(scenario),
        subcarriers=scenario.radio.subcarriers,
        subcarrier_spacing_hz=scenario.radio.subcarrier_bandwidth_hz,
        slot_s=time.slot_s,
        doppler=channel.fading == "doppler",
        geometric=channel.line_of_sight == "geometric",
        delay_spread_s=channel.delay_spread_s,
    )
    return ChannelModel(
        linear_arrays(station_positions(scenario), scenario.base_stations.antennas),
        planar_surfaces(surface_positions(scenario), ris.elements, facing),
        scenario.users.antennas,
        {name: link_type(scenario, name) for name in AXES},
        air,
        streams,
    )
