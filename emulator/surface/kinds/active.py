"""A surface of amplifiers, with their noise and their power budget."""

from dataclasses import dataclass, replace

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, check_number
from emulator.channel.snapshot import Channels
from emulator.surface.phases import Phases, project
from emulator.surface.protocol import Driven, Surface, Use

SLACK = 1e-6  # by which an answer may exceed the budget


@dataclass(frozen=True)
class ActiveSurface(Surface):
    """A surface of amplifiers (Zhang, Dai and others). Each element adds `noise_w` on each
    subcarrier before its gain, and each surface's whole output stays within `power_w`."""

    power_w: float
    noise_w: float
    max_gain_db: float | None = None

    is_lossless = allows_shortcuts = False
    adds_noise = True

    def __post_init__(self) -> None:
        check_number(self, "power_w", 1e-30)
        check_number(self, "noise_w", 0)
        if self.max_gain_db is not None:
            check_number(self, "max_gain_db", -100, 200)

    @property
    def max_amplitude(self) -> float:
        return 1e10 if self.max_gain_db is None else 10 ** (self.max_gain_db / 20)

    def project(self, reflection: ComplexArray, phases: Phases) -> ComplexArray:
        """Within the gain limit. The power budget depends on what arrives: see `backoff`."""
        return reflection / np.maximum(np.abs(reflection) / self.max_amplitude, 1)

    def allows(self, phases: Phases) -> str:
        return f"a modulus of at most {self.max_amplitude:.6g}, the gain limit"

    def intake_w(self, incident: ComplexArray, w: ComplexArray) -> FloatArray:
        """What each element [r, n] amplifies: the stations' signal and its own noise."""
        (B, R, P, N, M), K = incident.shape, w.shape[2]
        rows = incident.transpose(2, 1, 3, 0, 4).reshape(P, R * N, B * M)
        beams = rows @ w.transpose(1, 0, 3, 2).reshape(P, B * M, K)
        return np.square(beams.view(float)).sum(axis=(0, 2)).reshape(R, N) + P * self.noise_w

    def output_w(self, reflection: ComplexArray, intake_w: FloatArray) -> FloatArray:
        """What each surface [r] sends."""
        return (np.abs(reflection) ** 2 * intake_w).sum(axis=1)

    def backoff(self, reflection: ComplexArray, intake_w: FloatArray) -> FloatArray:
        """The factor [r, 1] by which each surface lowers its amplitudes to keep its budget."""
        excess = self.output_w(reflection, intake_w) / self.power_w
        return 1 / np.sqrt(np.maximum(excess, 1))[:, None]

    def evenly(self, turns: ComplexArray, intake_w: FloatArray) -> ComplexArray:
        """Unit `turns` at the largest equal gain that both limits allow."""
        full = self.max_amplitude * turns
        return full * self.backoff(full, intake_w)

    def pattern(self, settings: ComplexArray, phases: Phases) -> ComplexArray:
        return project(settings, "ideal")

    def refusal(self, use: Use) -> tuple[str, str] | None:
        if use.direction == "uplink":
            return (
                "surface.model",
                "is active, whose budget and noise are modelled for the downlink alone",
            )
        if isinstance(use.phases, int):
            return (
                "phases",
                f"is {use.phases}, but an active surface sets any phase; leave phases out",
            )
        if use.solver == "pds":
            return (
                "solver",
                "is pds, which cannot keep an active surface's budget; use fast or cvxpy",
            )
        if use.goal != "sum_rate" or use.has_floor:
            cause = "is for passive surfaces; an amplifier's budget is kept for the sum-rate alone"
            return "min_rate" if use.goal == "sum_rate" else "goal", cause
        return None

    def over_draws(self, draws: int) -> "ActiveSurface":
        return replace(self, power_w=self.power_w * draws)

    def figures(self) -> dict[str, float]:
        return {"amplifier_power_w": self.power_w, "amplifier_noise_w": self.noise_w}

    def driven(self, reflection: ComplexArray, incident: ComplexArray, w: ComplexArray) -> Driven:
        """Each surface backs off where it would exceed its budget."""
        if not reflection.size:
            return Driven(reflection)
        intake_w = self.intake_w(incident, w)
        reflection = reflection * self.backoff(reflection, intake_w)
        return Driven(reflection, float(self.output_w(reflection, intake_w).sum()))

    def gains(self, reflection: ComplexArray) -> FloatArray:
        return np.abs(reflection[:, :1])

    def at_unit_gain(self, reflection: ComplexArray) -> ComplexArray:
        return np.exp(1j * np.angle(reflection))

    def at_rest(self, reflection: ComplexArray) -> ComplexArray:
        """The amplifiers are switched off."""
        return np.zeros_like(reflection)

    def even_amplitudes(self, incident: ComplexArray, max_power_w: FloatArray) -> FloatArray:
        _, R, P, N, M = incident.shape
        lit = np.einsum("brpnm,b->rn", np.abs(incident) ** 2, max_power_w)
        intake_w = lit / (P * M) + P * self.noise_w
        return np.abs(self.evenly(np.ones((R, N), complex), intake_w))[:, :1]

    def power_gain(self, arriving_w: FloatArray) -> FloatArray:
        return np.minimum(self.power_w / (arriving_w + self.noise_w), self.max_amplitude**2)

    def passed_on(self, snr: FloatArray, at_input: FloatArray) -> FloatArray:
        return snr * at_input / (snr + at_input + 1e-300)

    def budget_shares(
        self, reflection: ComplexArray, incident: ComplexArray, w: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        idle_w = np.full(reflection.shape, incident.shape[2] * self.noise_w)
        signal_w = np.maximum(self.intake_w(incident, w) - idle_w, 0)
        signal, noise = (self.output_w(reflection, part) for part in (signal_w, idle_w))
        return signal / self.power_w, noise / self.power_w

    def overload(
        self, reflection: ComplexArray, incident: ComplexArray, w: ComplexArray, used: BoolArray
    ) -> str | None:
        if not reflection.size:
            return None
        output_w = self.output_w(reflection, self.intake_w(incident, w))
        for r in np.flatnonzero(used & (output_w > self.power_w * (1 + SLACK))):
            limit = f"over its power budget of {self.power_w:.6g} W"
            return f"surface {r} would send {output_w[r]:.6g} W, {limit}"
        return None

    def noise_at_users(
        self, channels: Channels, reflection: ComplexArray, noise_w: float
    ) -> ComplexArray | None:
        if not reflection.size:
            return None
        R, K, P, U, N = channels.reflected.shape
        paths = channels.reflected * np.abs(reflection)[:, None, None, None]
        paths = paths.transpose(2, 1, 3, 0, 4).reshape(P, K, U, R * N)
        return self.noise_w / noise_w * paths @ paths.conj().swapaxes(-1, -2)

    def noise_at_stations(
        self, incident: ComplexArray, reflection: ComplexArray, noise_w: float
    ) -> ComplexArray | None:
        if not reflection.size:
            return None
        B, _, P, _, M = incident.shape
        paths = incident * np.abs(reflection)[:, None, :, None]
        paths = paths.transpose(2, 0, 4, 1, 3).reshape(P, B * M, -1)
        return self.noise_w / noise_w * paths @ paths.conj().swapaxes(1, 2)

    def noise_rise(
        self, channels: Channels, reflection: ComplexArray, noise_w: float
    ) -> FloatArray | float:
        if not reflection.size:
            return 1.0
        gains = np.square(np.abs(channels.reflected)).mean(axis=(2, 3))
        amplified = np.einsum("rkn,rn->k", gains, np.square(np.abs(reflection)))
        return 1 + self.noise_w / noise_w * amplified
