"""The real surfaces behind a controller's commands."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import ComplexArray, IntArray
from emulator.channel.geometry import Grid
from emulator.surface.models import PASSIVE, ActiveSurface, PracticalSurface, Surface


@dataclass(frozen=True)
class Groups:
    """Adjacent elements that are trained and set as one.

    They are tiles, as nearly square as fits the surface's grid. If none fits, they are runs along
    a path that winds through the rows, and the last may be short.
    """

    layout: Grid
    size: int = 1

    @property
    def elements(self) -> int:
        return self.layout.elements

    @property
    def count(self) -> int:
        return -(-self.elements // self.size)

    @cached_property
    def _tile(self) -> tuple[int, int] | None:
        columns = self.layout.columns
        rows, rest = divmod(self.elements, columns)
        tiles = [(high, self.size // high) for high in range(1, self.size + 1)]
        fitting = [
            (high, wide)
            for high, wide in tiles
            if high * wide == self.size and not (columns % wide or rows % high or rest % wide)
            if high == 1 or not rest
        ]
        return min(fitting, key=sum, default=None)

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns in which the groups stand; the last row may be short."""
        columns = self.layout.columns // self._tile[1] if self._tile else self.count
        return math.ceil(self.count / columns), columns

    @cached_property
    def index(self) -> IntArray:
        """Each element's group."""
        columns = self.layout.columns
        row, column = np.divmod(np.arange(self.elements), columns)
        if self._tile:
            return row // self._tile[0] * self.grid[1] + column // self._tile[1]
        winding = np.argsort(row * columns + np.where(row % 2, columns - 1 - column, column))
        return np.argsort(winding) // self.size

    def summed(self, values: ComplexArray) -> ComplexArray:
        """Sums over each group, along the last axis."""
        if self.size == 1:
            return values
        order = np.argsort(self.index, kind="stable")
        return np.add.reduceat(values[..., order], np.arange(self.count) * self.size, axis=-1)


class Driven(NamedTuple):
    """What the surfaces do while the stations send."""

    reflection: ComplexArray  # [r, n]
    output_w: float = 0.0  # of all amplifiers


@dataclass(frozen=True)
class Hardware:
    """A controller commands one coefficient for each group, and may believe in another model."""

    groups: Groups
    surface: Surface = PASSIVE

    @property
    def amplifier(self) -> ActiveSurface | None:
        return self.surface if isinstance(self.surface, ActiveSurface) else None

    @property
    def is_lossy(self) -> bool:
        return isinstance(self.surface, PracticalSurface)

    def response(self, commanded: ComplexArray) -> ComplexArray:
        """What an element does on each command, before any back-off."""
        return self.surface.project(commanded, "continuous") if self.is_lossy else commanded

    def realised(self, commanded: ComplexArray) -> ComplexArray:
        """From commands [r, group] to coefficients [r, n]."""
        response = self.response(commanded)
        return response if self.groups.size == 1 else response[:, self.groups.index]

    def driven(self, commanded: ComplexArray, incident: ComplexArray, w: ComplexArray) -> Driven:
        """Amplifiers back off where `w`, through the true channel, would exceed their budget."""
        reflection, amplifier = self.realised(commanded), self.amplifier
        if not (amplifier and reflection.size):
            return Driven(reflection)
        intake_w = amplifier.intake_w(incident, w)
        reflection = reflection * amplifier.backoff(reflection, intake_w)
        return Driven(reflection, float(amplifier.output_w(reflection, intake_w).sum()))
