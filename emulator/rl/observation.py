"""A `Problem` as one vector of fixed length, with entries of order one."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray
from emulator.channel.axes import AXES
from emulator.precoding.problem import Problem

BOUND = 10.0
DECIBELS = 50.0  # in one unit of a link's level


class Observer:
    """Gives each user a seat for as long as it stays. Empty seats, and links that were not
    acquired, are zero."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        self._seats: list[Hashable | None] = [None] * sizes["K"]
        self._shapes: dict[str, tuple[int, ...]] = {
            "present": (sizes["K"],),
            "weights": (sizes["K"],),
            "pairs": (sizes["K"], sizes["R"]),
            "reflection": (sizes["R"], sizes["N"], 2),
        }
        for name, axes in AXES.items():
            shape = tuple(sizes[axis] for axis in axes)
            self._shapes |= {f"{name}_level": shape[:2], name: (*shape, 2)}
        self.size = sum(map(math.prod, self._shapes.values()))

    def parts(self, vector: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        pieces = zip(self._shapes.items(), np.split(vector, ends[:-1]), strict=True)
        return {name: piece.reshape(shape) for (name, shape), piece in pieces}

    def _seat(self, users: Sequence[Hashable]) -> tuple[list[int], list[int]]:
        """The seats that are taken, and who of `users` is in each."""
        self._seats = [user if user in users else None for user in self._seats]
        for user in users:
            if user not in self._seats and None in self._seats:
                self._seats[self._seats.index(None)] = user
        seats = [seat for seat, user in enumerate(self._seats) if user is not None]
        return seats, [users.index(self._seats[seat]) for seat in seats]

    def __call__(self, problem: Problem | None, users: Sequence[Hashable]) -> NDArray[np.float32]:
        vector, (seats, who) = np.zeros(self.size, np.float32), self._seat(users)
        if problem is None:  # nobody is there
            return vector
        parts, channels = self.parts(vector), problem.channels
        parts["present"][seats] = 1
        parts["weights"][seats] = problem.weights[who] / max(problem.weights.mean(), 1e-300)
        full_snr = problem.max_power_w.mean() / problem.noise_w
        links = [("direct", channels.direct[:, who], seats, full_snr)]
        if problem.reflection.size:
            parts["pairs"][seats] = problem.pairs[who]
            parts["reflection"][:] = _real(np.exp(1j * np.angle(problem.reflection)))
            everyone = list(range(len(problem.reflection)))
            links.append(("incident", channels.incident, everyone, math.sqrt(full_snr)))
            links.append(("reflected", channels.reflected[:, who], seats, math.sqrt(full_snr)))
        for name, link, places, scale in links:
            power = np.mean(np.abs(link) ** 2, axis=(2, 3, 4))
            known = np.where(power > 0, power, 1 / scale)
            parts[f"{name}_level"][:, places] = 10 * np.log10(known * scale) / DECIBELS
            parts[name][:, places] = _real(link / np.sqrt(known)[..., None, None, None])
        return vector.clip(-BOUND, BOUND)


def _real(array: ComplexArray) -> NDArray[np.float64]:
    return np.stack([array.real, array.imag], axis=-1)
