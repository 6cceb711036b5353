"""One slot's true channels, as one scheme's equipment meets them."""

from copy import copy
from itertools import compress

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray
from emulator.channel.realignment import of_users
from emulator.channel.snapshot import Channels
from emulator.medium.equipment import Equipment
from emulator.medium.world import TrueSlot
from emulator.mobility.track import Positions, Visit


class MetSlot:
    """What the parts of a `Medium` share. `elements` has the channels of the stations' single
    elements, and `truth` those of their ports under the present analogue beams."""

    def __init__(self, truth: TrueSlot, equipment: Equipment) -> None:
        if equipment.fewer_stations or equipment.as_built:
            truth = truth.as_met(equipment.world_of)
        self.equipment, self.now, self.elements = equipment, truth.now, truth
        self.truth = truth.as_met(equipment.analogue.world_of) if equipment.analogue else truth
        self._senders: BoolArray | slice = slice(None)

    def of_senders(self, senders: BoolArray) -> "MetSlot":
        """The same slot, with only some of its users [k]."""
        other = copy(self)
        other.now = self.now._replace(visits=list(compress(self.now.visits, senders)))
        other._senders = senders
        return other

    def steer(self, weights: ComplexArray) -> None:
        """Give the stations' subarrays new analogue beams [b, m, port], from now on."""
        assert self.equipment.analogue
        self.equipment.analogue.steer(weights)
        self.truth = self.elements.as_met(self.equipment.analogue.world_of)

    @property
    def changes(self) -> bool:
        """Whether the channels change within this slot."""
        return bool(self.truth.turn_rad)

    def positions(self, offset_s: float = 0.0) -> Positions:
        """Where the users are, `offset_s` after the slot's start."""
        if isinstance(self._senders, slice):
            return self.truth.positions(offset_s)
        return Positions.of(self.now.visits, self.now.time_s + offset_s)

    def channels(self, offset_s: float = 0.0, visits: list[Visit] | None = None) -> Channels:
        """The channels of these users, or by default of all who send."""
        everyone = self.equipment.paths(self.truth.channels(offset_s))
        return of_users(
            everyone, self.truth.now.visits, self.now.visits if visits is None else visits
        )

    def combined(self, reflection: ComplexArray, offset_s: float = 0.0) -> ComplexArray:
        """The senders' end-to-end channel [b, k, p, u, m], which must not be changed."""
        everyone = self.truth.combined(reflection, offset_s, self.equipment.paths.direct)
        return np.ascontiguousarray(everyone[:, self._senders])
