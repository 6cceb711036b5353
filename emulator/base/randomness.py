"""Random streams keyed by (seed, replication, purpose), so that call order never matters."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from emulator.base.arrays import ComplexArray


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


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Independent CN(0, 1) draws."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]
