"""The air during one slot, as one scheme meets it."""

from dataclasses import dataclass, replace

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.ageing import interpolated
from emulator.channel.radio.mcs import Decoded
from emulator.channel.snapshot import Channels, end_to_end, reach_of
from emulator.channel.streams import StreamWeights
from emulator.medium.broadcast import Heard, at_best_antenna, broadcast_gains
from emulator.medium.distribution import Distribution
from emulator.medium.equipment import Equipment
from emulator.medium.met_slot import MetSlot
from emulator.medium.pilot_receivers import PilotReceivers
from emulator.medium.relative_errors import (
    Glimpse,
    coherent_shares,
    measured,
    measured_where,
    relative_error,
)
from emulator.medium.sweep_listeners import SweepListeners
from emulator.medium.transmission import Transmission
from emulator.medium.world import TrueSlot
from emulator.mobility.track import Positions
from emulator.precoding.rates import MANY_USERS


@dataclass(frozen=True, eq=False)
class Delivery:
    """What a transmission achieved on the true channel."""

    rates: FloatArray  # [k] in bit/s/Hz, the mean over the symbols that carried data
    transmit_power_w: float
    amplifier_power_w: float
    reflection: ComplexArray  # [r, n], what the elements really did
    moments: tuple[ComplexArray, FloatArray] | None = None  # those of `Direction.gains`, if asked
    decoded: Decoded | None = None  # where blocks are coded for a rate that was guessed


