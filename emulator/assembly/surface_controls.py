"""One scheme's way to control its surfaces, and what its controller knows in the long term."""

import inspect
import math
from contextlib import AbstractContextManager
from typing import Any

from emulator.airtime.allowance import Allowance, Credit
from emulator.airtime.sweeping import PanelSweeps, SurfaceSweeps, SweepRoom
from emulator.assembly import schedulers
from emulator.assembly.beam_parts import (
    beam_formers,
    beams_to_surfaces,
    reference_amplitudes,
    subarray_formers,
)
from emulator.assembly.plugins import guarded, instantiate
from emulator.base.arrays import ComplexArray
from emulator.base.errors import InputError
from emulator.base.randomness import Streams
from emulator.control.beam_periods import AutoPeriod, BeamPeriod, FixedPeriod
from emulator.control.beam_search import BeamSearch, Period, Sweeps
from emulator.control.beam_sweeping import BeamControl
from emulator.control.controller import Controller
from emulator.control.knowledge import GivenDistribution, Knowledge, NoKnowledge, PastMeasurements
from emulator.control.panel_steering import FixedPanels, PanelControl, SweptPanels
from emulator.control.search_board import SearchBoard
from emulator.control.statistical import KnownStatistics, LearntStatistics
from emulator.control.surface_control import ElementControl, SurfaceControl
from emulator.control.swept_array import Pace, SweptArray
from emulator.control.wide_to_narrow import WideToNarrow
from emulator.csi.acquisition import Acquisition
from emulator.medium.ports import port_weights
from emulator.resolving import spectrum, station_parts
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.scenario.scheme_facts import control_of, csi_of, design_draws, match_limit
from emulator.surface.beams import Beams


def knowledge(scenario: Scenario, name: str, streams: Streams, stepped: bool) -> Knowledge:
    """What the controller knows of the distribution. It keeps a past only where that is read: by
    `control: statistics`, by a plugin, or by whoever has `stepped` the scheme."""
    scheme = scenario.schemes[name]
    is_handed_out = stepped or bool({scheme.solver, scheme.matching} & plugins_of(scenario).keys())
    if not (is_handed_out or control_of(scenario, name) == "learnt"):
        return NoKnowledge()
    if csi_of(scenario, name).gains == "known":
        return GivenDistribution(streams)
    return PastMeasurements(design_draws(scenario, name))


def _beam_search(scenario: Scenario, name: str, board: SearchBoard) -> BeamSearch:
    """A search for one surface. A plugin's exceptions are reported in one line."""
    scheme, plugins = scenario.schemes[name], plugins_of(scenario)
    if (called := scheme.beam_search) not in plugins:
        return WideToNarrow(board)
    plugin = instantiate(called, plugins[called], scheme.beam_search_options)

    def search(beams: Beams, period: Period) -> Sweeps:
        sweeps = plugin(beams, period)
        if not inspect.isgenerator(sweeps):
            raise InputError("it must be a generator, which yields the beams to show")

        def advanced(reports: Any) -> tuple[bool, Any]:
            try:
                return False, sweeps.send(reports)
            except StopIteration as ended:
                return True, ended.value

        has_ended, value = guarded(called, advanced, None)
        while not has_ended:
            has_ended, value = guarded(called, advanced, (yield value))
        return value

    return search


def _pace(scenario: Scenario, name: str, allowance: Allowance) -> Pace:
    beams = allowance.slot_symbols / allowance.beam_symbols
    delay_slots = math.ceil(round(csi_of(scenario, name).delay_s / scenario.time.slot_s, 6))
    return Pace(beams / allowance.arrays_in_turn, 1 / beams, allowance.slots_per_frame, delay_slots)


def _period(scenario: Scenario, allowance: Allowance, beams: Beams) -> BeamPeriod:
    every = allowance.period_slots
    return FixedPeriod(every) if every else AutoPeriod(beams, scenario.time.slot_s)


def _panels(
    scenario: Scenario, name: str, acquisition: Acquisition, controller: Controller, room: SweepRoom
) -> PanelControl:
    if (panel := station_parts.swept_panel(scenario)) is None:
        return FixedPanels()
    allowance, amplitudes = (
        schedulers.panel_allowance(scenario, name, panel),
        reference_amplitudes(scenario, name),
    )
    pace = _pace(scenario, name, allowance)
    stations = [
        SweptArray(b, former, WideToNarrow(), _period(scenario, allowance, former.beams), pace)
        for b, former in enumerate(subarray_formers(scenario, panel))
    ]

    def weights(station: int, phasors: ComplexArray) -> ComplexArray:
        of_ports = phasors[:, None].repeat(panel.ports, axis=1)
        return amplitudes[station] * port_weights(panel.in_subarrays(), of_ports)[..., 0]

    share = 0.5 if match_limit(scenario, name) else 1.0
    sweeps = PanelSweeps(room, Credit(allowance), weights, controller.streams, share)
    return SweptPanels(
        panel, stations, beams_to_surfaces(scenario, panel), sweeps, acquisition, controller
    )


def _beam_control(
    scenario: Scenario, name: str, acquisition: Acquisition, controller: Controller
) -> BeamControl:
    scheme, ofdm = scenario.schemes[name], spectrum.numerology(scenario, name)
    room, board = SweepRoom(acquisition.meter.prices, ofdm), SearchBoard()
    surfaces, references, credit = [], [], Credit(None)
    if control_of(scenario, name) == "beams":
        allowance = schedulers.surface_allowance(scenario, name)
        credit = Credit(None if scheme.beam_search in plugins_of(scenario) else allowance)
        for r, (former, reference) in enumerate(beam_formers(scenario, name)):
            timing = _period(scenario, allowance, former.beams), _pace(scenario, name, allowance)
            surfaces.append(SweptArray(r, former, _beam_search(scenario, name, board), *timing))
            references.append(reference)

    def blaming(slot: int) -> AbstractContextManager[None]:
        refused = f"{scheme.beam_search} is refused in slot {slot}"
        return origin_of(scenario).blaming(["schemes", name, "beam_search"], refused)

    noise_mw = 1e3 * spectrum.noise_w(scenario) * spectrum.subcarriers(scenario) / ofdm.spread
    return BeamControl(
        acquisition,
        controller,
        surfaces,
        SurfaceSweeps(room, credit, references, noise_mw, controller.streams),
        board,
        blaming,
        panels=_panels(scenario, name, acquisition, controller, room),
    )


def surface_control(
    scenario: Scenario, name: str, acquisition: Acquisition, controller: Controller
) -> SurfaceControl:
    control = control_of(scenario, name)
    if control == "beams" or scenario.base_stations.are_swept:
        return _beam_control(scenario, name, acquisition, controller)
    if control == "known":  # what is free is done as often as allowed
        every = scenario.schemes[name].surface_every
        period, draws = 1 if every == "auto" else every, design_draws(scenario, name)
        return KnownStatistics(acquisition, controller, period, draws)
    if control == "learnt":
        assert isinstance(controller.knowledge, PastMeasurements)
        return LearntStatistics(acquisition, controller, controller.knowledge)
    return ElementControl(acquisition, controller)
