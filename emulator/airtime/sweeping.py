"""Which surfaces and panels sweep in which symbols of a slot."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulator.airtime.air import Air
from emulator.airtime.allowance import Credit
from emulator.airtime.prices import PilotPrices
from emulator.airtime.requests import SweepRequest
from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.radio.band import Numerology
from emulator.medium.sweeps import BeamSweep, PanelSweep, SweepStep

STRONG = 100  # times the noise of a report, from which a beam can be followed at less power
MOST_LIT = 4  # surfaces that one station then lights at once, each with an equal share of it

# By the array that swept: the powers [beam, listener, station] that were reported of the first of
# its beams, in dBm. They are NaN for a station that did not light it.
Answers = dict[int, FloatArray]


@dataclass(frozen=True)
class SweepRoom:
    """The symbols of a slot that sweeps may take, beside its sounding and the last switch."""

    prices: PilotPrices
    ofdm: Numerology

    def __call__(self, air: Air) -> int:
        ledger = air.ledger
        kept = 0 if ledger.duplex.is_divided else self.prices.sounding(len(air.now.visits))
        left = math.floor(ledger.duplex.symbols(downlink=True)) - ledger.taken(downlink=True)
        return left - kept - self.ofdm.switch


@dataclass
class SurfaceSweeps:
    """The scheduler of the surfaces' beams. Surfaces sweep at once where different stations light
    them, or where their beams are strong and no user has a beam on both. Those that do not fit
    wait, the least worth the longest."""

    room: SweepRoom
    credit: Credit
    references: list[ComplexArray]  # each surface's stations' beams [station, m] towards it, in √W
    noise_mw: float  # in a report
    streams: Streams

    def _is_strong(self, request: SweepRequest) -> bool:
        return request.weakest_mw >= STRONG * self.noise_mw

    def _at_once(self, requests: list[SweepRequest]) -> list[SweepRequest]:
        chosen, lit_by = [], defaultdict[int, list[SweepRequest]](list)
        for request in sorted(requests, key=lambda own: -own.worth):
            rivals = [other for b in request.stations for other in lit_by[b]]
            can_share = self._is_strong(request) and all(
                self._is_strong(other) and other.served.isdisjoint(request.served)
                for other in rivals
            )
            if not rivals or (
                can_share and all(len(lit_by[b]) < MOST_LIT for b in request.stations)
            ):
                chosen.append(request)
                for b in request.stations:
                    lit_by[b].append(request)
        return chosen

    def sweep(
        self, air: Air, requests: list[SweepRequest], gains: FloatArray, scattering: ComplexArray
    ) -> Answers:
        """Show as many of the requested beams as fit into the same symbols, until the first of
        those sweeps ends. Surfaces have the amplitudes `gains` [r, 1], and those that do not sweep
        show `scattering` [r, n]. The answer is empty if the slot has no more room."""
        ofdm, chosen = self.room.ofdm, self._at_once(requests)
        fitting = int(min(self.room(air), self.credit.symbols) // (1 + ofdm.switch))
        if not chosen or (count := min(fitting, *(len(own.beams) for own in chosen))) < 1:
            return {}
        first = air.ledger.take(count * (1 + ofdm.switch), training=True, downlink=True)
        self.credit.symbols -= count * (1 + ofdm.switch)
        shares = [1 / MOST_LIT if self._is_strong(own) else 1.0 for own in chosen]
        places = [[own.former.stations.index(b) for b in own.stations] for own in chosen]
        sweeps = [
            BeamSweep(
                own.array,
                gains[own.array] * own.former.commands(own.beams[:count]),
                list(own.stations),
                math.sqrt(share) * self.references[own.array][lit],
                own.listeners,
            )
            for own, share, lit in zip(chosen, shares, places, strict=True)
        ]
        rng, answers = self.streams.quick("reports", air.now.slot, first), {}
        reports = air.medium.sweeps.powers(SweepStep(sweeps, gains * scattering, first, ofdm), rng)
        for own, share, lit, heard_dbm in zip(chosen, shares, places, reports, strict=True):
            answers[own.array] = np.full((*heard_dbm.shape[:2], len(own.former.stations)), np.nan)
            answers[own.array][..., lit] = heard_dbm - 10 * math.log10(share)
        return answers

    def end_sweeps(self, air: Air) -> None:
        """Charge the surfaces' switch to their setting for the data."""
        air.ledger.take(self.room.ofdm.switch, training=True, downlink=True)


@dataclass
class PanelSweeps:
    """The scheduler of the panels' beams. All stations sweep at once, each on subcarriers of its
    own."""

    room: SweepRoom
    credit: Credit
    weights: Callable[[int, ComplexArray], ComplexArray]  # of a station's elements, for its beams
    streams: Streams
    share: float = 1.0  # of a slot's room, if surfaces need the rest

    def begin_slot(self, air: Air) -> None:
        """Set aside the panels' part of the slot."""
        self.credit.begin_slot(air.now)
        self._left = int(self.room(air) * self.share)

    def sweep(self, air: Air, requests: list[SweepRequest], reflection: ComplexArray) -> Answers:
        """Show the requested beams until the first of those sweeps ends, while the surfaces keep
        their `reflection`. The answer is empty if the slot has no more room."""
        fitting = int(min(self._left, self.credit.symbols))
        if not requests or (count := min(fitting, *(len(own.beams) for own in requests))) < 1:
            return {}
        first, answers = air.ledger.take(count, training=True, downlink=True), {}
        self._left, self.credit.symbols = self._left - count, self.credit.symbols - count
        for own in requests:
            weights = self.weights(own.array, own.former.commands(own.beams[:count]))
            sweep = PanelSweep(own.array, weights, reflection, own.listeners, first, self.room.ofdm)
            rng = self.streams.quick("station reports", air.now.slot, own.array, first)
            answers[own.array] = air.medium.sweeps.panel_powers(sweep, rng)
        return answers