class Medium:
    """The air during one slot. It answers with what a receiver could measure, and with what the
    data achieved. Nothing outside this package holds a true channel.

    Surfaces are given as commands [r, group], and the medium applies their hardware.
    """

    def __init__(self, slot: MetSlot) -> None:
        self._slot, self._equipment, self._hardware = slot, slot.equipment, slot.equipment.hardware
        self.now, self.stations_down = slot.now, slot.elements.stations_down
        self._surface = self._hardware.surface

    @classmethod
    def of(cls, truth: TrueSlot, equipment: Equipment) -> "Medium":
        """The air of a slot, for the scheme that has this equipment."""
        return cls(MetSlot(truth, equipment))

    def of_senders(self, senders: BoolArray) -> "Medium":
        """The same air, for pilots that only some users [k] send."""
        return Medium(self._slot.of_senders(senders))

    @property
    def pilots(self) -> PilotReceivers:
        """The stations, as they hear real pilots."""
        return PilotReceivers(self._slot)

    @property
    def sweeps(self) -> SweepListeners:
        """The users, as they hear swept beams."""
        return SweepListeners(self._slot)

    def steer(self, weights: ComplexArray) -> None:
        """Give the stations' subarrays new analogue beams [b, m, port], from now on."""
        self._slot.steer(weights)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The shape [b, k, p, u, m] of an end-to-end channel."""
        return self._slot.channels().direct.shape

    @property
    def changes(self) -> bool:
        """Whether the channels change within this slot."""
        return self._slot.changes

    def positions(self, offset_s: float = 0.0) -> Positions:
        """Where the users are, `offset_s` after the slot's start."""
        return self._slot.positions(offset_s)

    def distribution(self) -> Distribution:
        """What `csi.gains: known` gives the network: all about the channels but their fading."""
        return self._slot.truth.distribution(self._equipment.paths, self._hardware.groups.elements)

    def for_the_record(self) -> Channels:
        """The true channels as the slot begins, for a data set's labels. No controller may ask."""
        return self._slot.channels()

    # The paper's model of measurement

    def glimpse(self, link: str, how: Glimpse, kept: BoolArray | None = None) -> ComplexArray:
        """One of the three links with its error, where `kept` on its two leading axes."""
        reach = reach_of(channels := self._slot.channels(how.offset_s))
        if reach and link == "direct" and reach.direct is not None:
            return measured_where(reach.direct, channels.direct, how.delta, how.rng)
        if reach and kept is not None:
            kept = kept & (reach.first_hop.lit if link == "incident" else reach.near)
        return measured(getattr(channels, link), how.delta, how.rng, kept)

    def lit_links(self, offset_s: float) -> BoolArray | None:
        """The station-to-surface links [b, r] on which a glimpse finds anything; None for all."""
        reach = reach_of(self._slot.channels(offset_s))
        return reach.first_hop.lit if reach else None

    def glimpse_combined(self, commanded: ComplexArray, how: Glimpse) -> ComplexArray:
        """The end-to-end channel [b, k, p, u, m] with its error."""
        combined = self._slot.combined(self._hardware.realised(commanded), how.offset_s)
        return measured(combined.copy(), how.delta, how.rng, None)

    # What amplifiers report

    def amplifier_load(
        self, commanded: ComplexArray, w: ComplexArray
    ) -> tuple[FloatArray, FloatArray]:
        """The signal and the noise [r] that each active surface would send under `w`, as shares of
        its budget."""
        setting = self._hardware.realised(commanded)
        return self._surface.budget_shares(setting, self._slot.channels().incident, w)

    # What phones measure

    def _port_gains(self, channel: ComplexArray, counts: FloatArray | None) -> FloatArray:
        B, K, P, U, M = channel.shape
        flat = channel.reshape(B, K, -1).view(float)
        return np.vecdot(flat, flat).T / (P * U * (M if counts is None else counts))

    def _received_gains(self, reflection: ComplexArray) -> FloatArray:
        return self._port_gains(self._slot.combined(reflection), self._equipment.port_counts)

    def heard(self, reflection: ComplexArray, power_w: FloatArray) -> Heard:
        """What phones measure of stations with these powers [b], under the coefficients [r, n] that
        the surfaces really have."""
        mean, equipment = self._received_gains(reflection), self._equipment
        channel = self._slot.elements.combined(reflection, 0.0, equipment.paths.direct)
        if equipment.panels:
            return Heard(broadcast_gains(channel, equipment.panels, power_w), mean)
        if channel.shape[3] == 1:
            return Heard(mean, mean)
        counts = channel.shape[4] if equipment.port_counts is None else equipment.port_counts
        return Heard(at_best_antenna(channel) / counts, mean)

    def noise_rise(self, reflection: ComplexArray) -> FloatArray | float:
        """The factor [k] by which surfaces with these coefficients [r, n] raise each user's
        noise."""
        return self._surface.noise_rise(self._slot.channels(), reflection, self._equipment.noise_w)

    def block_coherence(self, commanded: ComplexArray) -> FloatArray:
        """The share [b, k] of each link's power that follows a block's middle across that block.
        Stations read it from the pilots on a block's subcarriers."""
        reflection, direct = self._hardware.realised(commanded), self._equipment.paths.direct
        if (across := self._slot.truth.across_blocks(reflection, direct)) is None:
            return np.ones(self.sizes[:2])
        return coherent_shares(self._slot.combined(reflection), across)

    def reported_gains(self, commanded: ComplexArray) -> FloatArray:
        """The stations' power gains as phones report them, in steps of 1 dB and without swept
        beams."""
        reflection = self._hardware.realised(commanded)
        if self._slot.elements is self._slot.truth:
            gains = self._received_gains(reflection)
        else:
            elements = self._equipment.paths(self._slot.elements.channels())
            gains = self._port_gains(end_to_end(elements, reflection), None)
        return 10 ** (np.rint(10 * np.log10(np.maximum(gains, 1e-40))) / 10)

    # Data

    def carry(self, sent: Transmission, overhead: float, with_moments: bool = False) -> Delivery:
        """Send data in what the share `overhead` leaves of its direction's symbols. Every surface
        reflects to every user, whether or not the two are matched."""
        channels, direction, flaws = self._slot.channels(), sent.direction, self._equipment.flaws
        power_w = direction.power_w(sent, self.stations_down)
        if flaws:
            sent = replace(sent, w=sent.w * flaws.on_stations(self.now.slot)[:, None, None, None])
        reflection, amplifier_w = self._hardware.driven(sent.reflection, channels.incident, sent.w)
        added_noise = self._surface.noise_at_users(channels, reflection, self._equipment.noise_w)
        added_noise = direction.at_streams(added_noise)
        if flaws and flaws.distorts:
            distortion = direction.distortion(sent, self._slot.combined(reflection), flaws)
            added_noise = distortion if added_noise is None else added_noise + distortion
        streams = self._data_streams(direction.beams(sent), reflection)
        if self._slot.changes:
            mixing, weights = self._equipment.duplex.data_rule(
                self._slot.truth.turn_rad, overhead, self._slot.truth.fineness
            )
            shannon = direction.rates_over_time(sent, streams, mixing, added_noise)
            streams = interpolated(streams, mixing) if with_moments else streams
        else:
            shannon, weights = direction.rates(sent, streams, added_noise), np.ones(1)
        decoded = sent.blocks.decoded(shannon, weights, overhead) if sent.blocks else None
        rates = decoded.rates if decoded else weights @ self._equipment.link(shannon).mean(axis=1)
        moments = None
        if with_moments:  # means over the data's symbols, at each point of a block
            gain, power = direction.gains(sent, streams, added_noise)
            moments = np.einsum("i,i...->...", weights, gain), np.tensordot(weights, power, 1)
        return Delivery(rates, power_w, amplifier_w, reflection, moments, decoded)

    def _data_streams(self, beams: StreamWeights, reflection: ComplexArray) -> ComplexArray:
        """The streams [instant, point, p, k, u, j] at each of the slot's samples, and at each point
        of a block under that block's one precoder."""
        (_, P, J, _), K, parts = beams.w.shape, len(self.now.visits), []
        if self._slot.truth.blocks_are_flat:
            parts.append(beams.streams(self._slot.combined(reflection))[None, None])
        if self._slot.changes or not self._slot.truth.blocks_are_flat:
            heard = self._slot.truth.data_samples.streams(
                beams, reflection, self._equipment.paths.direct
            )
            shape = P, len(heard) // P, K, -1, heard.shape[2], J
            parts.append(heard.reshape(shape).transpose(3, 1, 0, 2, 4, 5))
        if J > MANY_USERS:  # the samples' own precision is enough, and much quicker
            return np.concatenate(parts, dtype=parts[-1].dtype) if parts[1:] else parts[0]
        return np.concatenate(parts, dtype=complex)

    def estimation_error(
        self, believed: ComplexArray, delivery: Delivery, overhead: float, sounded: BoolArray
    ) -> float:
        """The normalised mean squared error (NMSE) of an end-to-end estimate [b, k, p, u, m].

        For every estimator it is taken in the middle of the data, to the nearest tenth of a slot.
        Only the `sounded` users [k] count, and it is 0 where there is no channel.
        """
        middle = sum(self._equipment.duplex.data_span(overhead)) / 2
        direct = self._equipment.paths.direct
        real = self._slot.truth.combined_as_data_meets_it(
            delivery.reflection, round(middle, 1), direct
        )
        if not sounded.all():
            real, believed = real[:, sounded], believed[:, sounded]
        return relative_error(believed, real)
