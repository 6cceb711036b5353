"""A surface's beams: from a direction, a width and a focus to the commands of its elements."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.channel.geometry import Grid
from emulator.surface.kinds.practical import PracticalSurface
from emulator.surface.phases import Phases
from emulator.surface.protocol import Surface

NARROW = 1.2  # a beam up to so many times the narrowest width is not widened at all
NEAREST_M = 1.0  # that a beam is focused on


class Beam(NamedTuple):
    """One pattern of a surface, whose phase grows evenly along its rows and its columns.

    A step of the phase stands for every pair of directions, to a station and to a user, that has
    it. So a search needs no direction to a station, and also finds one that arrives by reflection.
    """

    across: float  # the step from one column to the next, in turns; -0.5 to 0.5 holds all beams
    up: float  # likewise, from one row to the next
    width: float = 0.0  # the range of steps that it covers; 0 is as narrow as the surface allows
    focus_per_m: float = 0.0  # 1 over the distance at which it is focused; 0 is far away
    phase: float = 0.0  # of the whole surface, in turns; 0.5 gives the opposite sign
    station: int | None = None  # whose curved wave it straightens; by default the nearest


@dataclass(frozen=True)
class Beams:
    """The beams that one surface can show."""

    rows: int
    columns: int
    stations: tuple[int, ...]  # those whose power is reported, nearest first
    focus_step_per_m: float = 0.0  # between two focuses that differ by 1 dB or so
    focus_steps: int = 0  # beyond the far field; 0 if no user can be in the near field

    @classmethod
    def of(
        cls, grid: Grid, wavelength_m: float, curved: bool, stations: tuple[int, ...] = ()
    ) -> "Beams":
        """The beams of a grid of elements. They are focused only where waves are `curved`."""
        side_m = max(grid.columns * grid.across, grid.rows * grid.up) * wavelength_m
        step = 2 * wavelength_m / side_m**2  # a quarter turn at the surface's edge
        steps = int(1 / (max(NEAREST_M, side_m) * step) + 0.5) if curved else 0
        return cls(grid.rows, grid.columns, stations, step, steps)

    def grid(self, count: int) -> list[Beam]:
        """Beams that cover all directions together, at most `count` by `count` of them."""
        across, up = (
            np.arange(cells) / cells - cells // 2 / cells
            for cells in (min(count, self.columns), min(count, self.rows))
        )
        return [Beam(a, u, 1 / count) for u in up.tolist() for a in across.tolist()]


@dataclass(frozen=True, eq=False)
class BeamFormer:
    """A beamformer, which turns beams into commands that one surface's elements can follow."""

    grid: Grid
    wavelength_m: float
    stations: tuple[int, ...]
    stations_m: FloatArray  # [station, 3]: along the rows, along the columns, and ahead
    curved: bool  # whether waves reach the surface as spheres, and not as planes
    surface: Surface  # what the controller believes it to be
    phases: Phases

    @cached_property
    def beams(self) -> Beams:
        return Beams.of(self.grid, self.wavelength_m, self.curved, self.stations)

    @cached_property
    def _places(self) -> FloatArray:
        """Each element's column and row [2, n], counted from the middle of the surface."""
        places = np.array(np.divmod(np.arange(self.grid.elements), self.grid.columns)[::-1], float)
        return places - places.mean(axis=1, keepdims=True)

    @cached_property
    def _spacings(self) -> FloatArray:
        return np.array([self.grid.across, self.grid.up])

    def _curvature(self, direction: FloatArray, distance_m: float) -> FloatArray:
        """The turns [n] by which a spherical wave lags behind a plane one. `direction` has its
        cosines along the rows and the columns."""
        places = self._places * self._spacings[:, None]
        along, distance = direction @ places, distance_m / self.wavelength_m
        squared = distance**2 - 2 * distance * along + np.square(places).sum(axis=0)
        return np.sqrt(np.maximum(squared, 0)) - distance + along

    @cached_property
    def _feeds(self) -> list[tuple[FloatArray, FloatArray]]:
        """For each station, its direction and the curvature of its wave."""
        distances_m = np.maximum(np.linalg.norm(self.stations_m, axis=1), 1e-9)
        each = zip(self.stations_m[:, :2] / distances_m[:, None], distances_m.tolist(), strict=True)
        return [(inward, self._curvature(inward, distance_m)) for inward, distance_m in each]

    def phasors(self, beam: Beam) -> ComplexArray:
        """The unit numbers [n] that an ideal surface would set."""
        return np.exp(2j * np.pi * self._turns(beam))

    def _turns(self, beam: Beam) -> FloatArray:
        """Their phases [n] in turns. A wide beam is a chirp: its step grows from one edge of the
        surface to the other."""
        steps, sides = np.array(beam[:2]), np.array([self.grid.columns, self.grid.rows])
        chirp = np.where(beam.width * sides > NARROW, beam.width / (2 * sides), 0)
        turns = beam.phase - steps @ self._places - chirp @ self._places**2
        if self.curved:
            inward, lag = self._feeds[
                0 if beam.station is None else self.stations.index(beam.station)
            ]
            turns += lag
            if beam.focus_per_m > 0:
                outward = ((steps - inward * self._spacings + 0.5) % 1 - 0.5) / self._spacings
                outward /= max(float(np.linalg.norm(outward)), 1)
                turns += self._curvature(outward, 1 / beam.focus_per_m)
        return turns

    @cached_property
    def _states(self) -> ComplexArray | None:
        if isinstance(self.surface, PracticalSurface) and not isinstance(self.phases, int):
            return self.surface.settings(64)
        return self.surface.settings(self.phases)

    @cached_property
    def _by_phase(self) -> ComplexArray | None:
        """The state that adds most along each of some evenly spaced phases, if states are few."""
        if (states := self._states) is None:
            return None
        if np.allclose(np.abs(states), 1) and isinstance(self.phases, int):
            return np.exp(2j * np.pi * np.arange(self.phases) / self.phases)
        angles = np.exp(-2j * np.pi * np.arange(1024) / 1024)
        return states[(angles[:, None] * states).real.argmax(axis=1)]

    def commands(self, beams: Sequence[Beam]) -> ComplexArray:
        """The commands [beam, n], at unit gain. Each element takes the state that adds most along
        its wanted phase, so a lossy one gives up some of that phase for amplitude."""
        turns = np.array([self._turns(beam) for beam in beams])
        if (states := self._by_phase) is None:
            return np.exp(2j * np.pi * turns)
        return states[np.rint(turns * len(states)).astype(int) % len(states)]
