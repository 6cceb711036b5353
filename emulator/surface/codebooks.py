"""The patterns through which surfaces cycle while users send pilots.

A codebook is a matrix [pattern, column]. Column 0 is all ones, and belongs to the direct channel.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from math import isqrt

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.surface.coupled import CoupledSurface
from emulator.surface.kinds.practical import PracticalSurface
from emulator.surface.phases import Phases, relaxed
from emulator.surface.protocol import Surface

FEW_PATTERNS = 128  # that a product of matrices gives sooner than a transform of most lengths


def dft(size: int) -> ComplexArray:
    return np.fft.fft(np.eye(size))


@dataclass(frozen=True, eq=False)
class Fourier:
    """The DFT, with an amplitude for each column."""

    amplitudes: FloatArray

    @property
    def patterns(self) -> ComplexArray:
        return self.amplitudes * dft(len(self.amplitudes))

    @property
    def size(self) -> int:
        return len(self.amplitudes)

    @property
    def width(self) -> int:
        return len(self.amplitudes)

    @property
    def peaks(self) -> FloatArray:
        return self.amplitudes

    def rows(self, sent: slice) -> ComplexArray:
        """The patterns [l, j] that are `sent`."""
        steps = np.arange(self.size)
        return self.amplitudes * np.exp(-2j * np.pi / self.size * np.outer(steps[sent], steps))

    @cached_property
    def noise_gain(self) -> FloatArray:
        return 1 / (len(self.amplitudes) * self.amplitudes**2)

    def mix(self, columns: ComplexArray, sent: slice = slice(None)) -> ComplexArray:
        """The channel under each pattern that is `sent`, along the last axis."""
        if len(self.amplitudes) == 1:
            return columns
        if len(range(self.size)[sent]) <= max(self.size // 16, FEW_PATTERNS):
            return np.tensordot(columns, self.rows(sent).astype(columns.dtype), (-1, 1))
        return np.fft.fft(columns * self.amplitudes)[..., sent]

    def unmix(self, heard: ComplexArray) -> ComplexArray:
        return heard if len(self.amplitudes) == 1 else np.fft.ifft(heard) / self.amplitudes


@dataclass(frozen=True, eq=False)
class Table:
    """Any patterns of full column rank."""

    patterns: ComplexArray

    @property
    def size(self) -> int:
        return len(self.patterns)

    @property
    def width(self) -> int:
        return self.patterns.shape[1]

    @property
    def peaks(self) -> FloatArray:
        return np.abs(self.patterns).max(axis=0)

    def rows(self, sent: slice) -> ComplexArray:
        return self.patterns[sent]

    @cached_property
    def _inverse(self) -> ComplexArray:
        adjoint = self.patterns.conj().T
        return np.asarray(np.linalg.solve(adjoint @ self.patterns, adjoint), complex)

    @cached_property
    def noise_gain(self) -> FloatArray:
        return (np.abs(self._inverse) ** 2).sum(axis=1)

    def mix(self, columns: ComplexArray, sent: slice = slice(None)) -> ComplexArray:
        return np.tensordot(columns, self.patterns[sent], (-1, 1))

    def unmix(self, heard: ComplexArray) -> ComplexArray:
        return np.tensordot(heard, self._inverse, (-1, 1))


class AnyTable(Table):
    """Patterns of any rank. Of the coefficients that fit what was heard, it takes those with the
    weakest cascades, since the direct channel is far stronger than one element's path."""

    @cached_property
    def _inverse(self) -> ComplexArray:
        means = self.patterns[:, 1:].mean(axis=0)
        cascades = np.linalg.pinv(self.patterns[:, 1:] - means, rcond=1e-6)
        return np.vstack([1 / self.size - means @ cascades, cascades])


Codebook = Fourier | Table
States = tuple[complex, complex]


def two_states(surface: Surface, phases: Phases) -> States | None:
    """The two settings farthest apart, for a surface that cannot follow the DFT."""
    lossy = isinstance(surface, PracticalSurface) and surface.min_amplitude < 1
    if surface.states:
        settings = np.array(surface.states)
    elif (phases == relaxed(phases) and not lossy) or isinstance(surface, CoupledSurface):
        return None
    else:
        settings = surface.project(np.exp(2j * np.pi * np.arange(64) / 64), phases)
    apart = (np.abs(settings[:, None] - settings) / np.abs(settings).max()).round(9)
    one, other = np.unravel_index(apart.argmax(), apart.shape)
    return complex(settings[one]), complex(settings[other])


@lru_cache(maxsize=256)
def pattern_count(columns: int, states: States | None) -> int:
    """The number of patterns that tell so many columns apart. Two states need a Hadamard matrix,
    and Paley's have a prime plus one rows."""
    if states is None or columns <= 2:
        return columns
    sizes = count(columns + -columns % 4, 4)
    return next(n for n in sizes if all((n - 1) % d for d in range(3, isqrt(n) + 1, 2)))


@lru_cache(maxsize=8)
def hadamard(columns: int, states: States) -> Table:
    rows = pattern_count(columns, states)
    signs = np.ones((rows, rows), bool)
    steps = np.arange(rows - 1)
    squares = np.isin(steps, steps[1:] ** 2 % (rows - 1))
    signs[1:, 1:] = squares[(steps[:, None] - steps) % (rows - 1)]
    patterns = np.where(signs[:, :columns], *states)
    patterns[:, 0] = 1
    return Table(patterns)


def codebook(columns: int, states: States | None) -> Codebook:
    """The shortest book that tells so many columns apart, for elements that have two `states` or
    can take any phase."""
    return hadamard(columns, states) if states and columns > 1 else Fourier(np.ones(columns))
