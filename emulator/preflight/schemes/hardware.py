"""What a scheme's hardware cannot be combined with, and what `check` says of it."""

from collections.abc import Iterator

from emulator.assembly import flawed_parts, scenery, surface_parts
from emulator.resolving import spectrum
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import csi_key, csi_of, trained_limit

Refusal = tuple[list[str], str]


def _refusals(scenario: Scenario, name: str) -> Iterator[Refusal]:
    scheme, channel, at = scenario.schemes[name], scenario.channel, ["schemes", name]
    keys, elements = scheme.surface, scenario.ris.elements
    if elements % (keys.connected_elements or 1):
        cause = f"is {keys.connected_elements}, which does not divide a surface's {elements}"
        yield [*at, "surface", "connected_elements"], cause
    surface = surface_parts.hardware(scenario, name).surface
    if surface.has_two_sides and (channel.replay or channel.source or channel.record):
        cause = "is star, but recordings and plugins have only the channels of a surface's front"
        yield [*at, "surface", "model"], cause
    if surface.has_two_sides and scenery.surfaces(scenario).facing is None:
        yield [*at, "surface", "model"], "is star, which needs a front and a back; set ris.facing"
    if (
        surface.plain is not surface
        and trained_limit(scenario, name)
        and csi_of(scenario, name).group_size > 1
    ):
        cause = f"is for elements with one coefficient each, and not for model {keys.model}"
        yield csi_key(scenario, name, "group_size"), cause
    if keys.connected_elements and scheme.impairments.element_phase_deg:
        cause = "is for elements that have a phase of their own, which connected ones have not"
        yield [*at, "impairments", "element_phase_deg"], cause
    if scheme.ris == "fixed" and keys.power_dbm is not None:
        yield [*at, "ris"], "is fixed, a printed reflector, which cannot amplify"
    if scheme.ris == "fixed" and (channel.replay or channel.record):
        yield (
            [*at, "ris"],
            "is fixed, which is designed for an area, and a recording has only its run",
        )


def _with_surfaces(scenario: Scenario) -> list[str]:
    return [
        name for name, own in scenario.schemes.items() if own.ris != "absent" and scenario.ris.used
    ]


def check_hardware(scenario: Scenario) -> None:
    for name in _with_surfaces(scenario):
        for path, cause in _refusals(scenario, name):
            raise origin_of(scenario).error(path, cause)


def hardware_warnings(scenario: Scenario) -> Iterator[str]:
    for name in _with_surfaces(scenario):
        band_hz, carrier_hz = scenario.schemes[name].surface.band_hz, scenario.radio.carrier_hz
        if band_hz and not band_hz[0] <= carrier_hz <= band_hz[1]:
            yield (
                f"{name}: the carrier of {carrier_hz / 1e9:g} GHz lies outside surface.band_hz, "
                f"which is {band_hz[0] / 1e9:g} to {band_hz[1] / 1e9:g} GHz"
            )


def fronthaul_lines(scenario: Scenario) -> Iterator[str]:
    """Each port has two real samples for each subcarrier of each symbol."""
    band, stations = spectrum.band(scenario), scenario.base_stations
    subcarriers = band.width_hz / band.spacing_hz if band else spectrum.subcarriers(scenario)
    samples_hz = 2 * subcarriers * spectrum.slot_symbols(scenario) / scenario.time.slot_s
    for name in scenario.schemes:
        if bits := flawed_parts.fronthaul_bits(scenario, name):
            each = bits * samples_hz * stations.ports / 1e9
            yield (
                f"fronthaul of {name}: {each:.3g} Gbit/s for each station, and "
                f"{each * stations.used:.3g} Gbit/s in all"
            )
