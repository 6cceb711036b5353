"""Pilots on their way through the true channel. Reciprocity makes it the downlink's."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import complex_normal, single_normal
from emulator.channel.band import Numerology
from emulator.channel.snapshot import Channels
from emulator.csi.air.codebooks import Fourier, dft
from emulator.csi.air.pilots import Burst, Despread, spread
from emulator.surface.hardware import Hardware


@lru_cache(maxsize=32)
def _codes(users: int, antennas: int, repeats: int, amplitude: float) -> ComplexArray:
    codes = np.tile(amplitude * dft(users * antennas), repeats).reshape(users, antennas, -1)
    codes.flags.writeable = False
    return codes


@lru_cache(maxsize=32)
def _dft(columns: int) -> Fourier:
    return Fourier(np.ones(columns))


@dataclass(frozen=True)
class Uplink:
    """`channels` holds only the users who send."""

    hardware: Hardware
    power_w: float  # of each user, over all its antennas and subcarriers
    noise_w: float
    ofdm: Numerology = field(default_factory=Numerology)

    def codes(self, channels: Channels, repeats: int = 1, count: int | None = None) -> ComplexArray:
        """For `count` users, by default these. One sample for each pilot, with the energy that its
        symbols bring to a block."""
        _, K, P, U, _ = channels.direct.shape
        K = count or K
        boost = self.ofdm.energy(K * U) / (K * U)
        return _codes(K, U, repeats, math.sqrt(boost * self.power_w / (U * P)))

    def arriving_w(self, channels: Channels) -> FloatArray:
        """The pilots' power at each element [r, n]."""
        _, _, P, U, _ = channels.direct.shape
        return (np.abs(channels.reflected) ** 2).sum(axis=(1, 2, 3)) * self.power_w / (U * P)

    def detected(self, channels: Channels, symbols: int, rng: np.random.Generator) -> FloatArray:
        """The users' summed gain at each active surface [r], as its power detector finds it: the
        energy of so many symbols at every element, less the mean of the amplifiers' noise."""
        _, _, P, U, N = channels.reflected.shape
        assert self.hardware.amplifier
        noise_w, samples = (
            max(self.hardware.amplifier.noise_w, 1e-40),
            N * P * symbols * self.ofdm.stands_for,
        )
        snr = self.arriving_w(channels).sum(axis=1) / (N * P * noise_w)
        found = rng.noncentral_chisquare(2 * samples, 2 * samples * snr) / (2 * samples) - 1
        # A reading within the noise's own spread says only that the power is no higher.
        return np.maximum(found, samples**-0.5) * N * P * noise_w * U * P / self.power_w

    def backoff(self, channels: Channels, reflection: ComplexArray) -> FloatArray:
        """[r, 1]. Users are far louder at a surface than stations are, and its budget holds."""
        amplifier = self.hardware.amplifier
        if amplifier is None:
            return np.ones((len(reflection), 1))
        own_w = channels.direct.shape[2] * amplifier.noise_w
        return amplifier.backoff(reflection, self.arriving_w(channels) + own_w)

    def cascades(self, channels: Channels, surfaces: list[int], out: ComplexArray) -> None:
        """Through each group of elements of the given surfaces: [b, k, p, u, m, (r, group)]."""
        groups = self.hardware.groups
        for n, r in enumerate(surfaces):
            first = channels.incident[:, r].swapaxes(2, 3).astype(out.dtype, order="C")
            hops = first[:, None, :, None], channels.reflected[r, :, :, :, None].astype(out.dtype)
            own = out[..., n * groups.count : (n + 1) * groups.count]
            if groups.size == 1:
                np.multiply(*hops, out=own)
            else:
                own[:] = groups.summed(np.multiply(*hops))

    def despread(
        self,
        columns: ComplexArray,
        codes: ComplexArray,
        users: list[int],
        surfaces: list[int],
        rng: np.random.Generator,
    ) -> Burst:
        """A whole DFT on orthogonal codes, without amplifiers. Least squares then leaves white
        noise on the true coefficients [b, k, p, u, m, j], so it is added there, in place."""
        book, floor_w = _dft(columns.shape[-1]), np.full(len(columns), self.noise_w)
        burst = Despread(
            columns, codes=codes, book=book, noise_w=floor_w, users=users, surfaces=surfaces
        )
        power = self.noise_w / (np.vdot(codes[0, 0], codes[0, 0]).real * columns.shape[-1])
        for part in columns if columns[0].size > 2**13 else [columns]:  # each fits in the cache
            part += single_normal(rng, part.shape, power)
        return burst

    def receive(
        self,
        channels: Channels,
        heard: ComplexArray,
        codes: ComplexArray,
        reflection: ComplexArray,
        rng: np.random.Generator,
    ) -> tuple[ComplexArray, FloatArray]:
        """The signal [b, p, m, l, s] and the noise floor [b], from the channel under each pattern
        [b, k, p, u, m, l]. Amplifiers add noise by the moduli of `reflection`."""
        (B, _, P, _, M, L), S = heard.shape, codes.shape[2]
        received = complex_normal(rng, (B, P, M, L, S))
        floor_w, amplifier = np.full(B, self.noise_w), self.hardware.amplifier
        if amplifier and reflection.size:
            paths = channels.incident * np.abs(reflection)[:, None, :, None]
            paths = paths.transpose(2, 0, 4, 1, 3).reshape(P, B * M, -1)
            added = amplifier.noise_w / self.noise_w * paths @ paths.conj().swapaxes(1, 2)
            floor_w *= 1 + np.einsum("ptt->t", added).real.reshape(B, M).mean(axis=1) / P
            values, vectors = np.linalg.eigh(added)
            colour = vectors * np.sqrt(1 + np.maximum(values, 0))[:, None]
            white = received.swapaxes(0, 1).reshape(P, B * M, -1)
            received = (colour @ white).reshape(P, B, M, L, S).swapaxes(0, 1)
        return math.sqrt(self.noise_w) * received + spread(heard, codes), floor_w
