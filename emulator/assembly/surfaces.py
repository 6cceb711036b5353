"""One scheme's surfaces: what they are, and what its controller takes them for."""

from emulator.scenario.schema import Scenario, csi_of
from emulator.surface.hardware import Groups, Hardware
from emulator.surface.models import PASSIVE, Surface


def hardware(scenario: Scenario, name: str) -> Hardware:
    grouped = scenario.schemes[name].match_limit(scenario.ris.used)
    return Hardware(
        Groups(scenario.ris.elements, csi_of(scenario, name).group_size if grouped else 1)
    )


def believed(scenario: Scenario, name: str) -> Surface:
    return PASSIVE
