"""A scenario's band or subcarriers, and how many of a band's blocks to compute."""

import math
from dataclasses import replace

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.channel.axes import AXES
from emulator.channel.geometry import LIGHT_MPS
from emulator.channel.radio.band import Band, LinkRate, Numerology
from emulator.channel.radio.duplex import Duplex, OneWay, TimeDivision, resource_blocks
from emulator.channel.statistical.propagation import MILLIMETRE_WAVES_HZ, PowerLaw, Tr38901
from emulator.resolving.directions import direction_of
from emulator.resolving.inputs import inputs_of
from emulator.resolving.positions import listed_m
from emulator.scenario.derived import once
from emulator.scenario.fields import linear, watts
from emulator.scenario.groups import LinearGroup, WaypointGroup
from emulator.scenario.links import Link
from emulator.scenario.radio import BLOCK_SUBCARRIERS
from emulator.scenario.schema import Scenario, fineness
from emulator.scenario.scheme_facts import csi_of, trained_limit

PORTS = 12
PILOT_SPACING = 4  # the subcarriers of a block that each orthogonal pilot needs by default
SPREADS = 5  # delay spreads, within which a link has 99 % of its power
FEWEST, FEWEST_SAMPLED = 8, 24
MANY_USERS, FEWEST_AMONG_MANY = 100, 16
SAMPLES = 7000  # independent fades, whose mean rate has a standard error of about 1 %


@once
def band(scenario: Scenario) -> Band | None:
    radio = scenario.radio
    if radio.bandwidth_hz is None:
        return None
    spacing_hz, width_hz, figure_db = radio.spacing_hz, radio.bandwidth_hz, radio.noise_figure_db
    assert spacing_hz and figure_db is not None  # a band has their defaults
    if radio.tdd:  # the band is what the guard bands leave of the channel
        width_hz = 12 * spacing_hz * resource_blocks(width_hz, spacing_hz, radio.carrier_hz)
    block_hz = radio.block_hz or min(BLOCK_SUBCARRIERS * spacing_hz, width_hz)
    return Band(width_hz, spacing_hz, block_hz, figure_db)


def path_loss(scenario: Scenario, name: str) -> PowerLaw | Tr38901:
    link: Link = getattr(scenario.channel, name)
    if link.model == "paper":
        return PowerLaw(linear(link.reference_db), link.exponent)
    return Tr38901(
        link.model, link.los is True, scenario.radio.carrier_hz, open_office=link.office == "open"
    )


def delay_spread_s(scenario: Scenario, name: str) -> float:
    """The RMS delay spread of a link in a band; 0 for a pure line of sight."""
    given_s, scatters = scenario.channel.delay_spread_s, getattr(scenario.channel, name).scatters
    usual_s = (model := path_loss(scenario, name)).delay_spread_s
    if isinstance(model, Tr38901) and name != "incident" and scenario.users.are_partly_indoors:
        usual_s = max(usual_s, replace(model, into_building=True).delay_spread_s)
    return scatters * (usual_s if given_s is None else given_s)


def _longest_echo_s(scenario: Scenario) -> float:
    """The longest delay between two paths of a link. A way through a surface is longer than the
    direct one by at most twice its first hop."""
    direct, incident, reflected = (delay_spread_s(scenario, name) for name in AXES)
    if not scenario.ris.used:
        return SPREADS * direct
    places = [
        [[*corner, 0] for corner in own.area_m] if own.area_m else listed_m(scenario, own).tolist()
        for own in (scenario.ris, scenario.base_stations)
    ]
    places_m = np.array(places[0] + places[1])
    detour_s = 2 * float(np.linalg.norm(np.ptp(places_m, axis=0))) / LIGHT_MPS
    return max(SPREADS * direct, detour_s + SPREADS * (incident + reflected))


def _fades(scenario: Scenario) -> float:
    """The fewest independent draws that a run takes of one block of a user's direct links."""
    direct = scenario.channel.direct
    if direct.rician_factor or direct.los == "random" or scenario.ris.used:  # may never change
        return 1
    if scenario.channel.fading == "independent":
        return scenario.time.slots
    speeds_mps = [
        min(math.hypot(*v) for v in g.velocity_mps)
        if isinstance(g, LinearGroup)
        else g.speed_mps[0] * (not g.pause_s)
        if isinstance(g, WaypointGroup)
        else 0.0
        for g in scenario.users.groups
    ]
    half_waves = (
        2 * min(speeds_mps) * scenario.time.duration_s * scenario.radio.carrier_hz / LIGHT_MPS
    )
    return min(
        1 + half_waves,
        scenario.time.slots,
        32 if scenario.channel.fading == "doppler" else math.inf,
    )


