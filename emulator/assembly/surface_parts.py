"""One scheme's surfaces: what they are, and what its controller takes them for."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from emulator.airtime.soundings import GAIN_SOUNDINGS, MOST_GAIN_PROBES
from emulator.assembly import physics, plugins
from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.roll_off import in_band
from emulator.medium.as_built import AsBuilt
from emulator.resolving import spectrum
from emulator.resolving.directions import direction_of
from emulator.resolving.inputs import inputs_of
from emulator.scenario.derived import once
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.scenario.scheme_facts import (
    csi_of,
    match_limit,
    sends_patterns,
    solver_sets_surfaces,
    trained_limit,
)
from emulator.surface.hardware import (
    Commands,
    Groups,
    Hardware,
)
from emulator.surface.kinds.active import ActiveSurface
from emulator.surface.kinds.connected import ConnectedSurface
from emulator.surface.kinds.measured import MeasuredSurface
from emulator.surface.kinds.plugin import PluginSurface
from emulator.surface.kinds.practical import PracticalSurface
from emulator.surface.kinds.star import EvenlySplit, StarSurface
from emulator.surface.phases import Phases, random_phases
from emulator.surface.protocol import PASSIVE, Surface
from emulator.surface.response import Response

if TYPE_CHECKING:  # these load Numba, which `check` does without
    from emulator.control.amplifiers import GainControl
    from emulator.control.controller import Controller
    from emulator.csi.acquisition import Acquisition


def _states_at(scenario: Scenario, name: str, frequencies_hz: FloatArray) -> ComplexArray:
    """The coefficients [state, frequency] in the scheme's Touchstone files."""
    files, known = scenario.schemes[name].surface.state_files, inputs_of(scenario).reflections
    return np.array([known[path].at(frequencies_hz) for path in files], complex).reshape(
        len(files), len(frequencies_hz)
    )


def _measured(scenario: Scenario, name: str) -> Surface:
    pairs = scenario.schemes[name].surface.state_pairs
    states = [cmath.rect(10 ** (db / 20), math.radians(degrees)) for db, degrees in pairs]
    from_files = _states_at(scenario, name, np.array([scenario.radio.carrier_hz]))
    return MeasuredSurface((*states, *from_files.ravel().tolist()))


def _star(scenario: Scenario, name: str) -> Surface:
    is_swept = match_limit(scenario, name) and not solver_sets_surfaces(scenario, name)
    return EvenlySplit() if is_swept else StarSurface()


def _connected(scenario: Scenario, name: str) -> Surface:
    size = scenario.schemes[name].surface.connected_elements
    assert size
    return ConnectedSurface(size, packed=sends_patterns(scenario, name))


def _practical(scenario: Scenario, name: str) -> Surface:
    keys = scenario.schemes[name].surface
    return PracticalSurface(keys.min_amplitude, keys.steepness, keys.offset_rad)


def _active(scenario: Scenario, name: str) -> Surface:
    keys, noise_w = scenario.schemes[name].surface, spectrum.noise_w(scenario)
    assert keys.power_dbm is not None
    if keys.noise_dbm is not None:
        noise_w = watts(keys.noise_dbm) * spectrum.numerology(scenario, name).stands_for
    return ActiveSurface(watts(keys.power_dbm), noise_w, keys.max_gain_db)


def _plugin(scenario: Scenario, name: str) -> Surface:
    keys = scenario.schemes[name].surface
    own = plugins.made(keys.model, plugins_of(scenario)[keys.model], keys.options)
    realised = getattr(own, "realised", None)
    if not realised and hasattr(own, "realized"):
        cause = f"is {keys.model}, whose method realized must be spelt realised"
        raise origin_of(scenario).error(["schemes", name, "surface", "model"], cause)
    return PluginSurface(
        getattr(own, "states", None),
        realised and partial(plugins.guarded, keys.model, realised),
        partial(
            origin_of(scenario).blaming,
            ["schemes", name, "surface", "model"],
            f"{keys.model} is refused",
        ),
    )


# From a scheme's `surface.model` to what builds it.
KINDS: dict[str, Callable[[Scenario, str], Surface]] = {
    "passive": lambda scenario, name: PASSIVE,
    "practical": _practical,
    "measured": _measured,
    "active": _active,
    "star": _star,
    "connected": _connected,
}


@once
def hardware(scenario: Scenario, name: str) -> Hardware:
    """The scheme's surfaces as they really are."""
    trains = trained_limit(scenario, name)
    size = csi_of(scenario, name).group_size if trains else 1
    scheme, groups = scenario.schemes[name], Groups(physics.grid(scenario), size)
    if scheme.ris == "absent" or not scenario.ris.used:
        return Hardware(groups)
    surface = KINDS.get(scheme.surface.model, _plugin)(scenario, name)
    if numbers := surface.commands_of(groups.elements):
        groups = Commands(groups.layout, numbers=numbers)
    return Hardware(groups, surface)


def unknowns(scenario: Scenario, name: str) -> int:
    """How many cascades of one surface a training must tell apart, without any grouping."""
    surface, elements = hardware(scenario, name).surface, scenario.ris.elements
    if isinstance(surface, ConnectedSurface):
        surface = replace(surface, packed=True)
    return len({*(surface.commands_of(elements) or range(elements))})


