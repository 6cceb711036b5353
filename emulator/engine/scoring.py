"""What one scheme's decisions achieve on the true channel, as rows of `slots` and `users`."""

from dataclasses import dataclass, field

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.snapshot import Channels, end_to_end
from emulator.channel.source import Moment, Reach
from emulator.csi.acquisition import Estimate
from emulator.csi.counts import PilotDebt
from emulator.engine.clock import Clock
from emulator.precoding.fast import scored
from emulator.precoding.problem import Precoding
from emulator.precoding.rates import station_powers_w, user_rates
from emulator.results.columns import COLUMNS
from emulator.results.log import Log
from emulator.surface.hardware import Hardware


@dataclass(frozen=True)
class PowerModel:
    """The paper's consumed power."""

    amplifier_factor: float = 1.0
    fixed_w: float = 1.0  # of all stations and elements
    user_w: float = 0.0

    def __call__(self, sent_w: float, users: int) -> float:
        return self.amplifier_factor * sent_w + self.fixed_w + users * self.user_w


@dataclass(frozen=True, eq=False)
class Decision:
    estimate: Estimate  # that `w` was computed on
    precoding: Precoding
    reflection: ComplexArray  # of all surfaces, also those that the estimate leaves out
    weights: FloatArray
    pairs_acquired: int
    pilot_symbols: int
    training_symbols: int
    solve_s: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one slot achieved on the true channel, in bit/s/Hz."""

    sum_rate: float
    net_sum_rate: float  # after pilots
    rates: FloatArray  # [k]
    net_rates: FloatArray  # [k]


def _nmse(believed: ComplexArray, real: ComplexArray) -> float:
    """0 where there is no channel to compare with."""
    error, power = (float(np.vdot(each, each).real) for each in (believed - real, real))
    return error / power if power else 0.0


@dataclass
class Scorer:
    name: str
    clock: Clock
    log: Log
    noise_w: float
    bandwidth_hz: float  # of a subcarrier
    debt: PilotDebt
    hardware: Hardware
    reach: Reach = field(default_factory=Reach)
    power: PowerModel = field(default_factory=PowerModel)

    def _rates(
        self, channels: Channels, pairs: BoolArray, w: ComplexArray, reflection: ComplexArray
    ) -> tuple[FloatArray, ComplexArray]:
        """The users' rates, and the end-to-end channel in some order of its axes."""
        if not self.hardware.amplifier:
            return scored(channels, pairs, w, reflection, self.noise_w)
        rates = user_rates(channels, w, reflection, self.noise_w, self.hardware.surface)
        return rates, end_to_end(channels, reflection)

    def score(self, frame: int, now: Moment, decision: Decision) -> Outcome:
        """Log the slot. Unmatched pairs still reflect."""
        (positions, truth), precoding = now.ago(), decision.precoding
        truth, known, w = self.reach(truth), decision.estimate.channels, precoding.w
        reflection, amplified_w = self.hardware.driven(decision.reflection, truth.incident, w)
        everyone = np.ones((len(now.visits), len(reflection)), bool)
        rates, real = self._rates(truth, everyone, w, reflection)
        expected, believed = self._rates(known, decision.estimate.pairs, w, precoding.reflection)
        fixed = np.array([visit.weight for visit in now.visits])
        overhead = self.debt.overhead_fraction(decision.pilot_symbols)
        sum_rate, net_rates = float(fixed @ rates), rates * (1 - overhead)

        powers_w = station_powers_w(precoding.w)
        sent = (
            power_w for b, power_w in enumerate(powers_w.tolist()) if b not in now.stations_down
        )
        power_w, when = sum(sent, 0.0), self.clock.stamp(self.name)
        self.log.add(
            "slots",
            **when,
            frame=frame,
            sum_rate=sum_rate,
            net_sum_rate=sum_rate * (1 - overhead),
            predicted_sum_rate=float(fixed @ expected),
            pairs_acquired=decision.pairs_acquired,
            pilot_symbols=decision.pilot_symbols,
            overhead_fraction=overhead,
            transmit_power_w=power_w,
            iterations=precoding.iterations,
            solve_s=decision.solve_s,
            converged=precoding.converged,
            energy_efficiency=sum_rate / self.power(power_w + amplified_w, len(rates)),
            nmse=_nmse(believed, real),
            surfaces_set=decision.pairs_acquired > 0,
            training_symbols=decision.training_symbols,
        )
        columns = positions.position_m, rates, net_rates, decision.weights
        stamp = (self.name, now.slot, now.time_s)
        rows = zip(now.visits, *(c.tolist() for c in columns), strict=True)
        for visit, (x, y, z), rate, net, weight in rows:
            user, bps = self.log.user(visit.id), net * self.bandwidth_hz
            self.log.add_row("users", (*stamp, user, x, y, z, visit.weight, rate, net, bps, weight))
        return Outcome(sum_rate, sum_rate * (1 - overhead), rates, net_rates)

    def score_empty(self, frame: int) -> None:
        """A slot with nobody in it sends nothing, but still pays pilots that are owed."""
        row = dict.fromkeys(COLUMNS["slots"], 0) | self.clock.stamp(self.name)
        row.update(
            frame=frame,
            overhead_fraction=self.debt.overhead_fraction(0),
            converged=True,
            surfaces_set=False,
        )
        self.log.add("slots", **row)
