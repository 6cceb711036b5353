"""Channels over time in a file: replay and recording.

Each array is a snapshot, which holds throughout, or has time as its first axis. `time_s` gives the
instants; without it there is one for each slot.
"""

import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from emulator.arrays import checked
from emulator.channel import files
from emulator.channel.layout import AXES, AXIS_NAMES
from emulator.channel.model import ChannelSource
from emulator.channel.snapshot import Channels
from emulator.errors import InputError
from emulator.machine import replacing
from emulator.mobility.track import TIME_TOLERANCE_S, Positions


class Replay:
    """A `ChannelSource` that gives the file's latest sample at or before each time."""

    def __init__(self, path: Path, sizes: Mapping[str, int], slot_s: float, slots: int) -> None:
        """`sizes` has the scenario's length of each axis; K counts all the users of the run."""
        arrays, self._matlab = files.read_raw(path)
        self._path = path
        try:
            self._arrays = {name: self._series(name, arrays[name], sizes) for name in AXES}
            self._time_s = self._times(arrays.get("time_s"), slot_s, slots)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.incident_is_fixed = len(self._arrays["incident"]) == 1

    def _series(self, name: str, array: NDArray[Any], sizes: Mapping[str, int]) -> NDArray[Any]:
        """`array` with a leading time axis, once its other axes agree with the scenario."""
        axes = AXES[name]
        if files.is_transposed(name, self._matlab):
            axes = axes[:3] + axes[:2:-1]
        expected = tuple(sizes[axis] for axis in axes)
        if array.size == 0 and 0 in expected:
            return np.zeros((1, *expected))
        label = files.MATLAB_NAMES[name] if self._matlab else name
        if array.ndim > 6:
            raise InputError(f"{label} has {array.ndim} axes, but needs (time, {', '.join(axes)})")
        readings = [files.padded(array, 5)[None]] if array.ndim < 6 else []
        readings.append(files.padded(array, 6))
        best = min(readings, key=lambda each: np.sum(np.not_equal(each.shape[1:], expected)))
        wrong = [
            f"axis {axis} ({AXIS_NAMES[axis]}) is {found} in the file and {wanted} in the scenario"
            for axis, found, wanted in zip(axes, best.shape[1:], expected, strict=True)
            if found != wanted
        ]
        if wrong:
            raise InputError(
                f"{label} has shape {array.shape}, for (time, {', '.join(axes)}): "
                + "; ".join(wrong)
            )
        return best

    def _times(self, given: NDArray[Any] | None, slot_s: float, slots: int) -> NDArray[Any]:
        lengths = {name: len(array) for name, array in self._arrays.items() if len(array) != 1}
        if given is not None:
            lengths["time_s"] = given.size
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"the time axes are empty or disagree: {listed}")
        if not lengths:
            return np.zeros(1)
        if given is None:
            time_s = slot_s * np.arange(max(lengths.values()))
        else:
            time_s = checked("time_s", given, float).ravel()
        steps = np.diff(time_s)
        if (steps <= 0).any() or time_s[0] > TIME_TOLERANCE_S:
            raise InputError("time_s must rise, and start at or before 0")
        held_until_s = time_s[-1] + (steps[-1] if len(steps) else slot_s)
        if held_until_s <= (slots - 1) * slot_s + TIME_TOLERANCE_S:
            raise InputError(
                f"the time axis has {len(time_s)} samples and covers {held_until_s:g} s, but the "
                f"scenario has {slots} slots and lasts {slots * slot_s:g} s; "
                "shorten time.duration_s"
            )
        return time_s

    def at(self, time_s: float, users: Positions) -> Channels:
        sample = max(int(np.searchsorted(self._time_s, time_s + TIME_TOLERANCE_S, "right")) - 1, 0)
        arrays = {}
        for name, series in self._arrays.items():
            array = files.converted(name, series[min(sample, len(series) - 1)], self._matlab)
            arrays[name] = array if name == "incident" else array[:, users.indices]
        try:
            return Channels(**arrays)
        except InputError as error:
            raise InputError(f"{self._path}: in time sample {sample}, {error}") from None


class Recording:
    """A `ChannelSource` that keeps what it passes on. Samples wait on disk until `save`."""

    def __init__(self, source: ChannelSource, sizes: Mapping[str, int], path: Path) -> None:
        self._source, self._path = source, path
        self.incident_is_fixed = source.incident_is_fixed
        self._shapes = {name: tuple(sizes[axis] for axis in axes) for name, axes in AXES.items()}
        self._stack = ExitStack()
        self._spools = {
            name: self._stack.enter_context(tempfile.TemporaryFile(dir=path.parent))  # noqa: SIM115
            for name in AXES
        }
        self._samples: dict[int, int] = {}  # place in the spools, by time in units of tolerance

    def at(self, time_s: float, users: Positions) -> Channels:
        channels = self._source.at(time_s, users)
        tick = round(time_s / TIME_TOLERANCE_S)
        seen = tick in self._samples  # a delayed estimate returns to a time, maybe with a newcomer
        place = self._samples.setdefault(tick, len(self._samples))
        for name, shape in self._shapes.items():
            if name == "incident":
                if place == 0 or not self.incident_is_fixed:
                    self._write(name, place, channels.incident)
                continue
            everyone = self._read(name, place) if seen else np.zeros(shape, complex)
            everyone[:, users.indices] = getattr(channels, name)
            self._write(name, place, everyone)
        return channels

    def _write(self, name: str, place: int, array: NDArray[Any]) -> None:
        self._spools[name].seek(place * array.nbytes)
        self._spools[name].write(array.tobytes())

    def _read(self, name: str, place: int) -> NDArray[Any]:
        array = np.zeros(self._shapes[name], complex)
        self._spools[name].seek(place * array.nbytes)
        self._spools[name].readinto(array.reshape(-1).view(np.uint8))  # type: ignore[arg-type]
        return array

    def save(self, end_s: float) -> None:
        """Write the .npz file. It spans 0 to `end_s` even if nobody was present at either end."""
        spare = len(self._samples)  # past the end of the spools, which reads as zeros
        ticks = {0: spare, round(end_s / TIME_TOLERANCE_S): spare} | self._samples
        order = sorted(ticks)
        with self._stack, replacing(self._path) as file, zipfile.ZipFile(file, "w") as archive:
            with archive.open("time_s.npy", "w") as member:
                npy.write_array(member, np.array(order) * TIME_TOLERANCE_S)
            for name, shape in self._shapes.items():
                fixed = name == "incident" and self.incident_is_fixed
                header = {"descr": "<c16", "fortran_order": False}
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    full = shape if fixed else (len(order), *shape)
                    npy.write_array_header_1_0(member, header | {"shape": full})
                    for place in [0] if fixed else [ticks[tick] for tick in order]:
                        member.write(self._read(name, place).tobytes())
