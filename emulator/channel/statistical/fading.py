"""Small-scale fading: CN(0, 1) coefficients [site, receiver, p, rx antenna, tx antenna]."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.statistical.doppler import DopplerFading
from emulator.channel.statistical.thinning import Nearest
from emulator.mobility.track import Positions

FreshFading = Callable[[np.random.Generator, int], ComplexArray]  # for so many receivers


class Fading(Protocol):
    def __call__(self, slot: int, receivers: Positions) -> ComplexArray: ...


class IndependentFading:
    """Fading that is drawn anew in each slot."""

    def __init__(self, link: str, streams: Streams, draw: FreshFading) -> None:
        self._purpose, self._streams, self._draw = f"{link} fading", streams, draw

    def __call__(self, slot: int, receivers: Positions) -> ComplexArray:
        draws = [
            self._draw(self._streams(self._purpose, *key, slot), 1)[:, 0]
            for key in receivers.keys[:: receivers.instants]
        ]
        return np.stack(draws, axis=1, dtype=receivers.precision).repeat(receivers.instants, axis=1)


def over_subcarriers(mixing: ComplexArray, draws: ComplexArray) -> ComplexArray:
    """The fading [..., p, rx antenna, tx antenna] that `mixing` [p, draw] makes of its draws."""
    flat = draws.reshape(*draws.shape[:-2], draws.shape[-2] * draws.shape[-1])
    mixed = mixing.astype(draws.dtype, copy=False) @ flat
    return mixed.reshape(*mixed.shape[:-1], *draws.shape[-2:])


@dataclass(frozen=True, eq=False)
class _Mixed:
    """The draws of some fadings side by side, taken to the subcarriers."""

    mixing: ComplexArray
    parts: list[Fading]

    def _joined(self, draws: list[ComplexArray]) -> ComplexArray:
        return over_subcarriers(self.mixing, np.concatenate(draws, -3) if draws[1:] else draws[0])

    def __call__(self, slot: int, receivers: Positions) -> ComplexArray:
        return self._joined([own(slot, receivers) for own in self.parts])

    def of_links(self, slot: int, receivers: Positions, nearest: Nearest) -> ComplexArray:
        return self._joined([on_links(own, slot, receivers, nearest) for own in self.parts])


def mixed_fading(
    mixing: ComplexArray | None, draws: Fading, further: Fading | None = None
) -> Fading:
    """The fading that `mixing` [p, draw] makes of some `draws` and `further` ones, if any."""
    if mixing is None:
        return draws
    is_smaller = len(mixing) <= 1.5 * mixing.shape[1]  # or the mixed gains would take more memory
    if (
        is_smaller
        and isinstance(draws, DopplerFading)
        and isinstance(further, DopplerFading | None)
    ):
        return draws.mixed(mixing, further)
    return _Mixed(mixing, [draws, further] if further else [draws])


def on_links(fading: Fading, slot: int, receivers: Positions, nearest: Nearest) -> ComplexArray:
    """A fading's values [link, ...] on some links. Where it can, it computes no others."""
    if isinstance(fading, DopplerFading | _Mixed):
        return fading.of_links(slot, receivers, nearest)
    return fading(slot, receivers)[nearest.links]


def subcarrier_mixing(frequency_hz: FloatArray, delay_spread_s: float) -> ComplexArray:
    """The matrix [p, p] that gives independent subcarriers the correlation 1 / (1 + j2πΔfσ) of an
    exponential delay profile."""
    apart_hz = frequency_hz[:, None] - frequency_hz
    values, vectors = np.linalg.eigh(1 / (1 + 2j * np.pi * apart_hz * delay_spread_s))
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
