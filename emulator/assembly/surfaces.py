"""One scheme's surfaces: what they are, and what its controller takes them for."""

from emulator.assembly import physics
from emulator.base.arrays import FloatArray
from emulator.precoding.problem import refusal_of
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario, csi_of, origin_of
from emulator.surface.hardware import Groups, Hardware
from emulator.surface.models import PASSIVE, ActiveSurface, PracticalSurface, Surface
from emulator.surface.phases import Phases


def _model(scenario: Scenario, name: str, group_size: int = 1) -> Surface:
    keys = scenario.schemes[name].surface
    if scenario.schemes[name].ris == "absent" or not scenario.ris.used or keys.model == "passive":
        return PASSIVE
    if keys.power_dbm is None:
        return PracticalSurface(keys.min_amplitude, keys.steepness, keys.offset_rad)
    noise_dbm = scenario.radio.noise_dbm if keys.noise_dbm is None else keys.noise_dbm
    return ActiveSurface(watts(keys.power_dbm) / group_size, watts(noise_dbm), keys.max_gain_db)


def hardware(scenario: Scenario, name: str) -> Hardware:
    trains = scenario.schemes[name].match_limit(scenario.ris.used)
    size = csi_of(scenario, name).group_size if trains else 1
    return Hardware(Groups(scenario.ris.elements, size), _model(scenario, name))


def believed(scenario: Scenario, name: str) -> Surface:
    """A controller sees a group as one element, and so has that share of an amplifier's budget."""
    aware = scenario.schemes[name].surface.aware
    return _model(scenario, name, hardware(scenario, name).groups.size) if aware else PASSIVE


def phases(scenario: Scenario, name: str) -> Phases:
    """A practical surface is given phases alone, so even an unaware design has no amplitudes."""
    own = scenario.schemes[name].phases
    return "continuous" if own == "ideal" and hardware(scenario, name).is_lossy else own


def station_power_w(scenario: Scenario, name: str) -> FloatArray:
    limits_w, amplifier = physics.max_power_w(scenario), hardware(scenario, name).amplifier
    if amplifier and scenario.schemes[name].surface.shares_power:
        return limits_w * (1 - scenario.ris.used * amplifier.power_w / limits_w.sum())
    return limits_w


def check_surfaces(scenario: Scenario) -> None:
    error = origin_of(scenario).error
    for name, scheme in scenario.schemes.items():
        if refusal := refusal_of(_model(scenario, name), scheme.phases, scheme.solver):
            raise error(["schemes", name, refusal[0]], refusal[1])
        if station_power_w(scenario, name).min() <= 0:
            cause = f"leaves the stations nothing once {scenario.ris.used} surfaces have that share"
            raise error(["schemes", name, "surface", "power_dbm"], cause)
