"""The large-scale gain of a link in the built-in channel model."""

from functools import cached_property

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.base.randomness import Streams
from emulator.channel.geometry import Sites
from emulator.channel.statistical.link_types import LinkType
from emulator.channel.statistical.mast_fields import MastField, places_in_fields

ROOFS_M = 50.0  # over which the roofs under a line of sight change


class PathGain:
    """The path loss and the shadowing of one link type, from fixed sites to any receivers."""

    def __init__(self, name: str, kind: LinkType, tx: Sites, streams: Streams) -> None:
        self._name, self._kind, self._tx, self._streams = name, kind, tx, streams

    @cached_property
    def shadowing(self) -> MastField:
        """The shadowing, in units of its deviation."""
        rng = self._streams(f"{self._name} shadowing")
        return MastField(self._kind.shadowing.decorrelation_m, self._tx, rng)

    @cached_property
    def _roofs(self) -> MastField:
        return MastField(ROOFS_M, self._tx, self._streams(f"{self._name} roofs"))

    def __call__(self, rx: Sites, distance_m: FloatArray) -> FloatArray:
        """The power gain of path loss and shadowing, at distances [site, receiver, ...]."""
        further = (..., *[None] * (distance_m.ndim - 2))
        heights_m = self._tx.position_m[:, 2:][further], rx.position_m[:, 2][further]
        gain = self._kind.gain(
            distance_m, *heights_m, lambda: self._roofs.uniform(rx.position_m)[further]
        )
        if rx.indoors is not None:
            gain = gain * 10 ** (-rx.indoors[:, 1] / 10)[further]
        if not (sigma_db := self._kind.shadowing.sigma_db):
            return gain
        return gain * 10 ** (sigma_db / 10 * self.shadowing(places_in_fields(rx)))[further]

    def amplitude(self, rx: Sites) -> FloatArray:
        """The amplitude between the arrays' centres, without the stations' antennas."""
        gain = self(rx, distance_m := self._tx.distances_m(rx.position_m))
        if self._tx.facing is not None:
            gain = gain * self._tx.pattern(self._tx.towards(rx.position_m), distance_m)
        if rx.facing is not None:
            back = -self._tx.towards(rx.position_m).swapaxes(0, 1)
            gain *= np.transpose(rx.pattern(back, distance_m.T))
        return np.sqrt(gain)[:, :, None, None, None]
