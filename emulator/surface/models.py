"""The coefficients that each kind of surface can set."""

import math
from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray, checked
from emulator.base.errors import InputError
from emulator.surface.phases import Phases, project, relaxed, tried_turns


def _number(owner: object, name: str, least: float, most: float = math.inf) -> None:
    value = float(checked(name, getattr(owner, name), float, ()))
    if not least <= value <= most:
        limit = f"at least {least:g}" if value < least else f"at most {most:g}"
        raise InputError(f"{name} is {value:g}, but must be {limit}")
    object.__setattr__(owner, name, value)


@dataclass(frozen=True)
class PassiveSurface:
    """The paper's lossless surface."""

    def project(self, reflection: ComplexArray, phases: Phases) -> ComplexArray:
        """The coefficients that the surface sets when it is asked for `reflection`."""
        return project(reflection, phases)

    def allows(self, phases: Phases) -> str:
        named = {"ideal": "a modulus of at most 1", "continuous": "a modulus of 1"}
        return named.get(str(phases), f"modulus 1 at one of {phases} phases")


@dataclass(frozen=True)
class PracticalSurface:
    """A lossy surface, whose amplitude depends on the phase (Abeywickrama, Zhang, Wu and Yuen)."""

    min_amplitude: float = 0.2
    steepness: float = 1.6
    offset_rad: float = 0.43 * math.pi

    def __post_init__(self) -> None:
        _number(self, "min_amplitude", 0, 1)
        _number(self, "steepness", 0, 100)
        _number(self, "offset_rad", -math.inf)

    def amplitude(self, phase: FloatArray) -> FloatArray:
        """β₀ + (1 − β₀)·((sin(θ − φ) + 1) / 2)^α."""
        rise = ((np.sin(phase - self.offset_rad) + 1) / 2) ** self.steepness
        return self.min_amplitude + (1 - self.min_amplitude) * rise

    def project(self, reflection: ComplexArray, phases: Phases) -> ComplexArray:
        """The nearest phases that the surface has, each at its own amplitude."""
        turns = project(reflection, "continuous" if phases == "ideal" else phases)
        return np.maximum(self.amplitude(np.angle(turns)), 1e-12) * turns  # 0 has no phase

    def allows(self, phases: Phases) -> str:
        levels = "" if phases == relaxed(phases) else f", at one of {phases} phases"
        return f"the amplitude that a practical surface has at its phase{levels}"


@dataclass(frozen=True)
class MeasuredSurface:
    """Each element is in one of a few states."""

    states: tuple[complex, ...]

    def project(self, reflection: ComplexArray, phases: Phases) -> ComplexArray:
        """The nearest states."""
        states = np.array(self.states, complex)
        return states[np.abs(reflection[..., None] - states).argmin(axis=-1)]

    def allows(self, phases: Phases) -> str:
        return f"one of the surface's {len(self.states)} states"


@dataclass(frozen=True)
class ActiveSurface:
    """A surface of amplifiers (Zhang, Dai and others). Each element adds `noise_w` on each
    subcarrier before its gain, and each surface's whole output stays within `power_w`."""

    power_w: float
    noise_w: float
    max_gain_db: float | None = None

    def __post_init__(self) -> None:
        _number(self, "power_w", 1e-30)
        _number(self, "noise_w", 0)
        if self.max_gain_db is not None:
            _number(self, "max_gain_db", -100, 200)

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


Surface = PassiveSurface | PracticalSurface | MeasuredSurface | ActiveSurface
PASSIVE = PassiveSurface()


def settings_of(surface: Surface, phases: Phases) -> ComplexArray | None:
    """All that an element can be set to, up to 256 of them, or None if that is a continuum."""
    if isinstance(surface, MeasuredSurface):
        return np.array(surface.states, complex)
    return surface.project(tried_turns(phases), phases) if isinstance(phases, int) else None


def checked_surface(surface: object) -> Surface:
    if surface is not None and not isinstance(surface, Surface):
        kind = type(surface).__name__
        raise InputError(
            f"surface must be an ActiveSurface, a PracticalSurface or None, not {kind}"
        )
    return surface or PASSIVE
