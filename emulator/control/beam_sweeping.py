"""Surfaces that are steered by beams: their sweeps, the matching, and whose turn it is."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from emulator.airtime.air import Air
from emulator.airtime.sweeping import SurfaceSweeps
from emulator.base.arrays import BoolArray, ComplexArray, best_of_each_row
from emulator.control.controller import Controller
from emulator.control.panel_steering import FixedPanels, PanelControl, Route
from emulator.control.search_board import SearchBoard
from emulator.control.surface_control import Frame, Prepared
from emulator.control.swept_array import SweptArray, due, run_searches
from emulator.control.turns import Turns
from emulator.csi.acquisition import Acquisition
from emulator.matching.protocol import Matching
from emulator.mobility.track import Key, Moment, Visit

WORTH_A_TURN = 0.1  # of what a user hears from its best surface


@dataclass
class BeamControl:
    """A `SurfaceControl` that sweeps beams. It sees nothing of the channels but reported powers.

    A frame is matched on what is known in its first slot, and a user who is found later starts a
    frame early. It may have no surfaces, and sweep only the stations' `panels`.
    """

    acquisition: Acquisition
    controller: Controller
    surfaces: list[SweptArray]
    sweeps: SurfaceSweeps
    board: SearchBoard  # which the surfaces' searches share
    blaming: Callable[[int], AbstractContextManager[None]]  # the search, in a slot
    panels: PanelControl = field(default_factory=FixedPanels)

    def __post_init__(self) -> None:
        self._scattering = self.controller.surface.at_unit_gain(self.controller.reflection)
        self._last_gains = np.ones((len(self.surfaces), 1))
        self._turns = [Turns() for _ in self.surfaces]
        self._decided: set[tuple[Key, int]] = set()  # the frame's pairs
        self._wanted = self._decided  # those that the latest reports would give
        self._asked_for_frame = False

    def begin_frame(self, now: Moment | None, early: bool) -> bool:
        self.acquisition.begin_frame(now, early)
        if not (early and self._asked_for_frame):
            self.panels.survey()
            for surface in self.surfaces:
                surface.owes_survey = True
        self._asked_for_frame, self._decided = False, set()
        return now is not None and bool(self.surfaces)

    def prepare(self, air: Air, frame: Frame) -> Prepared:
        controller = self.controller
        controller.look_ahead(air)
        self.panels.sweep(air)
        routes, is_set = self._steer_surfaces(air, frame) if self.surfaces else ({}, False)
        self.panels.steer(air, routes)
        sounded = self.acquisition.sound(air, controller.reflection)
        controller.hear(air, sounded)
        return Prepared(sounded, 0, is_set)

    def _steer_surfaces(self, air: Air, frame: Frame) -> tuple[dict[Key, Route], bool]:
        """Sweep, match and set the surfaces. Returns whom they serve, and whether they were set."""
        now, controller = air.now, self.controller
        self.sweeps.credit.begin_slot(now)
        self.board.keep_only({visit.id for visit in now.visits})
        gains = controller.surface.gains(controller.reflection)
        self._last_gains = np.where(gains > 0, gains, self._last_gains)
        others = self._scattering * (gains > 0)
        sweep = partial(self.sweeps.sweep, air, gains=self._last_gains, scattering=others)
        with self.blaming(now.slot):
            for surface in due(self.surfaces, now.slot):
                surface.begin_round(now, self._listeners(now, surface.number), self.surfaces)
            has_swept = run_searches(self.surfaces, now.slot, sweep)
        self._match(now, frame)
        old, (new, routes) = controller.reflection, self._setting(air, frame.pairs(now))
        controller.turn_surfaces(new)
        if is_set := has_swept or not np.allclose(old, new, 1e-9, 0):
            self.sweeps.end_sweeps(air)
        kept = np.einsum("rn,rn->r", old.conj(), new).real
        if (kept < 0.9 * np.square(np.abs(old)).sum(axis=1)).any():
            self.acquisition.meter.forget_combined()
        return routes, is_set

    def _listeners(self, now: Moment, r: int) -> list[Visit]:
        """Between frames, a user who has a surface listens only to its own."""
        allowed, matched = self.acquisition.candidates, {key for key, _ in self._wanted}
        visits = [v for k, v in enumerate(now.visits) if allowed is None or allowed[k, r]]
        if self.surfaces[r].owes_survey:
            return visits
        return [v for v in visits if (v.key, r) in self._wanted or v.key not in matched]

    def _match(self, now: Moment, frame: Frame) -> None:
        """Match each user to the surfaces that it hears best."""
        heard = np.array(
            [[s.strengths.get(v.key, -1.0) for s in self.surfaces] for v in now.visits]
        )
        matched = heard >= WORTH_A_TURN * heard.max(axis=1, keepdims=True).clip(0)
        matched &= best_of_each_row(heard, self.acquisition.max_matched)
        if (allowed := self.acquisition.candidates) is not None:
            matched &= allowed
        pairs = self._wanted = {(now.visits[k].key, r) for k, r in np.argwhere(matched).tolist()}
        if frame.awaits_matching:
            frame.settle(now, Matching(matched), 0.0)
            self._decided = pairs
        elif pairs - self._decided:
            self._asked_for_frame = frame.end_early()

    def _setting(self, air: Air, matched: BoolArray) -> tuple[ComplexArray, dict[Key, Route]]:
        """The commands [r, n] of this slot, and each served user's strongest way through a surface.
        A surface that helps nobody is at rest: a passive one stays as it is, and amplifiers are
        switched off until they are needed, at their last gain."""
        now, controller, routes = air.now, self.controller, []
        setting, weights = (
            controller.surface.at_rest(controller.reflection).copy(),
            controller.weights(now),
        )
        for r, (surface, turns) in enumerate(zip(self.surfaces, self._turns, strict=True)):
            waiting = {
                key: float(weights[k])
                for k in np.flatnonzero(matched[:, r]).tolist()
                if (key := now.visits[k].key) in surface.beams and self._is_helped(air, k, r)
            }
            for key in turns.next(waiting):
                beam = surface.beams[key]
                setting[r] = self._last_gains[r] * surface.commands(beam)
                station = surface.former.stations[0] if beam.station is None else beam.station
                routes.append((key, Route(r, station, surface.powers_mw[key])))
        return setting, dict(sorted(routes, key=lambda each: each[1].power_mw))

    def _is_helped(self, air: Air, k: int, r: int) -> bool:
        """Whether a surface raises a user's signal by more than its noise. Phones report both, as
        NR's L1-RSRP and L1-SINR."""
        if not self.controller.surface.adds_noise:
            return True
        alone = np.zeros_like(self._scattering)
        alone[r], surface, key = self._last_gains[r], self.surfaces[r], air.now.visits[k].key
        rise = np.ravel(air.readings.noise_rise(alone))[k]
        return bool(surface.strengths[key] >= surface.powers_mw[key] * (1 - 1 / rise))
