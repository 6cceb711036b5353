"""What an estimator is handed: received pilots, and what was sent. Never the true channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray, IntArray
from emulator.channel.snapshot import Channels, trusted, without_surfaces
from emulator.csi.air.codebooks import Codebook
from emulator.csi.air.hops import along, leading, place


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
    def _receivers(self) -> tuple[int, ...]:
        return self.received.shape[:3]

    @property
    def _energy(self) -> float:
        return float(np.vdot(self.codes[0, 0], self.codes[0, 0]).real)

    def least_squares(self) -> ComplexArray:
        """The estimate of c [b, k, p, u, m, j]."""
        (K, U, S), shape = self.codes.shape, self.received.shape[:4]
        heard = self.received.reshape(-1, S) @ (self.codes.reshape(-1, S).conj().T / self._energy)
        return self.book.unmix(heard.reshape(*shape, K, U).transpose(0, 4, 1, 5, 2, 3))

    @cached_property
    def variance(self) -> FloatArray:
        """The error power [b, j] of each coefficient of `least_squares`."""
        return (self.noise_w / self._energy)[:, None] * self.book.noise_gain


def spread(heard: ComplexArray, codes: ComplexArray) -> ComplexArray:
    """The signal [b, p, m, l, s] of codes through the channel under each pattern."""
    (B, K, P, U, M, L), S = heard.shape, codes.shape[2]
    sent = heard.transpose(0, 2, 4, 5, 1, 3).reshape(-1, K * U) @ codes.reshape(K * U, S)
    return sent.reshape(B, P, M, L, S)


class Despread(Burst):
    """A burst with as many samples as coefficients, kept as least squares leaves it. The two forms
    hold the same, so the signal is made only for those who ask. A copy is a plain burst."""

    _found: ComplexArray

    def __init__(self, found: ComplexArray, **others: Any) -> None:
        vars(self).update(others, _found=found)

    def __reduce__(self) -> Any:
        return Burst, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def received(self) -> ComplexArray:
        return spread(self.book.mix(self._found.astype(complex)), self.codes)

    @property
    def _receivers(self) -> tuple[int, ...]:
        return self._found.shape[::2]

    def least_squares(self) -> ComplexArray:
        return self._found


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
        (B, P, M), U = self.bursts[0]._receivers, self.bursts[0].codes.shape[1]
        K, (R, N) = len(self.users), self.reflection_shape
        shapes = (B, K, P, U, M), (B, R, P, N, M), (R, K, P, U, N)
        return trusted(*(np.zeros(shape, complex) for shape in shapes))

    def cascades(
        self, coefficients: Sequence[ComplexArray]
    ) -> Iterator[tuple[int, list[int], ComplexArray, FloatArray]]:
        """Each trained surface, its users, their cascades [k, u, (b, m), p, n] and each user's
        error power by least squares."""
        surfaces, groups = self.reflection_shape
        variances = [burst.variance.mean(axis=0) for burst in self.bursts]
        for r in range(surfaces):
            users, parts, errors = [], [], []
            for burst, own, variance in zip(self.bursts, coefficients, variances, strict=True):
                if r in burst.surfaces:
                    first = 1 + groups * burst.surfaces.index(r)
                    parts.append(own[..., first : first + groups].transpose(1, 3, 0, 4, 2, 5))
                    users += burst.users
                    errors += [variance[first]] * len(burst.users)
            if users:
                joined = np.empty((len(users), *parts[0].shape[1:]), np.result_type(*parts))
                K, U, B, M, P, _ = np.concatenate(parts, out=joined).shape
                yield r, users, joined.reshape(K, U, B * M, P, groups), np.array(errors)

    def channels(self, coefficients: Sequence[ComplexArray]) -> Channels:
        """The estimate, from each burst's c [b, k, p, u, m, j].

        Pilots show only cascades. For each element they have rank one, users by stations, so
        their leading singular pair stands for the two hops.
        """
        if not self.reflection_shape[0]:
            return without_surfaces(coefficients[0].sum(axis=-1, dtype=complex))
        estimate = self.blank()
        for burst, own in zip(self.bursts, coefficients, strict=True):
            estimate.direct[:, burst.users] = own[..., 0]
        for r, users, cascade, _ in self.cascades(coefficients):
            direction, _ = leading(cascade.reshape(-1, *cascade.shape[2:]))
            place(estimate, r, users, direction, along(cascade, direction))
        return estimate


class Estimator(Protocol):
    """Turns the pilots of a training or of a sounding into an estimate, for `pilots.users`."""

    def __call__(self, pilots: Pilots, /) -> Channels: ...


def least_squares(pilots: Pilots) -> Channels:
    return pilots.channels([burst.least_squares() for burst in pilots.bursts])
