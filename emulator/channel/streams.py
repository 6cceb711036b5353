"""What each user hears of each stream."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.base.arrays import ComplexArray, IntArray
from emulator.channel.cascade import as_matrices

GROUP = 32  # streams that are multiplied at once


class _Group(NamedTuple):
    """Some streams, and the stations that send any of them."""

    streams: IntArray
    stations: IntArray


@dataclass(frozen=True, eq=False)
class StreamWeights:
    """A precoder or a combiner `w` [b, p, j, m], times `scale`. Where each stream has only a few of
    many stations, the zeros cost no arithmetic, and neither do users out of their reach."""

    w: ComplexArray
    scale: float

    def _stacked(self, w: ComplexArray) -> ComplexArray:
        B, P, J, M = w.shape
        return w.transpose(1, 0, 3, 2).reshape(P, B * M, J) * self.scale

    @cached_property
    def matrices(self) -> ComplexArray:
        """The beams as one matrix [(b, m), j] for each subcarrier."""
        return self._stacked(self.w)

    @cached_property
    def _groups(self) -> list[_Group]:
        """Groups of streams that share stations; none if one whole product is about as quick."""
        B, _, J, _ = self.w.shape
        if J <= 2 * GROUP:
            return []
        sends = (self.w != 0).any(axis=1).any(axis=2)
        order = np.argsort(sends.argmax(axis=0), kind="stable")
        parts = np.array_split(order, -(-J // GROUP))
        groups = [_Group(own, np.flatnonzero(sends[:, own].any(axis=1))) for own in parts]
        return groups if 3 * sum(len(own.stations) for own in groups) < B * len(groups) else []

    def streams(self, channel: NDArray[Any]) -> NDArray[Any]:
        """Each stream j at each user's antennas [p, k, u, j], in the precision of the `channel`
        [b, k, p, u, m]. That may have several points on the axis p for each block of the beams."""
        (_, K, P, U, M), J = channel.shape, self.w.shape[2]
        if not self._groups:
            beams = at_each_point(self.matrices, P, channel.dtype)
            return (as_matrices(channel) @ beams).reshape(P, K, U, J)
        heard = np.zeros((P, J, K, U), channel.dtype)
        for streams, stations in self._groups:
            link = np.ascontiguousarray(channel[stations])
            parts = link.view(link.real.dtype).reshape(len(link), K * P * U * M * 2)
            users = np.flatnonzero((parts != 0).any(axis=0).reshape(K, -1).any(axis=1))
            own = self._stacked(self.w[stations[:, None], :, streams].swapaxes(1, 2))
            beams = at_each_point(own, P, channel.dtype).mT
            if len(users) == K:
                heard[:, streams] = (beams @ as_matrices(link).mT).reshape(P, -1, K, U)
            else:
                some = beams @ as_matrices(link[:, users]).mT
                heard[:, streams[:, None], users] = some.reshape(P, len(streams), len(users), U)
        return heard.transpose(0, 2, 3, 1)


def at_each_point(matrices: ComplexArray, points: int, dtype: Any) -> NDArray[Any]:
    """Each block's matrix once for each of its share of the band's `points`."""
    matrices = matrices.astype(dtype, copy=False)
    return matrices if points == len(matrices) else matrices.repeat(points // len(matrices), axis=0)
