"""The settings of the built-in channel model's three types of link."""

from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.channel.geometry import (
    Grid,
)
from emulator.channel.radio.band import Band
from emulator.channel.statistical.departure_spread import Spreads
from emulator.channel.statistical.propagation import (
    REFERENCE_M,
    Chance,
    Fluctuation,
    PowerLaw,
    Tr38901,
)


@dataclass(frozen=True)
class LinkType:
    """The large-scale model of the direct, the incident or the reflected links."""

    path_loss: PowerLaw | Tr38901
    rician_factor: float  # 0 is Rayleigh, infinity is pure line of sight
    shadowing: Fluctuation
    distance_m: float | None = None  # replaces the geometry's in the path loss
    extra_gain: float = 1.0
    in_sight: "LinkType | None" = None  # what it is instead, where chance gives it a line of sight
    spreads: Spreads | None = None  # of the scattered power, round stations that have a direction
    indoors: "LinkType | None" = None  # what it is instead, for a user behind an outer wall
    given_spreads_deg: tuple[float, ...] | None = None  # in place of the standard's, at a station

    def gain(
        self,
        distance_m: FloatArray,
        tx_height_m: FloatArray,
        rx_height_m: FloatArray,
        chance: Chance = None,
    ) -> FloatArray:
        """The path gain between points `distance_m` apart, without shadowing."""
        if self.distance_m is None:
            distance_m = np.maximum(distance_m, REFERENCE_M)
        else:
            distance_m = np.full_like(distance_m, self.distance_m)
        return self.extra_gain * self.path_loss.gain(distance_m, tx_height_m, rx_height_m, chance)


@dataclass(frozen=True, eq=False)
class Propagation:
    """The settings that the three link types share."""

    wavelength_m: float
    frequencies_hz: FloatArray
    slot_s: float
    fading: str
    line_of_sight: str
    delay_spread_s: float | None
    grid: Grid
    band: Band | None = None
    correlated: bool = False  # a surface's elements are, and a user's antennas
    dual_users: bool = False
    shortcuts: bool = True
