"""How often to repeat the combined sounding."""

from dataclasses import dataclass, field

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.csi.air.pilots import Pilots
from emulator.csi.estimators.gains import Gains

LARGEST_SHARE = 0.3  # of a slot


@dataclass
class AutoRepeats:
    """Maximises a forecast of the net rate, from link gains that past soundings showed.

    An error of power e leaves γ² / (γ + e) of a link's gain γ to beam along, and turns the rest
    into interference.
    """

    max_power_w: FloatArray
    noise_w: float
    slot_symbols: float
    gains: Gains = field(default_factory=Gains)

    def __call__(self, pilots: Pilots, once: int, repeats: int, stale: float) -> int:
        """The repeats for the next slot, after a sounding of `repeats` times `once` symbols. The
        share `stale` of a channel is lost to ageing, however well it is measured."""
        [burst] = pilots.bursts
        heard, (K, U, _) = burst.least_squares().sum(axis=-1), burst.codes.shape
        (P, M), error = heard.shape[2::2], burst.variance.sum(axis=1)
        power = (np.abs(heard) ** 2).mean(axis=(2, 3, 4)).T
        gain = self.gains.update(pilots.users, power, error, P * U * M)
        most = max(LARGEST_SHARE * self.slot_symbols / once, 1)
        counts = np.unique(np.geomspace(1, most, 24).astype(int))
        known = (1 - stale) * gain / (1 + error * repeats / counts[:, None, None] / gain)
        snr = self.max_power_w / (P * self.noise_w)
        beamed = np.sqrt(known * M * snr / K).sum(axis=2) ** 2
        rates = np.log1p(beamed / (1 + ((gain - known) * snr).sum(axis=2))).sum(axis=1)
        return int(counts[np.argmax(rates * (1 - counts * once / self.slot_symbols))])
