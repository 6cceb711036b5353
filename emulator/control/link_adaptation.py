"""The choice of each user's modulation and coding, from estimates and from what users report."""

import math
from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import FloatArray, realigned
from emulator.base.randomness import Streams
from emulator.channel.radio import mcs
from emulator.channel.radio.mcs import Blocks, Decoded
from emulator.medium.flaws import RadioFlaws
from emulator.medium.transmission import Forecast, Transmission
from emulator.mobility.track import Moment, Visit

WORTH_A_SUBCARRIER = math.log2(1.1)  # the estimated rate at an SINR of −10 dB
REPORT_WEIGHT = 0.2  # of the newest report, in the mean of what estimates promise too much
STEP_DB = 1.0  # of the outer loop, after a slot in which every block failed
_MODULATIONS = np.arange(4)[:, None]


@dataclass
class LinkAdaptation:
    """The choice of modulation and coding scheme (MCS). It takes the highest that the estimate
    allows, less two margins for each user. One is by how much its reported SINR has lately been
    lower. The other is an outer loop, which holds the block errors near a tenth."""

    factor: float  # from a sum over subcarriers to bit/s/Hz
    blocks_in_a_slot: float
    streams: Streams
    flaws: RadioFlaws | None = None  # as the data sheets give them, if the radios distort

    def __post_init__(self) -> None:
        self._visits: list[Visit] = []
        self._state = np.zeros((0, 3))  # each user's reports so far, and its two margins
        self._promised_db = self._chosen = np.zeros(0)

    def promised(self, sent: Transmission, forecast: Forecast) -> FloatArray:
        """The forecast's Shannon rates [p, k], but no more than the radios' distortion would leave
        on the estimated channel."""
        if self.flaws is None:
            return forecast.rates
        direction, channel = sent.direction, forecast.channel
        distortion = direction.distortion(sent, channel, self.flaws)
        streams = direction.beams(sent).streams(channel)
        return np.minimum(forecast.rates, direction.rates(sent, streams, distortion))

    def choose(self, now: Moment, promised: FloatArray) -> Blocks:
        """The coding for streams whose Shannon rates [p, k] the estimate promises."""
        if now.visits != self._visits:
            self._state, self._visits = realigned(self._state, self._visits, now.visits), now.visits
        allocated, margin_db = promised > WORTH_A_SUBCARRIER, self._state[:, 1] + self._state[:, 2]
        promised_db = np.minimum(mcs.in_db(promised), mcs.HIGHEST_DB)  # or no margin would show
        each_db = mcs.effective_db(promised_db[None] - margin_db, allocated, _MODULATIONS)
        allowed = each_db[mcs.MODULATION] >= mcs.thresholds_db()[:, None]
        chosen = (allowed * np.arange(len(allowed))[:, None]).max(axis=0)
        self._promised_db = each_db[mcs.MODULATION[chosen], np.arange(len(chosen))] + margin_db
        self._chosen, rng = chosen, self.streams.quick("block errors", now.slot)
        return Blocks(chosen, allocated, self.factor, self.blocks_in_a_slot, rng)

    def learn(self, decoded: Decoded) -> None:
        """Take in the acknowledgements and the SINRs that the receivers report."""
        sent = ~np.isnan(decoded.error_rate)
        reports, gap_db, outer_db = self._state.T
        reports += sent
        weight = np.maximum(1 / np.maximum(reports, 1), REPORT_WEIGHT) * sent
        is_saturated = np.minimum(self._promised_db, decoded.sinr_db) > mcs.thresholds_db()[-1] + 3
        gap_db += weight * ((self._promised_db - decoded.sinr_db) * ~is_saturated - gap_db)
        excess = np.where(sent, decoded.error_rate - mcs.ERROR_TARGET, 0)
        # At the table's ends, the loop has nothing left to change, and must not wind up.
        can_move = np.where(excess > 0, self._chosen > 0, self._chosen < len(mcs.EFFICIENCY) - 1)
        outer_db += STEP_DB * excess * can_move
