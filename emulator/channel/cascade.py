"""The path through the surfaces, F·diag(φ)·G. Outside the solver's kernels, it is computed here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

CHUNK = 2**14  # coefficients at a time, which stay in the cache


def reordered(array: NDArray[Any], *axes: int) -> NDArray[Any]:
    """A contiguous `array` with all but its last axis in the order of `axes`, again contiguous.
    Each row of the last axis moves as one item, which is quicker where rows are short."""
    rows = array.view(f"V{array.shape[-1] * array.itemsize}")
    return np.ascontiguousarray(rows.transpose(*axes, -1)).view(array.dtype)


def as_matrices(link: NDArray[Any]) -> NDArray[Any]:
    """A link [sender, receiver, p, rx antenna, tx antenna] as one matrix for each subcarrier:
    [p, (receiver, rx antenna), (sender, tx antenna)]."""
    senders, receivers, P, heard_by, sent_by = link.shape
    shape = P, receivers * heard_by, senders * sent_by
    if link.size < CHUNK or not link.flags.c_contiguous:
        return link.transpose(2, 1, 3, 0, 4).reshape(shape)
    return reordered(link, 2, 1, 3, 0).reshape(shape)


def as_link(matrices: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The inverse of `as_matrices`: a view with the link's own `shape`."""
    senders, receivers, P, heard_by, sent_by = shape
    return matrices.reshape(P, receivers, heard_by, senders, sent_by).transpose(3, 1, 0, 2, 4)


def through_surfaces(
    second: NDArray[Any], reflection: NDArray[Any], first: NDArray[Any], scale_first: bool = False
) -> NDArray[Any]:
    """F·diag(φ)·G [..., rows, columns], from the second hop [..., rows, element], the coefficients
    [..., element] and the first hop [..., element, columns].

    `scale_first` applies the coefficients to the first hop, which is faster where that is smaller.
    """
    if scale_first:
        return second @ (first * reflection[..., None])
    return (second * reflection[..., None, :]) @ first


def under_settings(
    reflected: NDArray[Any], settings: NDArray[Any], first: NDArray[Any]
) -> NDArray[Any]:
    """What the surfaces add [s, p, (k, u), (b, m)] under each of several settings [s, r, n], from
    the surface-to-user link and the matrices of the station-to-surface link."""
    (R, K, P, U, N), S = reflected.shape, len(settings)
    second, step = reflected.transpose(2, 1, 3, 0, 4)[:, None], CHUNK // (S * K * U * R * N) + 1
    rows = np.empty((min(step, P), S, K, U, R, N), complex)
    added = np.empty((P, S * K * U, first.shape[2]), complex)
    for part in (slice(p, p + step) for p in range(0, P, step)):
        turned = np.multiply(second[part], settings[:, None, None], out=rows[: P - part.start])
        np.matmul(turned.reshape(-1, S * K * U, R * N), first[part], out=added[part])
    return added.reshape(P, S, K * U, -1).swapaxes(0, 1)