def response(scenario: Scenario, name: str, frequencies_hz: FloatArray) -> Response:
    """What the scheme's data sheet and its Touchstone files say of some frequencies."""
    keys, flat = scenario.schemes[name].surface, np.ones(len(frequencies_hz)).astype(np.complex128)
    steered, fixed = Response(flat, np.zeros_like(flat))
    if keys.state_files:
        at_carrier = _states_at(scenario, name, np.array([scenario.radio.carrier_hz]))[:, 0]
        steered, fixed = Response.of_states(at_carrier, _states_at(scenario, name, frequencies_hz))
    kept = 10 ** (-keys.loss_db / 20) * flat
    if keys.band_hz:
        kept = kept * np.sqrt(in_band(frequencies_hz, (keys.band_hz[0], keys.band_hz[1])))
    return Response(steered * kept, fixed * kept)


def as_built(scenario: Scenario, name: str) -> AsBuilt | None:
    """How the scheme's surfaces change the hops; None if they take them as they are."""
    surface, frequencies_hz = hardware(scenario, name).surface, spectrum.frequencies_hz(scenario)
    if scenario.schemes[name].ris == "absent" or not scenario.ris.used:
        return None
    within_hz = spectrum.within_blocks_hz(scenario)
    finer_hz = (
        frequencies_hz if within_hz is None else (frequencies_hz[:, None] + within_hz).ravel()
    )
    coarse, fine = (response(scenario, name, own) for own in (frequencies_hz, finer_hz))
    if surface.plain is surface and coarse.is_flat and fine.is_flat:
        return None
    return AsBuilt(surface, coarse, within_hz, fine)


def _amplifier(scenario: Scenario, name: str) -> ActiveSurface | None:
    surface = hardware(scenario, name).surface
    return surface if isinstance(surface, ActiveSurface) else None


def believed(scenario: Scenario, name: str) -> Surface:
    """The model of the surfaces that the controller works with. It sees a group as one element,
    which has that share of an amplifier's budget."""
    real = hardware(scenario, name)
    if amplifier := _amplifier(scenario, name):
        return replace(amplifier, power_w=amplifier.power_w / real.groups.size)
    return real.surface.data_sheet if scenario.schemes[name].surface.aware else PASSIVE


def phases(scenario: Scenario, name: str) -> Phases:
    """The phases that the controller may choose. A practical surface is given phases alone, so even
    an unaware design has no amplitudes."""
    own, real = scenario.schemes[name].phases, hardware(scenario, name).surface
    return "continuous" if own == "ideal" and isinstance(real, PracticalSurface) else own


def first_setting(scenario: Scenario, name: str, streams: Streams) -> ComplexArray:
    """The random commands [r, group] that the surfaces have until they are first set."""
    scheme, surface = scenario.schemes[name], believed(scenario, name)
    drawn = random_phases(
        streams("phases"), (scenario.ris.used, hardware(scenario, name).groups.count)
    )
    if isinstance(surface, ActiveSurface) and not solver_sets_surfaces(scenario, name):
        # Nobody will set these gains, so they start at the top, and the amplifiers back off.
        idle_w = np.full(drawn.shape, spectrum.subcarriers(scenario) * surface.noise_w)
        drawn = surface.evenly(drawn, idle_w)
    if surface.states:  # each is as likely as any other
        drawn = streams("states").choice(np.array(surface.states), drawn.shape)
    return surface.project(drawn, scheme.phases)[: 0 if scheme.ris == "absent" else None]


def ever_change(scenario: Scenario, name: str) -> bool:
    """Whether the surfaces leave their first setting, as amplifiers do by themselves."""
    return bool(match_limit(scenario, name) or _amplifier(scenario, name))


def begins_frames_cold(scenario: Scenario, name: str) -> bool:
    """Whether each frame's first solve starts afresh. Amplifiers can hold a warm one in a poor
    optimum for good."""
    return _amplifier(scenario, name) is not None


def sounding_patterns(scenario: Scenario, name: str) -> int:
    """The patterns of one sounding. Each active surface backs off by its own factor, and so needs
    one of its own."""
    return 1 + scenario.ris.used if _amplifier(scenario, name) else 1


def gain_soundings(scenario: Scenario, name: str) -> tuple[int, int]:
    """The most further soundings that the gain control takes in any slot, and in one frame."""
    return (GAIN_SOUNDINGS, MOST_GAIN_PROBES) if _amplifier(scenario, name) else (0, 0)


def gain_control(
    scenario: Scenario, name: str, controller: "Controller", acquisition: "Acquisition"
) -> "GainControl":
    """What keeps the surfaces' gains and the stations' power in step."""
    from emulator.control.amplifiers import AmplifierControl, NoGainControl

    sizes = scenario.base_stations.ports, spectrum.subcarriers(scenario)
    if _amplifier(scenario, name):
        return AmplifierControl(controller, acquisition, *sizes)
    return NoGainControl()


def downlink_power_w(scenario: Scenario, name: str) -> FloatArray:
    """The stations' power limits [b], less what they share with active surfaces."""
    limits_w, amplifier = physics.max_power_w(scenario), _amplifier(scenario, name)
    if amplifier and scenario.schemes[name].surface.shares_power:
        return limits_w * (1 - scenario.ris.used * amplifier.power_w / limits_w.sum())
    return limits_w


def station_power_w(scenario: Scenario, name: str) -> FloatArray:
    """The power limits [b] that the controller works with. For an uplink, they are those of the
    downlink that stands in for it in forecasts and in matching."""
    return direction_of(scenario, name).limits_w(scenario, downlink_power_w(scenario, name))
