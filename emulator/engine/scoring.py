"""What one scheme's decisions achieve on the true channel."""

from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.band import LinkRate
from emulator.channel.snapshot import Channels, end_to_end
from emulator.channel.source import Moment, Reach
from emulator.csi.acquisition import Estimate, Spent
from emulator.csi.overhead import PilotDebt
from emulator.engine.aged import later_streams, mean_rates
from emulator.precoding.fast import scored
from emulator.precoding.problem import Precoding
from emulator.precoding.rates import amplified_noise, station_powers_w, stream_rates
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


@dataclass
class Scorer:
    noise_w: float
    link: LinkRate
    debt: PilotDebt
    hardware: Hardware
    reach: Reach
    power: PowerModel

    def _rates(
        self, channels: Channels, pairs: BoolArray, w: ComplexArray, reflection: ComplexArray
    ) -> tuple[FloatArray, ComplexArray]:
        """The users' rates, and the end-to-end channel [p, (k, u), (b, m)]."""
        if not self.hardware.amplifier:
            rates, h = scored(channels, pairs, w, reflection, self.noise_w)
            return self.link(rates), h
        rates = stream_rates(channels, w, reflection, self.noise_w, self.hardware.surface)
        return self.link(rates), _rows(end_to_end(channels, reflection))

    def _aged(
        self,
        now: Moment,
        real: ComplexArray,
        w: ComplexArray,
        reflection: ComplexArray,
        start: float,
    ) -> FloatArray:
        """`real` is the end-to-end channel as the slot begins, and the data begins at `start`."""
        assert now.course
        B, P, K, M = w.shape
        beams = w.transpose(1, 0, 3, 2).reshape(P, B * M, K) * self.noise_w**-0.5
        first = (real @ beams).reshape(1, P, K, -1, K)
        later = later_streams(now.course, self.reach, beams, reflection)
        later = later.reshape(P, K, -1, *first.shape[3:]).transpose(2, 0, 1, 3, 4)
        streams = np.concatenate([first, later])
        added = None
        if amplifier := self.hardware.amplifier:
            added = amplified_noise(
                now.ago().channels, reflection, amplifier.noise_w / self.noise_w
            )
        return mean_rates(streams, now.course.turn_rad, start, self.link, added)

    def score(self, now: Moment, decision: Decision) -> Score:
        """Unmatched pairs still reflect."""
        truth, known, w = self.reach(now.ago().channels), decision.estimate, decision.precoding.w
        reflection, amplified_w = self.hardware.driven(decision.reflection, truth.incident, w)
        overhead = self.debt.overhead_fraction(decision.spent.pilot_symbols)
        everyone = np.ones((len(now.visits), len(reflection)), bool)
        rates, real = self._rates(truth, everyone, w, reflection)
        if now.course:
            rates = self._aged(now, real, w, reflection, overhead)
        if known.aim_s:
            real = _rows(end_to_end(self.reach(now.ago(-known.aim_s).channels), reflection))
        expected, believed = self._rates(
            known.channels, known.pairs, w, decision.precoding.reflection
        )
        weights = np.array([visit.weight for visit in now.visits])
        sum_rate, data = float(weights @ rates), 1 - overhead
        powers_w = enumerate(station_powers_w(w).tolist())
        sent_w = sum((power_w for b, power_w in powers_w if b not in now.stations_down), 0.0)
        return Score(
            Outcome(sum_rate, sum_rate * data, rates, rates * data),
            predicted_sum_rate=float(weights @ expected),
            overhead_fraction=overhead,
            transmit_power_w=sent_w,
            energy_efficiency=sum_rate / self.power(sent_w + amplified_w, len(rates)),
            nmse=_nmse(believed, real),
        )
