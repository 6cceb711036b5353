"""What the stations receive of real pilots during one slot."""

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.ageing import STILL_RAD, nodes_for
from emulator.channel.snapshot import Channels, end_to_end
from emulator.medium.bursts import Burst, spread
from emulator.medium.cycling import Cycling
from emulator.medium.met_slot import MetSlot
from emulator.medium.pilot_plans import PilotPlan, PilotSenders, SurfacesApart
from emulator.medium.pilot_reception import (
    columns_over_time,
    despread,
    detected_gains,
    plain_dft,
    signal_over_time,
    with_noise,
)
from emulator.surface.codebooks import Codebook, Fourier
from emulator.surface.kinds.active import ActiveSurface
from emulator.surface.patterns import Patterns

BRIEF_RAD = 0.05  # of Doppler phase during a code, under which users' codes stay orthogonal


class PilotReceivers:
    """The stations as they listen to soundings and trainings. Each pilot meets the channel of its
    own time. Surfaces are given as commands [r, group]."""

    def __init__(self, slot: MetSlot) -> None:
        equipment, surface = slot.equipment, slot.equipment.hardware.surface
        self._slot, self._equipment, self._hardware = slot, equipment, equipment.hardware
        self._distorts = bool(equipment.flaws and equipment.flaws.distorts)
        self._amplifier = surface if isinstance(surface, ActiveSurface) else None

    def _sampled(self, plan: PilotPlan, patterns: int) -> tuple[list[Channels], FloatArray]:
        """The senders' channels at a few instants, and the weights [instant, l, s] that give the
        channel of each pilot from them. The axis s has one entry if a code meets one channel."""
        if not self._slot.changes:
            return [self._slot.channels(-plan.delay_s, plan.visits)], np.ones((1, 1, 1))
        truth, times = self._slot.truth, self._times(plan, patterns)
        nodes = nodes_for(truth.turn_rad, times, truth.fineness)
        samples = truth.channels_at(-plan.delay_s, nodes.times, plan.visits)
        return [self._equipment.paths(each) for each in samples], nodes.weights

    def _times(self, plan: PilotPlan, patterns: int) -> FloatArray:
        """When the pilots [l, s] are sent, in shares of the slot; for a brief code, its middle."""
        times = self._equipment.duplex.times(plan.symbol_times(patterns), downlink=False)
        is_brief = (
            np.ptp(times[0]) * self._slot.truth.turn_rad < BRIEF_RAD / self._slot.truth.fineness**2
        )
        return times.mean(axis=1, keepdims=True) if is_brief else times

    def _one_instant_s(self, plan: PilotPlan) -> float | None:
        """The offset at which all of a sounding meets one channel; None if it lasts too long.

        It is rounded to a small Doppler phase, so that most soundings share the slot's first
        sample.
        """
        if not self._slot.changes:
            return -plan.delay_s
        if (times := self._times(plan, 1)).size > 1:
            return None
        step = STILL_RAD / (self._slot.truth.turn_rad * self._slot.truth.fineness**2)
        return min(round(times[0, 0] / step) * step, 1) * self._equipment.slot_s - plan.delay_s

    def hear(
        self,
        plan: PilotPlan,
        commanded: ComplexArray,
        senders: PilotSenders,
        rng: np.random.Generator,
    ) -> Burst:
        """What the stations receive of a sounding, during which the surfaces keep their setting."""
        reflection = self._hardware.realised(commanded)
        book: Codebook = plain_dft(1)
        if self._amplifier:
            backoff = self._pilot_backoff(plan, reflection, senders)
            apart = SurfacesApart(Fourier(np.append(1, backoff)), reflection, reflection * backoff)
            book, reflection = apart.book, apart.amplitudes
            samples, weights = self._sampled(plan, book.size)
            signal = signal_over_time(map(apart.heard, samples), weights, plan.codes)
        elif (offset_s := self._one_instant_s(plan)) is None:
            samples, weights = self._sampled(plan, 1)
            heard = (end_to_end(each, reflection)[..., None] for each in samples)
            signal = signal_over_time(heard, weights, plan.codes)
        else:
            combined = self._slot.combined(reflection, offset_s)[..., None]
            if plan.are_orthogonal and not self._distorts:
                return despread(combined.copy(), plan, None, self._equipment.noise_w, rng)
            signal = spread(combined, plan.codes)
        received, floor_w = self._with_noise(signal, plan, reflection, rng)
        return Burst(received, plan.codes, book, floor_w, plan.users)

    def hear_cycling(self, plan: PilotPlan, cycling: Cycling, rng: np.random.Generator) -> Burst:
        """What the stations receive under those patterns of a training that this slot sends."""
        samples, weights = self._sampled(plan, cycling.count)
        hardware, reflect, shown = (
            self._hardware,
            self._slot.truth.added_by_surfaces,
            cycling.patterns,
        )
        is_whole_dft = isinstance(shown.book, Fourier) and cycling.sent == slice(None)
        is_plain = (
            is_whole_dft and hardware.follows_commands and not (self._amplifier or self._distorts)
        )
        if is_plain and plan.are_orthogonal and weights.shape[2] == 1:
            each = (cycling.columns(own, hardware.groups, reflect, np.complex64) for own in samples)
            columns = columns_over_time(each, weights[..., 0])
            return despread(columns, plan, shown, self._equipment.noise_w, rng)
        heard = (cycling.heard(each, hardware, reflect) for each in samples)
        signal = signal_over_time(heard, weights, plan.codes)
        peaks = shown.peaks[:, hardware.groups.index].astype(complex)
        received, floor_w = self._with_noise(signal, plan, peaks, rng)
        return Burst(received, plan.codes, shown.book, floor_w, plan.users, shown)

    def _with_noise(
        self,
        signal: ComplexArray,
        plan: PilotPlan,
        reflection: ComplexArray,
        rng: np.random.Generator,
    ) -> tuple[ComplexArray, FloatArray]:
        incident = self._slot.channels(-plan.delay_s).incident
        return with_noise(signal, incident, reflection, self._equipment, rng)

    def _pilot_backoff(
        self, plan: PilotPlan, reflection: ComplexArray, senders: PilotSenders
    ) -> FloatArray:
        """The factor [r, 1] by which each surface lowers its gain to keep its budget under users'
        pilots, which are far louder there than the stations are."""
        amplifier = self._amplifier
        assert amplifier
        arriving_w = senders.arriving_w(self._slot.channels(-plan.delay_s, plan.visits))
        return amplifier.backoff(reflection, arriving_w + senders.subcarriers * amplifier.noise_w)

    def amplified(
        self,
        shown: Patterns,
        plan: PilotPlan,
        senders: PilotSenders,
        symbols: int,
        rng: np.random.Generator,
    ) -> tuple[Patterns, FloatArray | float]:
        """A training's patterns at the highest gain that its pilots allow, and the senders' summed
        gain [r] that each surface's power detector finds. Passive surfaces have neither."""
        if (amplifier := self._amplifier) is None:
            return shown, 0.0
        peaks = self._hardware.realised(shown.peaks.astype(complex)) * amplifier.max_amplitude
        shown = shown.amplified(amplifier.max_amplitude * self._pilot_backoff(plan, peaks, senders))
        channels = self._slot.channels(-plan.delay_s, plan.visits)
        return shown, detected_gains(channels, senders, amplifier, symbols, rng)
