"""What a network can tell from where its stations and surfaces stand, before any pilot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray

IN_SIGHT = 0.8  # the share of a first hop's power that is expected along its line of sight


@dataclass(frozen=True, eq=False)
class Deployment:
    """The surfaces' places, and how each would be heard by the stations in free space."""

    apart_m: FloatArray  # [r, r], the distances between surfaces
    shares: FloatArray  # [r, b], each station's share of the power that a surface sends back
    directions: ComplexArray  # [r, b, m], the unit response of each station to each surface

    def of(self, surfaces: list[int]) -> "Deployment":
        """The deployment of some surfaces alone."""
        apart_m = self.apart_m[np.ix_(surfaces, surfaces)]
        return Deployment(apart_m, self.shares[surfaces], self.directions[surfaces])

    def covariances(self, basis: ComplexArray) -> ComplexArray:
        """The expected covariance [r, b, m, m] of a unit power from each surface, in a `basis` [b,
        antenna, m] at the stations. A part is spread evenly, since the path may be scattered."""
        unit, size = np.einsum("rba,bam->rbm", self.directions, basis.conj()), basis.shape[2]
        in_sight = unit[..., None] * unit[..., None, :].conj()
        mixed = IN_SIGHT * in_sight + (1 - IN_SIGHT) * np.eye(size) / size
        return self.shares[..., None, None] * mixed

    @cached_property
    def overlaps(self) -> FloatArray:
        """The share [r, r] of one surface's power that stations take for another's, if they listen
        along that other's channel. It is 1 for a single antenna."""
        total, antennas = np.zeros(self.apart_m.shape), self.directions.shape[2]
        for shares, unit in zip(self.shares.T, self.directions.swapaxes(0, 1), strict=True):
            aligned = np.abs(unit @ unit.conj().T) ** 2
            mixed = IN_SIGHT**2 * aligned + (1 - IN_SIGHT**2) / antennas
            total += np.outer(shares, shares) * mixed
        return total

    def guessed_gains(self, candidates: BoolArray) -> FloatArray:
        """How well each user may hear each surface [k, r], if all that is known is that it stands
        among its `candidates`. Those get 1, and the others less by the square of their distance."""
        sets, which = np.unique(candidates, axis=0, return_inverse=True)
        which = which.ravel()  # NumPy 2.0.0 gives it a second axis
        guessed, squares = sets.astype(float), np.square(self.apart_m)
        for own, row in zip(sets, guessed, strict=True):
            if own.any() and not own.all():
                # The squared distance of every surface from the middle of the candidates.
                from_middle = squares[own].mean(axis=0) - squares[np.ix_(own, own)].mean() / 2
                from_middle = from_middle.clip(1e-6)
                reach = max(from_middle[own].max(), from_middle[~own].min() / 4)
                row[~own] = np.minimum(reach / from_middle[~own], 1)
        return guessed[which]

    def expected_gains(self, candidates: BoolArray, learnt: FloatArray) -> FloatArray:
        """The `learnt` gains [k, r], with a guess beside the weakest of them for each that is 0.
        A user of whom nothing has been learnt is given the others' median."""
        weakest = np.where(learnt > 0, learnt, np.inf).min(axis=1, initial=np.inf)
        is_known = np.isfinite(weakest)
        weakest[~is_known] = np.median(weakest[is_known]) if is_known.any() else 1
        return np.where(learnt > 0, learnt, weakest[:, None] * self.guessed_gains(candidates))
