"""A scheme's `impairments`: what they do, and what its controller knows of them."""

import math

import numpy as np

from emulator.base.arrays import IntArray
from emulator.base.randomness import Streams
from emulator.csi.unfollowed import Unfollowed
from emulator.medium.flaws import RadioFlaws, quantiser_distortion
from emulator.resolving import positions, spectrum
from emulator.scenario.schema import Scenario
from emulator.surface.phase_errors import PhaseErrors


def _sites(scenario: Scenario) -> IntArray:
    """Each station's site [b]. Stations within a metre of each other share an oscillator."""
    sites: dict[tuple[float, ...], int] = {}
    places_m = positions.station_positions(scenario)[:, :2].round().tolist()
    return np.array([sites.setdefault(tuple(at_m), len(sites)) for at_m in places_m])


def fronthaul_bits(scenario: Scenario, name: str) -> int | None:
    """Cells that do not cooperate have no fronthaul."""
    scheme = scenario.schemes[name]
    return scheme.impairments.fronthaul_bits if scheme.cooperation == "joint" else None


def radio_flaws(scenario: Scenario, name: str, streams: Streams) -> RadioFlaws | None:
    keys, bits = scenario.schemes[name].impairments, fronthaul_bits(scenario, name)
    if not (keys.station_phase_deg or keys.station_evm or keys.user_evm or bits):
        return None
    kept = 1 - quantiser_distortion(bits) if bits else 1.0
    return RadioFlaws(
        math.radians(keys.station_phase_deg),
        _sites(scenario),
        (1 + keys.station_evm**2) / kept - 1,
        keys.user_evm**2,
        kept,
        spectrum.numerology(scenario, name),
        streams,
    )


def element_errors(scenario: Scenario, name: str, streams: Streams) -> PhaseErrors | None:
    degrees = scenario.schemes[name].impairments.element_phase_deg
    return PhaseErrors(math.radians(degrees), streams) if degrees else None


def unfollowed(scenario: Scenario, name: str, joins_errors: bool) -> Unfollowed | None:
    """The controller knows the flaws' variances, and none of their draws."""
    uses = joins_errors, scenario.schemes[name].layers == "auto", scenario.radio.link == "mcs"
    if not any(uses):
        return None
    flaws, frame = radio_flaws(scenario, name, Streams(0)), scenario.time.slots_per_frame
    if flaws is None:
        return Unfollowed(0.0, 0.0, _sites(scenario), frame, *uses)
    distortion = flaws.station_distortion + flaws.user_distortion
    return Unfollowed(distortion, flaws.phase_rad**2, flaws.masts, frame, *uses)
