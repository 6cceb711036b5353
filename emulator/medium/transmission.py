"""What is sent in a slot's data symbols, and what a direction must be able to do with it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.measurement import Measurement
from emulator.channel.radio.mcs import Blocks
from emulator.channel.snapshot import Channels
from emulator.channel.streams import StreamWeights
from emulator.medium.flaws import RadioFlaws
from emulator.precoding.problem import Precoding, Senders


@dataclass(frozen=True, eq=False)
class Transmission:
    """What is sent in the data symbols of one slot."""

    direction: "Direction"
    w: ComplexArray  # [b, p, k, m]: the stations' precoder, or in an uplink their combiner
    reflection: ComplexArray  # [r, group], the commands to all surfaces
    user_beams: ComplexArray | None = None  # [p, k, u], of at most unit power, where users send
    user_power_w: float = 0.0  # of each user, where users send
    blocks: Blocks | None = None  # their coding, unless the link knows the rate that it can carry


class Known(NamedTuple):
    """The estimate on which a precoder was computed."""

    channels: Channels
    pairs: BoolArray  # [k, r], those whose paths count
    reflection: ComplexArray  # of the surfaces that the estimate holds
    serving: BoolArray | None  # [k, b]
    scheduled: BoolArray | None = None  # [k], if not all users may send
    user_power_w: FloatArray | None = None  # [k], if not all send at their limit
    error_variance: FloatArray | None = None  # [b, k], if a forecast is to count it

    @classmethod
    def of(cls, measured: Measurement, found: Precoding, scheduled: BoolArray | None) -> "Known":
        senders = scheduled, found.user_power_w
        return cls(
            measured.channels,
            measured.pairs,
            found.reflection,
            measured.serving,
            *senders,
            measured.foreseen_leaks,
        )


class Forecast(NamedTuple):
    """What a transmission would achieve if the estimate were true."""

    rates: FloatArray  # [p, k], Shannon's; with layers, [(layer, p), k]
    channel: ComplexArray  # end to end [b, k, p, u, m]


class Direction(Protocol):
    """The downlink or the uplink."""

    def of_users(self, values: FloatArray) -> FloatArray:
        """The sums [k] of values [j] over each user's streams, of which it has one by default."""
        return values

    def at_streams(self, at_users: ComplexArray | None) -> ComplexArray | None:
        """The noise that is added at the users [p, k, u, u], as each stream's receiver meets it."""
        return at_users

    def distortion(
        self, sent: Transmission, channel: ComplexArray, flaws: RadioFlaws
    ) -> ComplexArray:
        """The covariance [p, j, output, output] that the radios' distortion adds at each stream's
        receiver, over the noise, on the true channel [b, k, p, u, m]."""

    def senders(self, error_variance: FloatArray) -> Senders | None:
        """What a combiner must know of the users who send; None if the stations do."""

    def transmit(
        self,
        w: ComplexArray,
        reflection: ComplexArray,
        known: Known,
        stations_down: list[int],
    ) -> tuple[Transmission, Forecast]:
        """What goes on the air under `w` and the commands to the surfaces, and what it promises."""

    def beams(self, sent: Transmission) -> StreamWeights:
        """The beams that take a channel to its streams, in units of the noise."""

    def rates(
        self, sent: Transmission, streams: ComplexArray, added_noise: ComplexArray | None
    ) -> FloatArray:
        """Shannon's rates [..., p, k] of streams [..., p, k, u, j], in the receivers' own noise and
        in the covariance `added_noise` [p, k, u, u] that amplifiers bring."""

    def rates_over_time(
        self,
        sent: Transmission,
        samples: ComplexArray,
        mixing: ComplexArray,
        added_noise: ComplexArray | None,
    ) -> FloatArray:
        """The `rates` [time, ..., p, k] of the streams that are `interpolated` from these."""

    def gains(
        self, sent: Transmission, streams: ComplexArray, added_noise: ComplexArray | None
    ) -> tuple[ComplexArray, FloatArray]:
        """Each stream's gain [..., p, k] at its own receiver, which has one output, and the whole
        power of that output with its noise."""

    def power_w(self, sent: Transmission, stations_down: list[int]) -> float:
        """The power that all senders radiate."""
