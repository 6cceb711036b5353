"""The station-to-surface channel, learnt over frames from users' pilots.

Each element's cascades, whatever the user, are multiples of one vector over the stations' antennas.
Only its direction can be seen. All values here are in units of the estimation noise.
"""

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.csi.air.hops import along, leading

SIGMAS = 3.0


def _captured(rows: ComplexArray, direction: ComplexArray) -> float:
    parts = along(rows, direction)
    return float(np.vdot(parts, parts).real)


class _Direction:
    """An incremental principal component: the past is kept as one row."""

    def __init__(self) -> None:
        self.unit: ComplexArray | None = None  # [t, p or 1, n]
        self.signal = 0.0  # energy seen along it, for each element
        self._energy: FloatArray = np.zeros(1)

    def update(self, rows: ComplexArray, weights: FloatArray) -> float:
        """Add `rows` [i, t, p or 1, n], already scaled by the root of `weights` [i]. Returns the
        energy that the old direction caught of them."""
        elements, T = rows[0, 0].size, rows.shape[1]
        total, noise = float(np.vdot(rows, rows).real), elements * weights.sum()
        signal, caught = max(total - T * noise, 0), 0.0
        if self.unit is not None:
            # Energy that the direction misses, beyond chance, shows how much of the past holds.
            caught = _captured(rows, self.unit)
            chance = SIGMAS * np.sqrt(elements * (T - 1) * (weights**2).sum())
            missed = total - caught - (T - 1) * noise - chance
            if missed > 0 and self.signal > 0:
                deserved = (T - 1) * max(signal - missed, 0) / missed
                kept = float(min(2 * deserved / self.signal, 1))
                self.signal, self._energy = kept * self.signal, kept * self._energy
            rows = np.concatenate([[np.sqrt(self._energy) * self.unit], rows])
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

    def update(
        self, cascade: ComplexArray, snr: FloatArray, errors: FloatArray
    ) -> tuple[ComplexArray, float]:
        """From cascades [k, u, t, p, n], each user's SNR over all t and its error power: the
        direction [t, p or 1, n], and the share of the true one's energy that lies along it."""
        _, U, T, P, N = cascade.shape
        weights = np.repeat(snr / (1 + snr), U)
        scales = np.sqrt(weights / np.repeat(errors, U)).astype(cascade.real.dtype)
        rows = cascade.reshape(-1, T, P, N) * scales[:, None, None, None]
        caught, chosen = self._each.update(rows, weights), self._each
        if P > 1:
            stacked = rows.transpose(2, 0, 1, 3).reshape(-1, T, 1, N)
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
        powers = (np.abs(unit) ** 2).sum(axis=(1, 2))
        if powers[self._reference] < powers.max() / 2:
            self._reference = int(powers.argmax())
        turn = np.sign(unit[self._reference]).conj()
        return unit * np.where(turn == 0, 1, turn)
