"""What an estimator is handed: received pilots, and what was sent. Never the true channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.channel.snapshot import Channels, trusted, without_surfaces
from emulator.csi.air.codebooks import Codebook

POWER_STEPS = 6


@dataclass(frozen=True, eq=False)
class Burst:
    """Some users send their codes once for each pattern of the surfaces.

    `received[b, p, m, l, s]` is the sum over k, u and j of `c[b, k, p, u, m, j] · patterns[l, j]
    · codes[k, u, s]`, plus noise. The coefficient j = 0 is the direct channel, with the surfaces
    that are held. In a training the groups of elements of each of `surfaces` follow, and any
    later column is a spare. In a sounding, the combined channel is the sum over j.
    """

    received: ComplexArray
    codes: ComplexArray  # [k, u, s], orthogonal or shared, in √W on each subcarrier
    book: Codebook
    noise_w: FloatArray  # [b], the floor at each station's antennas
    users: list[int]  # places in `Pilots.users`
    surfaces: list[int]

    @property
    def patterns(self) -> ComplexArray:
        return self.book.patterns

    @property
    def _energy(self) -> float:
        return float(np.vdot(self.codes[0, 0], self.codes[0, 0]).real)

    def least_squares(self) -> ComplexArray:
        """The estimate of c [b, k, p, u, m, j]."""
        (K, U, S), shape = self.codes.shape, self.received.shape[:4]
        heard = self.received.reshape(-1, S) @ (self.codes.reshape(-1, S).conj().T / self._energy)
        return self.book.unmix(heard.reshape(*shape, K, U).transpose(0, 4, 1, 5, 2, 3))

    @property
    def variance(self) -> FloatArray:
        """The error power [b, j] of each coefficient of `least_squares`."""
        return np.outer(self.noise_w / self._energy, self.book.noise_gain)


class Sharing(NamedTuple):
    sequence: IntArray | None  # [k]; None while each user has a pilot of its own
    gains: FloatArray  # [k, b], as well as the network knows them
    known: bool  # those are the true ones


@dataclass(frozen=True, eq=False)
class Pilots:
    """One training of the surfaces, or one sounding of the combined channel."""

    bursts: list[Burst]
    users: list[int | str]  # their ids
    slot: int
    delay_slots: (
        float  # how much later the estimate is used; with ageing, to the middle of the data
    )
    reflection_shape: tuple[int, int]  # surfaces and groups; (0, 0) in a sounding
    grid: tuple[int, int]  # the rows and columns in which a surface's groups stand
    sequence: IntArray | None = None  # [k], where users share pilots: theirs then have one code
    gains: FloatArray | None = None  # [k, b], long-term, where clusters or sharing need them
    gains_known: bool = False  # those are the true ones, and not learnt

    def together(self, gains: FloatArray) -> FloatArray:
        """For each user [k, ...], the sum over those who share its pilot."""
        if self.sequence is None:
            return gains
        return np.tensordot(self.sequence[:, None] == self.sequence, gains, 1)

    def blank(self) -> Channels:
        """An estimate of the right shapes, all zero."""
        (B, P, M, *_), U = self.bursts[0].received.shape, self.bursts[0].codes.shape[1]
        K, (R, N) = len(self.users), self.reflection_shape
        shapes = (B, K, P, U, M), (B, R, P, N, M), (R, K, P, U, N)
        return trusted(*(np.zeros(shape, complex) for shape in shapes))

    def cascades(
        self, coefficients: Sequence[ComplexArray]
    ) -> Iterator[tuple[int, list[int], ComplexArray, FloatArray]]:
        """Each trained surface, its users, their cascades [p, n, k, u, (b, m)] and each user's
        error power by least squares."""
        surfaces, groups = self.reflection_shape
        variances = [burst.variance.mean(axis=0) for burst in self.bursts]
        for r in range(surfaces):
            users, parts, errors = [], [], []
            for burst, own, variance in zip(self.bursts, coefficients, variances, strict=True):
                if r in burst.surfaces:
                    first = 1 + groups * burst.surfaces.index(r)
                    parts.append(own[..., first : first + groups].transpose(2, 5, 1, 3, 0, 4))
                    users += burst.users
                    errors += [variance[first]] * len(burst.users)
            if users:
                joined = np.concatenate(parts, axis=2)
                shape = (*joined.shape[:4], -1)
                yield r, users, np.ascontiguousarray(joined).reshape(shape), np.array(errors)

    def channels(self, coefficients: Sequence[ComplexArray]) -> Channels:
        """The estimate, from each burst's c [b, k, p, u, m, j].

        Pilots show only cascades. For each element they have rank one, users by stations, so
        their leading singular pair stands for the two hops.
        """
        if not self.reflection_shape[0]:
            return without_surfaces(coefficients[0].sum(axis=-1))
        estimate = self.blank()
        for burst, own in zip(self.bursts, coefficients, strict=True):
            estimate.direct[:, burst.users] = own[..., 0]
        for r, users, cascade, _ in self.cascades(coefficients):
            direction, _ = leading(cascade.reshape(*cascade.shape[:2], -1, cascade.shape[-1]))
            place(estimate, r, users, direction, along(cascade, direction))
        return estimate


def leading(rows: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The unit row [..., t] along which matrices [..., i, t] have most energy, and that energy."""
    sizes = np.square(rows.view(float)).sum(axis=-1)
    direction = np.take_along_axis(rows, sizes.argmax(axis=-1)[..., None, None], axis=-2)
    adjoint = rows.conj().swapaxes(-1, -2)
    for step in range(POWER_STEPS + 1):
        direction = direction @ adjoint @ rows if step else direction
        length = np.sqrt(np.square(direction.view(float)).sum(axis=-1, keepdims=True))
        direction = direction / np.maximum(length, 1e-300)
    return direction[..., 0, :], length[..., 0, 0]


def along(cascade: ComplexArray, direction: ComplexArray) -> ComplexArray:
    """The part [p, n, k, u] of cascades [p, n, k, u, t] along a direction [p or 1, n, t]."""
    rows = cascade.reshape(*cascade.shape[:2], -1, cascade.shape[-1])
    return (rows @ direction.conj()[..., None]).reshape(cascade.shape[:4])


def place(
    estimate: Channels, r: int, users: list[int], direction: ComplexArray, parts: ComplexArray
) -> None:
    """Write one surface's two hops, as `leading` and `along` give them."""
    B, M = estimate.incident.shape[::4]
    estimate.incident[:, r] = direction.reshape(*direction.shape[:2], B, M).transpose(2, 0, 1, 3)
    estimate.reflected[r, users] = parts.transpose(2, 0, 3, 1)


class Estimator(Protocol):
    """Turns the pilots of a training or of a sounding into an estimate, for `pilots.users`."""

    def __call__(self, pilots: Pilots, /) -> Channels: ...


def least_squares(pilots: Pilots) -> Channels:
    return pilots.channels([burst.least_squares() for burst in pilots.bursts])
