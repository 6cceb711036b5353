"""Antenna arrays and surfaces in space, and the line of sight between them."""

from dataclasses import dataclass, replace
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.channel.antennas import Antennas
from emulator.channel.polarisation import UPRIGHT_PAIR, in_pairs
from emulator.channel.roll_off import in_range

LIGHT_MPS = 299_792_458.0  # exact, since phases over many wavelengths depend on it
MANY_LOBES = 400  # square wavelengths for each element
MANY_LINKS = 512  # from which it is quicker to take one axis of space at a time


def _nearest_copy(ground_m: FloatArray, wrap_m: FloatArray) -> FloatArray:
    if wrap_m.ndim == 1:
        return ground_m - wrap_m * np.rint(ground_m / wrap_m)
    within_m = ground_m - np.floor(ground_m @ np.linalg.inv(wrap_m)) @ wrap_m
    corners_m = np.array([*np.ndindex(2, 2)]) @ wrap_m
    nearness = within_m.reshape(-1, 2) @ corners_m.T - np.vecdot(corners_m, corners_m) / 2
    return within_m - corners_m.take(nearness.argmax(axis=1), axis=0).reshape(within_m.shape)


@dataclass(frozen=True, eq=False)
class Sites:
    """The positions and the antenna arrays of all stations, all surfaces or all users."""

    position_m: FloatArray  # [site, 3]
    offsets: FloatArray  # [site or 1, antenna, 3], in half wavelengths
    facing: FloatArray | None = None  # [site, 3]; None, or a zero row, serves both sides
    aperture: float | None = None  # a cosine element's gain straight ahead; None is isotropic
    # The ground repeats, and a link takes the nearest copy: [2] along x and y, or 2 shifts [2, 2].
    wrap_m: FloatArray | None = None
    columns: int | None = None  # of a grid that is filled row by row
    antennas: Antennas | None = None  # of stations that have a direction
    mast: IntArray | None = None  # [site]; sectors of one mast share their shadowing and sight
    indoors: FloatArray | None = None  # [site, 2], as in `Positions`
    grid: "Grid | None" = None  # of surfaces whose cosine elements are over half a wavelength apart
    slants: FloatArray | None = None  # [site or 1, antenna, 2], unless all antennas are vertical
    max_angle_deg: float = 90.0  # off `facing`, up to which surfaces steer

    def towards(self, others_m: FloatArray) -> FloatArray:
        """The vectors [site, other, 3] from each site to each of the other positions, in metres."""
        offset_m = others_m - self.position_m[:, None]
        if self.wrap_m is not None:
            offset_m[..., :2] = _nearest_copy(offset_m[..., :2], self.wrap_m)
        return offset_m

    def distances_m(self, others_m: FloatArray) -> FloatArray:
        """The lengths [site, other] of the vectors `towards` the other positions."""
        if self.wrap_m is not None or len(others_m) * len(self.position_m) < MANY_LINKS:
            towards = self.towards(others_m)
            return np.sqrt((towards * towards).sum(axis=2))
        axes = zip(self.position_m.T, others_m.T, strict=True)
        x, y, z = (np.square(other - own[:, None]) for own, other in axes)
        return np.sqrt(x + y + z)

    def gains(self, towards: FloatArray) -> FloatArray:
        """The amplitude [site, other, antenna] of stations' antennas, for offsets [site, other, 3].
        Without a pattern or a panel, it is one entry of 1."""
        if self.antennas is None:
            return np.ones((1, 1, 1))
        return self.antennas.amplitudes(towards)[..., None] * self.antennas.exists[:, None]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sites, and of antennas at each."""
        return len(self.position_m), self.offsets.shape[1]

    def centred_m(self, wavelength_m: float) -> FloatArray:
        """Each antenna's place [site or 1, antenna, 3] from the middle of its array."""
        return (self.offsets - self.offsets.mean(axis=1, keepdims=True)) * (wavelength_m / 2)

    def pattern(
        self, towards: FloatArray, distance_m: FloatArray | float = 1.0
    ) -> FloatArray | float:
        """An element's power gain for offsets [site, other, 3]. `distance_m` [site, other, ...] is
        their length, or each element's own distance."""
        if self.facing is None:
            return 1.0
        ahead_m = np.einsum("sox,sx->so", towards, self.facing)
        ahead_m = ahead_m.reshape(ahead_m.shape + (1,) * (np.ndim(distance_m) - 2))
        steered: FloatArray | float = 1.0
        if self.max_angle_deg < 90:
            length_m = np.linalg.norm(towards, axis=2).reshape(ahead_m.shape)
            steered = in_range(ahead_m / length_m.clip(1e-12), self.max_angle_deg)
        if self.aperture is None:
            both = ~self.facing.any(axis=1).reshape(-1, *[1] * (ahead_m.ndim - 1))
            return np.where(both, 1.0, (ahead_m > 0) * steered) * np.ones(np.shape(distance_m))
        gain = steered * self.aperture * np.maximum(ahead_m, 0) / np.maximum(distance_m, 1e-12)
        if self.grid:
            local = towards @ surface_axes(self.facing).swapaxes(1, 2)
            gain = gain * self.grid.lobe_shares(local).reshape(ahead_m.shape)
        return gain

    def turned_round(self) -> "Sites":
        """The same elements, as they serve the side behind them."""
        return self if self.facing is None else replace(self, facing=-self.facing)

    def steering(self, towards: FloatArray) -> ComplexArray:
        """The array response [site, other, antenna] in unit directions [site, other, 3]."""
        response: Any = np.exp(1j * np.pi * towards @ self.offsets.swapaxes(1, 2))
        return response * self.gains(towards) if self.antennas else response

    def squinted(
        self, towards: FloatArray, ratios: FloatArray, scale: Any = 1.0
    ) -> NDArray[np.complex64]:
        """The array response [site, other, p, antenna] at frequencies that are these `ratios` [p]
        of the carrier, times `scale` [site, other, p or 1, 1]. A grid's is the product of a row's
        and a column's."""

        def along(offsets: FloatArray) -> NDArray[np.complex64]:
            rad = np.pi * ratios[:, None] * offsets.swapaxes(1, 2)[:, :, None]
            angles = (towards @ rad.reshape(len(rad), 3, -1)).astype(np.float32)
            return _unit(angles.reshape(*towards.shape[:2], *rad.shape[2:]))

        if self.antennas:
            scale = scale * self.gains(towards)[:, :, None].astype(np.float32)
        if self.antennas or self.columns is None:
            return along(self.offsets) * scale
        row = along(self.offsets[:, : self.columns])
        column = along(self.offsets[:, :: self.columns]) * scale
        grid = column[..., None] * row[..., None, :]
        return grid.reshape(*row.shape[:3], -1)[..., : self.shape[1]]


