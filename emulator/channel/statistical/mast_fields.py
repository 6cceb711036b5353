"""Random fields over the ground, from which shadowing and lines of sight are read."""

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.channel.geometry import (
    Sites,
)
from emulator.channel.statistical.propagation import (
    Field,
)

FLOORS_APART = np.array([23.0, 37.0, 0.0])  # for each metre of height


class MastField:
    """A random field [site, position] over the ground, which the sectors of one mast share."""

    def __init__(self, decorrelation_m: float, tx: Sites, rng: np.random.Generator) -> None:
        count = tx.shape[0] if tx.mast is None else int(tx.mast.max()) + 1
        self._field = Field(decorrelation_m, count, rng, tx.wrap_m)
        self._masts = slice(None) if tx.mast is None else tx.mast

    def __call__(self, positions_m: FloatArray) -> FloatArray:
        return self._field(positions_m)[self._masts]

    def uniform(self, positions_m: FloatArray) -> FloatArray:
        """The field, bent so that its values are uniform on (0, 1)."""
        from scipy.special import ndtr  # slow to import

        return ndtr(self(positions_m))


def places_in_fields(rx: Sites) -> FloatArray:
    """Where receivers stand in a field over the ground. A building's floors lie far apart in it."""
    if rx.indoors is None:
        return rx.position_m
    return rx.position_m + rx.position_m[:, 2:] * (rx.indoors[:, :1] > 0) * FLOORS_APART
