"""Antenna arrays and surfaces in space, and the line of sight between them."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class Sites:
    """Arrays of one kind."""

    position_m: FloatArray  # [site, 3]
    offsets: FloatArray  # [site or 1, antenna, 3], in half wavelengths
    facing: FloatArray | None = None  # [site, 3]; None serves both sides

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sites, and of antennas at each."""
        return len(self.position_m), self.offsets.shape[1]

    def sees(self, towards: FloatArray) -> BoolArray:
        """Whether each direction [site, other, 3] is on the front side."""
        if self.facing is None:
            return np.ones(towards.shape[:2], bool)
        return np.einsum("sox,sx->so", towards, self.facing) > 0

    def steering(self, towards: FloatArray) -> ComplexArray:
        """The array response [site, other, antenna] in unit directions [site, other, 3]."""
        return np.exp(1j * np.pi * towards @ self.offsets.swapaxes(1, 2))


def linear_arrays(position_m: FloatArray, antennas: int) -> Sites:
    """Half-wavelength lines along x."""
    return Sites(position_m, np.arange(antennas)[None, :, None] * np.array([1.0, 0, 0]))


def grid_columns(elements: int) -> int:
    return isqrt(elements - 1) + 1


def planar_surfaces(position_m: FloatArray, elements: int, facing: FloatArray | None) -> Sites:
    """Half-wavelength grids, as nearly square as `elements` allows and filled row by row. They
    stand across `facing`, or in the x-z plane."""
    normal = np.array([[0.0, -1, 0]]) if facing is None else facing
    normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    across = np.cross([0.0, 0, 1], normal)
    across[np.linalg.norm(across, axis=1) < 1e-9] = [1, 0, 0]  # on a ceiling or a floor
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    row, column = np.divmod(np.arange(elements), grid_columns(elements))
    offsets = column[:, None] * across[:, None] + row[:, None] * np.cross(normal, across)[:, None]
    return Sites(position_m, offsets, facing)


def line_of_sight(tx: Sites, rx: Sites, wavelength_m: float) -> ComplexArray:
    """The far-field, unit-modulus channel [tx, rx, rx antenna, tx antenna]."""
    towards = rx.position_m - tx.position_m[:, None]
    distance_m = np.linalg.norm(towards, axis=2, keepdims=True)
    towards = towards / np.maximum(distance_m, 1e-12)
    leaving = tx.steering(towards) * np.exp(-2j * np.pi * distance_m / wavelength_m)
    arriving = rx.steering(-towards.swapaxes(0, 1)).swapaxes(0, 1)
    return arriving[..., :, None] * leaving[..., None, :]
