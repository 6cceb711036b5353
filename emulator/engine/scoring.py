"""What one scheme's decisions achieve on the true channel, as rows of `slots` and `users`."""

from dataclasses import dataclass

import numpy as np

from emulator.assembly import physics
from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.snapshot import Channels, without_surfaces
from emulator.csi.pilots import PilotDebt
from emulator.engine.clock import Clock
from emulator.engine.network import Moment
from emulator.precoding.problem import Precoding
from emulator.precoding.rates import station_powers_w, user_rates
from emulator.results.log import Log
from emulator.results.tables import schema
from emulator.scenario.fields import watts
from emulator.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class Decision:
    estimate: Channels
    precoding: Precoding
    reflection: ComplexArray  # of all surfaces, also those that the estimate leaves out
    weights: FloatArray
    pairs_acquired: int
    first_slot: bool
    solve_s: float


class Scorer:
    def __init__(self, scenario: Scenario, name: str, clock: Clock, log: Log) -> None:
        self._scenario, self._scheme, self._name = scenario, scenario.schemes[name], name
        self._clock, self._log, self._noise_w = clock, log, watts(scenario.radio.noise_dbm)
        self._pilots = physics.pilots(scenario)
        self._debt = PilotDebt(self._pilots.slot_symbols)

    def _true_rates(self, now: Moment, w: ComplexArray, reflection: ComplexArray) -> FloatArray:
        """Unmatched pairs still reflect."""
        truth = now.truth
        if not self._scheme.direct_link:
            truth = Channels(np.zeros_like(truth.direct), truth.incident, truth.reflected)
        if self._scheme.ris == "absent":
            truth, reflection = without_surfaces(truth.direct), reflection[:0, :0]
        return user_rates(truth, w, reflection, self._noise_w)

    def score(self, frame: int, now: Moment, decision: Decision) -> tuple[float, FloatArray]:
        """Log the slot. Returns the sum-rate and each user's net rate."""
        scenario, precoding, users = self._scenario, decision.precoding, len(now.visits)
        fixed = np.array([visit.weight for visit in now.visits])
        rates = self._true_rates(now, precoding.w, decision.reflection)
        expected = user_rates(decision.estimate, precoding.w, precoding.reflection, self._noise_w)
        symbols = self._pilots.symbols(users, decision.pairs_acquired, decision.first_slot)
        overhead = self._debt.overhead_fraction(symbols)
        sum_rate, net_rates = float(fixed @ rates), rates * (1 - overhead)

        powers_w = station_powers_w(precoding.w)
        powers_w[now.stations_down] = 0
        power_w = float(powers_w.sum())
        elements = 0 if self._scheme.ris == "absent" else decision.reflection.size
        consumed_w = scenario.energy.consumed_w(power_w, len(powers_w), users, elements)
        when = self._clock.stamp(self._name)
        self._log.add(
            "slots",
            **when,
            frame=frame,
            sum_rate=sum_rate,
            net_sum_rate=sum_rate * (1 - overhead),
            predicted_sum_rate=float(fixed @ expected),
            pairs_acquired=decision.pairs_acquired,
            pilot_symbols=symbols,
            overhead_fraction=overhead,
            transmit_power_w=power_w,
            iterations=precoding.iterations,
            solve_s=decision.solve_s,
            converged=precoding.converged,
            energy_efficiency=sum_rate / consumed_w,
        )
        values = np.column_stack([now.positions.position_m, rates, net_rates, decision.weights])
        for visit, (x, y, z, rate, net, weight) in zip(now.visits, values.tolist(), strict=True):
            self._log.add(
                "users",
                **when,
                user=visit.id,
                x_m=x,
                y_m=y,
                z_m=z,
                weight=visit.weight,
                rate=rate,
                net_rate=net,
                throughput_bps=net * scenario.radio.subcarrier_bandwidth_hz,
                scheduling_weight=weight,
            )
        return sum_rate, net_rates

    def score_empty(self, frame: int) -> None:
        """A slot with nobody in it sends nothing, but still pays pilots that are owed."""
        row = dict.fromkeys(schema("slots", False).names, 0) | self._clock.stamp(self._name)
        row.update(frame=frame, overhead_fraction=self._debt.overhead_fraction(0), converged=True)
        self._log.add("slots", **row)
