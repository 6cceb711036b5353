"""The station-to-surface channel, learnt over frames from users' pilots.

Each element's cascades, whatever the user, are multiples of one vector over the stations' antennas.
Only its direction can be seen. All values here are in units of the estimation noise.
"""

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.csi.air.pilots import leading

SIGMAS = 3.0


def _captured(rows: ComplexArray, direction: ComplexArray) -> float:
    return float(np.sum(np.abs(rows @ direction.conj()[..., None]) ** 2))


class _Direction:
    """An incremental principal component: the past is kept as one row."""

    def __init__(self) -> None:
        self.unit: ComplexArray | None = None  # [p or 1, n, t]
        self.signal = 0.0  # energy seen along it, for each element
        self._energy: FloatArray = np.zeros(1)

    def update(self, rows: ComplexArray, weights: FloatArray) -> float:
        """Add `rows` [p or 1, n, i, t], already scaled by the root of `weights` [i]. Returns the
        energy that the old direction caught of them."""
        elements, T = rows.shape[0] * rows.shape[1], rows.shape[-1]
        total, noise = float(np.vdot(rows, rows).real), elements * weights.sum()
        signal, caught = max(total - T * noise, 0), 0.0
        if self.unit is not None:
            # Energy that the direction misses, beyond chance, shows how much of the past holds.
            caught = _captured(rows, self.unit)
            chance = SIGMAS * np.sqrt(elements * (T - 1) * (weights**2).sum())
            missed = total - caught - (T - 1) * noise - chance
            if missed > 0 and self.signal > 0:
                deserved = (T - 1) * max(signal - missed, 0) / missed
                kept = min(2 * deserved / self.signal, 1)
                self.signal, self._energy = kept * self.signal, kept * self._energy
            past = np.sqrt(self._energy)[..., None, None] * self.unit[:, :, None]
            rows = np.concatenate([past, rows], axis=2)
        self.unit, self._energy = leading(rows)
        self.signal += signal / elements
        return caught


class IncidentLearner:
    """For one surface. A line of sight is the same on all subcarriers, which then pool their
    pilots; whether that holds is judged from the pilots too."""

    def __init__(self) -> None:
        self._each, self._pooled = _Direction(), _Direction()
        self._lead = 0.0  # of the pooled direction, in predicting new pilots
        self._reference = 0

    def update(self, cascade: ComplexArray, snr: FloatArray) -> tuple[ComplexArray, float]:
        """From cascades [p, n, k, u, t] and each user's SNR over all t: the direction
        [p or 1, n, t], and the share of the true one's energy that lies along it."""
        P, N, _, U, T = cascade.shape
        weights = np.repeat(snr / (1 + snr), U)
        rows = cascade.reshape(P, N, -1, T) * np.sqrt(weights)[:, None]
        caught, chosen = self._each.update(rows, weights), self._each
        if P > 1:
            stacked = np.ascontiguousarray(rows.swapaxes(0, 1)).reshape(1, N, -1, T)
            self._lead += (
                self._pooled.update(stacked, np.tile(weights, P)) - caught - self._lead / 4
            )
            assert self._each.unit is not None and self._pooled.unit is not None
            overfit = _captured(rows, self._each.unit) - _captured(rows, self._pooled.unit)
            if self._lead >= 0 and overfit < SIGMAS * (P - 1) * (T - 1) * N * weights.max():
                chosen = self._pooled
        assert chosen.unit is not None
        return self._turned(chosen.unit), chosen.signal / (chosen.signal + T - 1 + 1e-300)

    def _turned(self, unit: ComplexArray) -> ComplexArray:
        """One strong antenna is made real, so that the users' side keeps its structure across
        elements and through time."""
        powers = (np.abs(unit) ** 2).sum(axis=(0, 1))
        if powers[self._reference] < powers.max() / 2:
            self._reference = int(powers.argmax())
        return unit * np.exp(-1j * np.angle(unit[..., self._reference, None]))
