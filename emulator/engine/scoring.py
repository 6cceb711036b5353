"""What one scheme's decisions achieve on the true channel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.ageing import Course
from emulator.channel.band import LinkRate
from emulator.channel.snapshot import Channels, end_to_end, without_surfaces
from emulator.channel.source import Moment, Reach
from emulator.csi.acquisition import Estimate, Spent
from emulator.csi.overhead import PilotDebt
from emulator.engine.aged import later_streams, mean_rates
from emulator.precoding.combining import send_beams, uplink_rates
from emulator.precoding.fast import rates_of_streams, scored
from emulator.precoding.problem import Precoding
from emulator.precoding.rates import amplified_noise, receive, station_powers_w, stream_rates
from emulator.surface.hardware import Hardware


@dataclass(frozen=True)
class PowerModel:
    """The paper's consumed power."""

    amplifier_factor: float
    fixed_w: float  # of all stations and elements
    user_w: float

    def __call__(self, sent_w: float, users: int) -> float:
        return self.amplifier_factor * sent_w + self.fixed_w + users * self.user_w


@dataclass(frozen=True, eq=False)
class Decision:
    estimate: Estimate  # that `w` was computed on
    precoding: Precoding
    reflection: ComplexArray  # of all surfaces, also those that the estimate leaves out
    weights: FloatArray
    pairs_acquired: int
    spent: Spent
    solve_s: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one slot achieved on the true channel, in bit/s/Hz."""

    sum_rate: float
    net_sum_rate: float  # after pilots
    rates: FloatArray  # [k]
    net_rates: FloatArray  # [k]


@dataclass(frozen=True, eq=False)
class Score:
    outcome: Outcome
    predicted_sum_rate: float
    overhead_fraction: float
    transmit_power_w: float
    energy_efficiency: float
    nmse: float


def _rows(channel: ComplexArray) -> ComplexArray:
    B, K, P, U, M = channel.shape
    return channel.transpose(2, 1, 3, 0, 4).reshape(P, K * U, B * M)


def _nmse(believed: ComplexArray, real: ComplexArray) -> float:
    """0 where there is no channel to compare with."""
    error, power = (float(np.vdot(each, each).real) for each in (believed - real, real))
    return error / power if power else 0.0


def _beams(w: ComplexArray, scale: float) -> ComplexArray:
    B, P, K, M = w.shape
    return w.transpose(1, 0, 3, 2).reshape(P, B * M, K) * scale


def _streams(h: ComplexArray, beams: ComplexArray) -> ComplexArray:
    """[p, k, u, j], from the channel's rows."""
    P, _, K = beams.shape
    return (h @ beams).reshape(P, K, -1, K)


class _Sent(NamedTuple):
    """A slot's transmission, on the true channel as the slot begins."""

    rates: FloatArray
    expected: FloatArray  # on the estimate
    real: ComplexArray  # the end-to-end channel [p, (k, u), (b, m)]
    believed: ComplexArray
    power_w: float
    beams: ComplexArray  # [p, (b, m), j], in units of the noise
    rates_of: Callable[[ComplexArray], FloatArray]  # each stream's, from streams at other instants


