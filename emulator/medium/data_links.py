"""The links on which a slot's data is rated.

In a band, each block has several points on the axis p. Otherwise the slot's first instant is left
out, since pilots share it. Each user has an entry on the axis k for each instant.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray
from emulator.channel.cascade import through_surfaces
from emulator.channel.snapshot import Channels, end_to_end
from emulator.channel.streams import StreamWeights, at_each_point


class DataSamples(Protocol):
    def streams(self, beams: StreamWeights, reflection: ComplexArray, direct: bool) -> NDArray[Any]:
        """Each stream at each antenna [p, k, u, j], under the `beams` and the coefficients [r, n],
        with or without the `direct` paths."""


@dataclass(frozen=True, eq=False)
class AllLinks:
    """Every link. The beams come first, since streams are fewer than antennas."""

    direct: NDArray[Any]  # [b, k, p, u, m]
    reflected: NDArray[Any]  # [p, (k, u), (r, n)]
    incident: NDArray[Any]  # [p, (r, n), (b, m)]

    def streams(self, beams: StreamWeights, reflection: ComplexArray, direct: bool) -> NDArray[Any]:
        heard = beams.streams(self.direct if direct else 0 * self.direct)
        if reflection.size:
            lit = self.incident @ at_each_point(beams.matrices, len(heard), heard.dtype)
            coefficients = reflection.ravel().astype(heard.dtype)
            added = through_surfaces(self.reflected, coefficients, lit, scale_first=True)
            heard += added.reshape(heard.shape)
        return heard


@dataclass(frozen=True, eq=False)
class LinksInReach:
    """The links of a large network that matter. The end-to-end channel is computed first."""

    channels: Channels

    def streams(self, beams: StreamWeights, reflection: ComplexArray, direct: bool) -> NDArray[Any]:
        return beams.streams(end_to_end(self.channels, reflection, direct))
