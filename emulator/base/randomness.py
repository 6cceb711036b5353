"""Random streams keyed by (seed, replication, purpose), so that call order never matters."""

import math
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any
from zlib import crc32

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray


class _Hashed(ISpawnableSeedSequence):
    """Seeds a generator from a hash, in a fifth of the time that a `SeedSequence` takes."""

    def __init__(self, key: str) -> None:
        self._digest = blake2b(key.encode()).digest()
        self._spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self._digest, np.dtype(dtype).newbyteorder("<"), n_words).astype(dtype)

    def spawn(self, n_children: int) -> list[Any]:
        first, self._spawned = self._spawned, self._spawned + n_children
        return [_Hashed(f"{self._digest.hex()} {n}") for n in range(first, self._spawned)]


@dataclass(frozen=True)
class Streams:
    """The source of all randomness in one run."""

    seed: int
    replication: int = 0

    def __call__(self, purpose: str, *indices: int) -> np.random.Generator:
        """The generator for one purpose; the same key always gives the same numbers."""
        key = (self.replication, crc32(purpose.encode()), *(i % 2**32 for i in indices))
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))

    def _hashed(self, purpose: str, indices: tuple[int, ...]) -> Any:
        return _Hashed(f"{self.seed} {self.replication} {purpose} {indices}")

    def seekable(self, purpose: str, *indices: int) -> np.random.PCG64:
        """Keyed random bits, among which one can jump to any place."""
        return np.random.PCG64(self._hashed(purpose, indices))

    def quick(self, purpose: str, *indices: int) -> np.random.Generator:
        """A keyed generator that is quick to create, for streams that each slot makes. Mobility and
        channels keep the other kind, so that a stored scenario keeps its realisation."""
        return np.random.Generator(np.random.SFC64(self._hashed(purpose, indices)))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Independent CN(0, 1) draws."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def single_normal(rng: np.random.Generator, shape: tuple[int, ...], power: Any) -> ComplexArray:
    """Independent CN(0, power) draws in single precision. Box and Muller's method runs in SIMD."""
    count = math.prod(shape)
    bits = rng.bit_generator.random_raw(count).astype("<u8", copy=False).view("<i4")
    size, angle = bits.astype(np.float32).reshape(2, *shape)
    return _box_muller(size, angle, power)


def normals_from(bits: NDArray[Any]) -> NDArray[np.complex64]:
    """One CN(0, 1) draw from each random word of 64 bits."""
    halves = bits.astype("<u8", copy=False).view("<i4")
    return _box_muller(halves[::2].astype(np.float32), halves[1::2].astype(np.float32), 1.0)


def _box_muller(size: NDArray[np.float32], angle: NDArray[np.float32], power: Any) -> Any:
    """Normal draws from two arrays that are uniform over the 32-bit integers, and are used up."""
    np.abs(size, out=size)
    size += 0.5
    size *= 2.0**-31  # uniform on (0, 1]
    np.log(size, out=size)
    size *= -1
    np.sqrt(size, out=size)
    size *= np.sqrt(power).astype(np.float32)
    angle *= math.pi * 2.0**-31
    draws: Any = np.empty(size.shape, np.complex64)
    np.multiply(size, np.cos(angle), out=draws.real)
    np.multiply(size, np.sin(angle), out=draws.imag)
    return draws
