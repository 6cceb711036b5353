"""What one scheme's decisions achieve on the true channel, as rows of `slots` and `users`."""

from dataclasses import dataclass, field

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.source import Moment, Reach
from emulator.csi.acquisition import Estimate
from emulator.csi.counts import PilotDebt
from emulator.engine.clock import Clock
from emulator.precoding.problem import Precoding
from emulator.precoding.rates import station_powers_w, user_rates
from emulator.results.columns import COLUMNS
from emulator.results.log import Log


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
    solve_s: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one slot achieved on the true channel, in bit/s/Hz."""

    sum_rate: float
    net_sum_rate: float  # after pilots
    rates: FloatArray  # [k]
    net_rates: FloatArray  # [k]


@dataclass
class Scorer:
    name: str
    clock: Clock
    log: Log
    noise_w: float
    bandwidth_hz: float  # of a subcarrier
    debt: PilotDebt
    reach: Reach = field(default_factory=Reach)
    power: PowerModel = field(default_factory=PowerModel)

    def score(self, frame: int, now: Moment, decision: Decision) -> Outcome:
        """Log the slot. Unmatched pairs still reflect."""
        (positions, truth), precoding = now.ago(), decision.precoding
        fixed = np.array([visit.weight for visit in now.visits])
        rates = user_rates(self.reach(truth), precoding.w, decision.reflection, self.noise_w)
        known = decision.estimate.channels
        expected = user_rates(known, precoding.w, precoding.reflection, self.noise_w)
        overhead = self.debt.overhead_fraction(decision.pilot_symbols)
        sum_rate, net_rates = float(fixed @ rates), rates * (1 - overhead)

        powers_w = station_powers_w(precoding.w)
        powers_w[now.stations_down] = 0
        power_w, when = float(powers_w.sum()), self.clock.stamp(self.name)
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
            energy_efficiency=sum_rate / self.power(power_w, len(rates)),
        )
        values = np.column_stack([positions.position_m, rates, net_rates, decision.weights])
        for visit, (x, y, z, rate, net, weight) in zip(now.visits, values.tolist(), strict=True):
            self.log.add(
                "users",
                **when,
                user=visit.id,
                x_m=x,
                y_m=y,
                z_m=z,
                weight=visit.weight,
                rate=rate,
                net_rate=net,
                throughput_bps=net * self.bandwidth_hz,
                scheduling_weight=weight,
            )
        return Outcome(sum_rate, sum_rate * (1 - overhead), rates, net_rates)

    def score_empty(self, frame: int) -> None:
        """A slot with nobody in it sends nothing, but still pays pilots that are owed."""
        row = dict.fromkeys(COLUMNS["slots"], 0) | self.clock.stamp(self.name)
        row.update(frame=frame, overhead_fraction=self.debt.overhead_fraction(0), converged=True)
        self.log.add("slots", **row)