@dataclass
class Scorer:
    noise_w: float
    link: LinkRate
    debt: PilotDebt
    hardware: Hardware
    reach: Reach
    power: PowerModel
    user_power_w: float | None = None  # in an uplink

    def _rates(
        self, channels: Channels, pairs: BoolArray, w: ComplexArray, reflection: ComplexArray
    ) -> tuple[FloatArray, ComplexArray]:
        """The streams' downlink rates, and the end-to-end channel."""
        if not self.hardware.amplifier:
            return scored(channels, pairs, w, reflection, self.noise_w)
        rates = stream_rates(channels, w, reflection, self.noise_w, self.hardware.surface)
        return rates, _rows(end_to_end(channels, reflection))

    def _downlink(
        self, now: Moment, truth: Channels, decision: Decision, reflection: ComplexArray
    ) -> _Sent:
        known, w, amplifier = decision.estimate, decision.precoding.w, self.hardware.amplifier
        if amplifier:
            rates, real = self._rates(truth, known.pairs, w, reflection)
        else:
            combined = without_surfaces(now.combined(self.reach, reflection))
            rates, real = scored(combined, known.pairs[:, :0], w, reflection[:0, :0], self.noise_w)
        expected, believed = self._rates(
            known.channels, known.pairs, w, decision.precoding.reflection
        )
        powers_w = enumerate(station_powers_w(w).tolist())
        sent_w = sum((power_w for b, power_w in powers_w if b not in now.stations_down), 0.0)

        def rates_of(streams: ComplexArray) -> FloatArray:
            if amplifier is None:
                return rates_of_streams(streams)
            added = amplified_noise(truth, reflection, amplifier.noise_w / self.noise_w)
            return np.log2(1 + np.array([receive(each, added)[0] for each in streams]))

        return _Sent(
            rates, expected, real, believed, sent_w, _beams(w, self.noise_w**-0.5), rates_of
        )

    def _uplink(
        self, now: Moment, truth: Channels, decision: Decision, reflection: ComplexArray
    ) -> _Sent:
        assert self.user_power_w
        known, w = decision.estimate, decision.precoding.w.copy()
        w[now.stations_down] = 0  # a failed station passes on no noise either
        (B, P, K, M), silent = w.shape, np.zeros_like(w)
        real = _rows(now.combined(self.reach, reflection))
        believed = self._rates(known.channels, known.pairs, silent, decision.precoding.reflection)[
            1
        ]
        serving = np.ones((B, K), bool) if known.serving is None else known.serving.T
        x = send_beams(believed.reshape(P, K, -1, B * M), serving.repeat(M, axis=0))
        beams = _beams(w, (self.user_power_w / (P * self.noise_w)) ** 0.5)
        rates_of = partial(uplink_rates, x=x, noise=(np.abs(w) ** 2).sum(axis=(0, 3)))
        rates, expected = (rates_of(_streams(h, beams)) for h in (real, believed))
        return _Sent(rates, expected, real, believed, K * self.user_power_w, beams, rates_of)

    def _aged(
        self, course: Course, sent: _Sent, reflection: ComplexArray, start: float
    ) -> FloatArray:
        first = _streams(sent.real, sent.beams)
        later = later_streams(course, self.reach, sent.beams, reflection)
        later = later.reshape(*first.shape[:2], -1, *first.shape[2:]).transpose(2, 0, 1, 3, 4)
        streams = np.concatenate([first[None], later])
        return mean_rates(
            streams, course.turn_rad, start, lambda each: self.link(sent.rates_of(each))
        )

    def score(self, now: Moment, decision: Decision) -> Score:
        """Unmatched pairs still reflect."""
        truth, aim_s = self.reach(now.ago().channels), decision.estimate.aim_s
        reflection, amplified_w = self.hardware.driven(
            decision.reflection, truth.incident, decision.precoding.w
        )
        sent = (self._uplink if self.user_power_w else self._downlink)(
            now, truth, decision, reflection
        )
        overhead = self.debt.overhead_fraction(decision.spent.pilot_symbols)
        rates = (
            self._aged(now.course, sent, reflection, overhead)
            if now.course
            else self.link(sent.rates)
        )
        real = _rows(now.combined(self.reach, reflection, -aim_s)) if aim_s else sent.real
        weights = np.array([visit.weight for visit in now.visits])
        sum_rate, data = float(weights @ rates), 1 - overhead
        return Score(
            Outcome(sum_rate, sum_rate * data, rates, rates * data),
            predicted_sum_rate=float(weights @ self.link(sent.expected)),
            overhead_fraction=overhead,
            transmit_power_w=sent.power_w,
            energy_efficiency=sum_rate / self.power(sent.power_w + amplified_w, len(rates)),
            nmse=_nmse(sent.believed, real),
        )
