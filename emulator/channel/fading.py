"""Small-scale fading: CN(0, 1) coefficients [site, receiver, p, rx antenna, tx antenna]."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams, complex_normal
from emulator.mobility.track import Key, Positions

# Waves at these angles are a Gauss-Chebyshev rule for J0, exact to 1e-3 out to eight wavelengths.
WAVES = 32
_COSINES = np.cos(np.pi * (np.arange(WAVES) + 0.5) / WAVES)


class Fading(Protocol):
    def __call__(self, slot: int, receivers: Positions) -> ComplexArray: ...


class IndependentFading:
    """A fresh draw in each slot."""

    def __init__(self, link: str, shape: tuple[int, ...], streams: Streams) -> None:
        """`shape` is one receiver's: [site, p, rx antenna, tx antenna]."""
        self._purpose, self._shape, self._streams = f"{link} fading", shape, streams

    def __call__(self, slot: int, receivers: Positions) -> ComplexArray:
        draws = [
            complex_normal(self._streams(self._purpose, *key, slot), self._shape)
            for key in receivers.keys
        ]
        return np.stack(draws, axis=1)


class DopplerFading:
    """A sum of plane waves with Gaussian gains, continuous in the distance travelled.

    Its autocorrelation is J0(2πd/λ) at every lag, which a recursion matches at one lag only.
    """

    def __init__(
        self, link: str, shape: tuple[int, ...], streams: Streams, wavelength_m: float
    ) -> None:
        self._purpose, self._shape, self._streams = f"{link} waves", shape, streams
        self._wavenumbers = 2 * np.pi / wavelength_m * _COSINES
        self._gains: dict[Key, NDArray[np.complex64]] = {}

    def _draw(self, key: Key) -> NDArray[np.complex64]:
        size = (WAVES, 2 * int(np.prod(self._shape)))
        return (
            self._streams(self._purpose, *key).standard_normal(size, np.float32).view(np.complex64)
        )

    def __call__(self, slot: int, receivers: Positions) -> ComplexArray:
        known = self._gains  # of those who have left, they are dropped
        self._gains = {
            key: known[key] if key in known else self._draw(key) for key in receivers.keys
        }
        waves = np.exp(1j * receivers.travelled_m[:, None] * self._wavenumbers) / np.sqrt(2 * WAVES)
        result = np.empty((self._shape[0], len(waves), *self._shape[1:]), complex)
        for k, key in enumerate(receivers.keys):
            result[:, k] = (waves[k].astype(np.complex64) @ self._gains[key]).reshape(self._shape)
        return result


def subcarrier_mixing(frequency_hz: FloatArray, delay_spread_s: float) -> ComplexArray:
    """The matrix [p, p] that gives independent subcarriers the correlation 1 / (1 + j2πΔfσ) of an
    exponential delay profile."""
    apart_hz = frequency_hz[:, None] - frequency_hz
    values, vectors = np.linalg.eigh(1 / (1 + 2j * np.pi * apart_hz * delay_spread_s))
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
