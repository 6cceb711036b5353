"""An HDF5 file that grows by whole samples."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from emulator.base.errors import InputError

CHUNK_BYTES = 2**17
SPARSE = "pilots/training/"  # in few samples, so each is stored on its own

Sample = dict[str, NDArray[Any]]


class Column(NamedTuple):
    axes: str  # after the sample's
    unit: str
    meaning: str


class SampleFile:
    """What a sample lacks, and what is shorter in it than in another, reads as zeros."""

    def __init__(self, path: Path, columns: Mapping[str, Column], about: Mapping[str, Any]) -> None:
        self._columns, self.count = columns, 0
        self._arrays: dict[str, Any] = {}
        try:
            # This version takes large attributes, and still opens after its writer was killed.
            self._file = h5py.File(path, "w", libver=("v108", "v108"), rdcc_nbytes=0)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error}") from None
        self._file.attrs.update({**about, "samples": 0, "complete": False})
        self._file.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        for array in self._arrays.values():
            array.resize(self.count, axis=0)
        self._file.attrs["complete"] = kind is None
        self._file.close()

    def _array(self, name: str, first: NDArray[Any]) -> Any:
        if name not in self._arrays:
            shape, column = [max(size, 1) for size in first.shape], self._columns[name]
            many = (
                1 if name.startswith(SPARSE) else CHUNK_BYTES // (math.prod(shape) * first.itemsize)
            )
            while math.prod(shape) * first.itemsize > 16 * CHUNK_BYTES:
                longest = next(n for n, size in enumerate(shape) if size > 1)
                shape[longest] = -(-shape[longest] // 2)
            array = self._arrays[name] = self._file.create_dataset(
                name,
                (0, *first.shape),
                first.dtype,
                maxshape=(None,) * (first.ndim + 1),
                chunks=(int(np.clip(many, 1, 1024)), *shape),
            )
            axes = ["sample", *column.axes.split()]
            array.attrs.update(axes=axes, unit=column.unit, description=column.meaning)
            for dimension, axis in zip(array.dims, axes, strict=True):
                dimension.label = axis
        return self._arrays[name]

    def note(self, name: str, notes: Mapping[str, Any]) -> None:
        """Attributes of an array."""
        for key in notes.keys() - self._arrays[name].attrs.keys() if notes else ():
            self._arrays[name].attrs[key] = notes[key]

    def append(self, samples: Sequence[Sample]) -> None:
        end = self.count + len(samples)
        for name in dict.fromkeys(name for sample in samples for name in sample):
            own = {n: sample[name] for n, sample in enumerate(samples) if name in sample}
            array = self._array(name, first := next(iter(own.values())))
            shape = tuple(
                map(max, zip(array.shape[1:], *(a.shape for a in own.values()), strict=True))
            )
            array.resize((end, *shape))
            if len(own) == len(samples) and all(a.shape == first.shape for a in own.values()):
                array[self.count : end, *map(slice, first.shape)] = np.stack([*own.values()])
                continue
            for n, values in own.items():
                array[self.count + n, *map(slice, values.shape)] = values
        for array in self._arrays.values():
            array.resize(end, axis=0)
        self._file.flush()
        self._file.attrs.modify("samples", end)
        self._file.flush()
        self.count = end


def is_unfinished(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return "scenario" in file.attrs and not file.attrs.get("complete", True)
    except OSError:
        return False