def is_polarised(tx: Sites, rx: Sites) -> bool:
    """Whether either end of a link has antennas that are not vertical."""
    return tx.slants is not None or rx.slants is not None


def linear_arrays(position_m: FloatArray, antennas: int) -> Sites:
    """Sites whose antennas stand in a line along x, half a wavelength apart."""
    return Sites(position_m, np.arange(antennas)[None, :, None] * np.array([1.0, 0, 0]))


def user_arrays(antennas: int, dual: bool) -> Sites:
    """The users' antennas, without their places. `dual` ones stand in pairs along that line."""
    line = linear_arrays(np.empty((0, 3)), antennas // (1 + dual))
    if not dual:
        return line
    slants = in_pairs(UPRIGHT_PAIR, antennas)
    return Sites(line.position_m, line.offsets.repeat(2, axis=1), slants=slants)


@dataclass(frozen=True)
class Grid:
    """A surface's elements, filled row by row. Spacings are in wavelengths."""

    elements: int
    columns: int
    across: float = 0.5
    up: float = 0.5

    @classmethod
    def square(cls, elements: int, spacing: float = 0.5) -> "Grid":
        """The grid that is as nearly square as so many `elements` allow."""
        return cls(elements, isqrt(elements - 1) + 1, spacing, spacing)

    @property
    def rows(self) -> int:
        return -(-self.elements // self.columns)

    def lobe_shares(self, towards: FloatArray) -> FloatArray:
        """The share of an element's area that serves directions [..., 3], which are given along the
        rows, along the columns and ahead.

        Elements over half a wavelength apart cannot tell a direction from its grating lobes, so
        those share the area, as in Hannan, "The element-gain paradox for a phased-array antenna".
        Each gets a part that follows its cosine, and a surface thus returns no more than it
        catches.
        """
        unit = towards / np.linalg.norm(towards, axis=-1, keepdims=True).clip(1e-12)
        ahead, total = unit[..., 2].clip(0), np.zeros(unit.shape[:-1])
        if self.across * self.up > MANY_LOBES:  # whose sum is then its integral
            return ahead / (2 * np.pi / 3 * self.across * self.up)
        across, up = (
            np.arange(-int(2 * own), int(2 * own) + 1) / own for own in (self.across, self.up)
        )
        for step in across:
            squares = np.square(unit[..., :1] + step) + np.square(unit[..., 1:2] + up)
            total += np.sqrt((1 - squares).clip(0)).sum(axis=-1)
        return np.minimum(ahead / total.clip(1e-12), 1)


def surface_axes(facing: FloatArray | None) -> FloatArray:
    """The unit vectors [surface or 1, 3, 3] along a surface's rows, along its columns, and ahead.
    One without a direction stands in the x-z plane."""
    normal = np.zeros((1, 3)) if facing is None else facing
    normal = np.where(normal.any(axis=1, keepdims=True), normal, [0.0, -1, 0])
    normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    across = np.cross([0.0, 0, 1], normal)
    across[np.linalg.norm(across, axis=1) < 1e-9] = [1, 0, 0]  # on a ceiling or a floor
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([across, np.cross(normal, across), normal], axis=1)


def planar_surfaces(
    position_m: FloatArray, grid: Grid, facing: FloatArray | None, cosine: bool = False
) -> Sites:
    """Surfaces that stand across `facing`, or else in the x-z plane. A `cosine` element has the
    aperture of its area, so its gain is 4π·area/λ²·cos(angle)."""
    across, up, normal = surface_axes(facing).swapaxes(0, 1)
    row, column = np.divmod(np.arange(grid.elements)[:, None], grid.columns)
    offsets = grid.across * column * across[:, None] + grid.up * row * up[:, None]
    aperture = 4 * np.pi * grid.across * grid.up if cosine else None
    sparse = grid if cosine and max(grid.across, grid.up) > 0.5 else None
    fronts = None if facing is None else normal
    return Sites(position_m, 2 * offsets, fronts, aperture, columns=grid.columns, grid=sparse)


def line_of_sight(tx: Sites, rx: Sites, wavelength_m: float) -> ComplexArray:
    """The far-field, unit-modulus channel [tx, rx, rx antenna, tx antenna]."""
    towards = tx.towards(rx.position_m)
    distance_m = np.linalg.norm(towards, axis=2, keepdims=True)
    towards = towards / np.maximum(distance_m, 1e-12)
    leaving = tx.steering(towards) * np.exp(-2j * np.pi * distance_m / wavelength_m)
    arriving = rx.steering(-towards.swapaxes(0, 1)).swapaxes(0, 1)
    return arriving[..., :, None] * leaving[..., None, :]


def squinted_line_of_sight(
    tx: Sites, rx: Sites, wavelength_m: float, ratios: FloatArray, scale: ComplexArray
) -> NDArray[np.complex64]:
    """The far-field channel [tx, rx, p, rx antenna, tx antenna] in a band, times `scale`. Each
    frequency sees the arrays at its own wavelength, so a beam points elsewhere at the band's edges.
    """
    towards = tx.towards(rx.position_m)
    distance_m = np.linalg.norm(towards, axis=2, keepdims=True)
    towards = towards / np.maximum(distance_m, 1e-12)
    common = (scale * phasors(-distance_m / wavelength_m)[..., None, None]).astype(np.complex64)
    if rx.shape[1] == 1 and not rx.offsets.any():  # a lone antenna has no phase of its own
        return tx.squinted(towards, ratios, common[..., 0])[..., None, :]
    arriving = rx.squinted(-towards.swapaxes(0, 1), ratios).swapaxes(0, 1)[..., None]
    return (common * arriving) * tx.squinted(towards, ratios)[..., None, :]


def phasors(turns: FloatArray) -> NDArray[np.complex64]:
    """The numbers exp(j2π·turns). Whole turns are taken off in double precision, so single
    precision is enough for the rest."""
    return _unit(((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32))


def _unit(angle: NDArray[np.float32]) -> NDArray[np.complex64]:
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def waves_over(
    length_m: FloatArray, frequencies_hz: FloatArray, amplitude: NDArray[Any]
) -> NDArray[np.complex64]:
    """The waves [..., p, i, j] that have travelled `length_m` [..., i, j], each with its own
    `amplitude`. A band's frequencies lie at a few distances from each other, so each wave follows
    from the one before by one multiplication."""
    waves = np.empty(
        (*length_m.shape[:-2], len(frequencies_hz), *length_m.shape[-2:]), np.complex64
    )
    by_frequency, steps = np.moveaxis(waves, -3, 0), dict[float, NDArray[np.complex64]]()
    by_frequency[0] = phasors(length_m * (frequencies_hz[0] / -LIGHT_MPS)) * amplitude
    for p, apart_hz in enumerate(np.diff(frequencies_hz).round(3).tolist()):
        if apart_hz not in steps:
            steps[apart_hz] = phasors(length_m * (apart_hz / -LIGHT_MPS))
        np.multiply(by_frequency[p], steps[apart_hz], out=by_frequency[p + 1])
    return waves


def antenna_pairs(tx: Sites, rx: Sites, wavelength_m: float) -> tuple[FloatArray, FloatArray]:
    """Each antenna pair's own distance, and the amplitude that its two antennas give the straight
    path. Both are [tx, rx, rx antenna, tx antenna]."""
    towards = tx.towards(rx.position_m)
    ends = towards[:, :, None] + rx.centred_m(wavelength_m)
    starts = tx.centred_m(wavelength_m)[:, None]
    squares = (ends**2).sum(axis=3)[..., None] + (starts**2).sum(axis=3)[:, :, None]
    distance_m = np.sqrt(np.maximum(squares - 2 * ends @ starts.swapaxes(2, 3), 1e-24))
    gain = tx.pattern(towards, distance_m) * np.ones(distance_m.shape)
    gain = gain.swapaxes(0, 1) * rx.pattern(-towards.swapaxes(0, 1), distance_m.swapaxes(0, 1))
    return distance_m, np.sqrt(gain.swapaxes(0, 1)) * tx.gains(towards)[:, :, None]
