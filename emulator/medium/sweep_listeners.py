"""What users report of the beams that surfaces and stations sweep during one slot."""

from functools import reduce

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.ageing import nodes_for
from emulator.channel.realignment import of_users
from emulator.channel.snapshot import Channels, end_to_end, trusted
from emulator.medium.met_slot import MetSlot
from emulator.medium.sweeps import PanelSweep, SweepStep, beam_symbols, reported_dbm, swept_signal
from emulator.mobility.track import Visit
from emulator.surface.kinds.active import ActiveSurface


class SweepListeners:
    """The users as they listen to sweeps. Each beam meets the channel of its own symbol."""

    def __init__(self, slot: MetSlot) -> None:
        self._slot, self._equipment, self._hardware = slot, slot.equipment, slot.equipment.hardware

    def _while_sweeping(
        self, symbols: FloatArray, visits: list[Visit]
    ) -> list[tuple[FloatArray, Channels]]:
        """The listeners' channels at a few instants, each with its weight [beam, 1, 1, 1, 1] in the
        channel that a beam meets in its own symbol."""
        truth, paths = self._slot.elements, self._equipment.paths
        if not self._slot.changes:
            return [(np.ones(1), of_users(paths(truth.channels()), self._slot.now.visits, visits))]
        times = self._equipment.duplex.times(symbols, downlink=True)
        instants, weights = nodes_for(truth.turn_rad, times, truth.fineness)
        each = zip(weights, truth.channels_at(0.0, instants, visits), strict=True)
        return [(by.reshape(-1, 1, 1, 1, 1), paths(at)) for by, at in each]

    def panel_powers(self, sweep: PanelSweep, rng: np.random.Generator) -> FloatArray:
        """The powers [beam, k, 1] that users report of a station's analogue beams, in dBm."""
        reflection = self._hardware.realised(sweep.reflection)

        def signal_of(channels: Channels) -> ComplexArray:
            b, (direct, incident, reflected) = (
                slice(sweep.station, sweep.station + 1),
                vars(channels).values(),
            )
            [own] = end_to_end(trusted(direct[b], incident[b], reflected), reflection)
            return (own @ sweep.weights.T).transpose(3, 1, 0, 2)[..., None]

        symbols = beam_symbols(sweep.first_symbol, len(sweep.weights), 0)
        each = self._while_sweeping(symbols, sweep.visits)
        signal = reduce(np.add, (by * signal_of(at) for by, at in each))
        return reported_dbm(
            signal, np.full(len(sweep.visits), self._equipment.noise_w), sweep.ofdm, rng
        )

    def powers(self, step: SweepStep, rng: np.random.Generator) -> list[FloatArray]:
        """The powers [beam, k, station] that users report of each of the surfaces that sweep at
        once, in dBm. A user who has left reports noise."""
        hardware, visits, surfaces = self._hardware, step.visits, step.surfaces
        everyone = self._equipment.paths(self._slot.elements.channels())
        commands, commanded = np.stack([own.commands for own in step.sweeps], 1), step.others.copy()
        commanded[surfaces], shown = commands[0], hardware.realised(commands, surfaces)
        others = hardware.driven(
            commanded, everyone.incident, step.as_precoder(everyone)
        ).reflection
        noise_w = np.full(len(visits), self._equipment.noise_w)
        if isinstance(surface := hardware.surface, ActiveSurface):
            # It may have backed off, for all beams alike.
            peaks = np.abs(shown).max(axis=(0, 2), initial=1e-99)
            shown = shown * (np.abs(others[surfaces]).max(axis=1) / peaks)[:, None]
            listeners = of_users(everyone, self._slot.now.visits, visits)
            noise_w *= surface.noise_rise(listeners, others, self._equipment.noise_w)
        symbols = beam_symbols(step.first_symbol, len(shown), step.ofdm.switch)
        samples, reports = self._while_sweeping(symbols, visits), []
        for sweep in step.sweeps:
            own = [visits.index(visit) for visit in sweep.visits]
            each = (
                by
                * swept_signal(of_users(at, visits, sweep.visits), sweep, surfaces, shown, others)
                for by, at in samples
            )
            reports.append(reported_dbm(reduce(np.add, each), noise_w[own], step.ofdm, rng))
        return reports