def enough_subcarriers(scenario: Scenario, own: Band) -> int:
    """The number of computed blocks that gives the rates of all blocks within 3 %.

    A surface has one setting for the whole band. It fits too few blocks too well, unless they
    resolve every echo; and a setting from noisy estimates gains by each further block's pilots.
    """
    trained = [csi_of(scenario, n) for n in scenario.schemes if trained_limit(scenario, n)]
    if scenario.channel.replaced_by or any(csi.has_errors for csi in trained):
        return own.blocks
    users = sum(getattr(group, "count", None) or 0 for group in scenario.users.groups)
    if scenario.base_stations.are_directed and users >= MANY_USERS and not trained:
        return min(own.blocks, FEWEST_AMONG_MANY)  # what each user's blocks miss evens out
    noisy = any(csi_of(scenario, name).has_errors for name in scenario.schemes)
    resolving = max(
        math.ceil(2 * own.width_hz * _longest_echo_s(scenario)), FEWEST_SAMPLED if noisy else FEWEST
    )
    sampling = max(math.ceil(SAMPLES / _fades(scenario)), FEWEST_SAMPLED)
    return min(own.blocks, resolving, sampling)


@once
def subcarriers(scenario: Scenario) -> int:
    """The number P of subcarriers, or of a band's blocks, that are computed."""
    if scenario.radio.subcarriers != "auto":
        return scenario.radio.subcarriers
    if recorded := inputs_of(scenario).channel_file:
        return recorded.subcarriers
    own = band(scenario)
    assert own
    return enough_subcarriers(scenario, own)


def frequencies_hz(scenario: Scenario) -> FloatArray:
    radio, count = scenario.radio, subcarriers(scenario)
    if own := band(scenario):
        return radio.carrier_hz + own.offsets_hz(count)
    return radio.carrier_hz + radio.subcarrier_bandwidth_hz * (
        np.arange(float(count)) - (count - 1) / 2
    )


def within_blocks_hz(scenario: Scenario) -> FloatArray | None:
    """The distances [p, point] from the blocks' middles at which data is rated; None if there is no
    band, or if each block is one subcarrier."""
    if (own := band(scenario)) is None:
        return None
    distances_hz = own.within_blocks_hz(subcarriers(scenario), fineness(scenario, "frequency"))
    return distances_hz if distances_hz.any() else None


def noise_w(scenario: Scenario) -> float:
    """The noise power on one computed subcarrier, at one antenna."""
    own = band(scenario)
    return own.noise_w / subcarriers(scenario) if own else watts(scenario.radio.noise_dbm)


def slot_symbols(scenario: Scenario) -> float:
    own = band(scenario)
    symbols_hz = 1 / own.symbol_s if own else scenario.radio.subcarrier_bandwidth_hz
    return float(f"{scenario.time.slot_s * symbols_hz:.12g}")


def duplex(scenario: Scenario, scheme: str) -> Duplex:
    if scenario.radio.tdd is None:
        return OneWay(slot_symbols(scenario))
    sends_down = direction_of(scenario, scheme).sends_down
    return TimeDivision(slot_symbols(scenario), scenario.radio.symbol_pattern, sends_down)


def pilot_symbols(scenario: Scenario) -> float:
    """The symbols of a slot in which users can send pilots."""
    return duplex(scenario, next(iter(scenario.schemes))).symbols(downlink=False)


def data_symbols(scenario: Scenario, scheme: str) -> float:
    """The symbols of a slot that go the way of the scheme's data."""
    return duplex(scenario, scheme).symbols(direction_of(scenario, scheme).sends_down)


def link_rate(scenario: Scenario, scheme: str) -> LinkRate:
    limits = direction_of(scenario, scheme).nr_limits[
        scenario.radio.carrier_hz > MILLIMETRE_WAVES_HZ
    ]
    if own := band(scenario):
        whole = LinkRate.on(own, subcarriers(scenario), scenario.radio.link or "shannon", limits)
        width_hz = scenario.radio.bandwidth_hz or own.width_hz
        share = own.width_hz / width_hz * (data_symbols(scenario, scheme) / slot_symbols(scenario))
        return replace(whole, bandwidth_hz=width_hz, factor=whole.factor * share)
    return LinkRate(scenario.radio.subcarrier_bandwidth_hz)


@once
def numerology(scenario: Scenario, scheme: str) -> Numerology:
    if (own := band(scenario)) is None:
        return Numerology()
    spread = own.block_hz / own.spacing_hz
    return Numerology(
        ports=csi_of(scenario, scheme).ports or max(min(PORTS, int(spread / PILOT_SPACING)), 1),
        spread=spread,
        switch=own.symbols_lost(scenario.ris.switch_s),
        stands_for=own.width_hz / own.spacing_hz / subcarriers(scenario),
    )
