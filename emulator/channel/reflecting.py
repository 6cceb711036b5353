"""What the surfaces add to the true channel, without work being done twice."""

import numpy as np

from emulator.base.arrays import ComplexArray
from emulator.channel.snapshot import Channels

CHUNK = 2**14  # coefficients at a time, which stay in the cache


class Reflecting:
    """Keeps the station-to-surface channel, which seldom changes, ready to be multiplied."""

    def __init__(self) -> None:
        self._incident: ComplexArray | None = None
        self._columns: ComplexArray = np.zeros(0, complex)

    def __call__(self, channels: Channels, settings: ComplexArray) -> ComplexArray:
        """F diag(φ) G [s, b, k, p, u, m], for several settings [s, r, n]."""
        (B, K, P, U, M), (S, R, N) = channels.direct.shape, settings.shape
        if channels.incident is not self._incident:
            self._incident = channels.incident
            self._columns = channels.incident.transpose(2, 1, 3, 0, 4).reshape(P, R * N, B * M)
        second, step = (
            channels.reflected.transpose(2, 1, 3, 0, 4)[:, None],
            CHUNK // (S * K * U * R * N) + 1,
        )
        rows = np.empty((min(step, P), S, K, U, R, N), complex)
        added = np.empty((P, S * K * U, B * M), complex)
        for part in (slice(p, p + step) for p in range(0, P, step)):
            turned = np.multiply(second[part], settings[:, None, None], out=rows[: P - part.start])
            np.matmul(turned.reshape(-1, S * K * U, R * N), self._columns[part], out=added[part])
        return added.reshape(P, S, K, U, B, M).transpose(1, 4, 2, 0, 3, 5)
