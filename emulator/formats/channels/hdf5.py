"""Numeric arrays from an HDF5 file. In MATLAB's own, v7.3, the axes are stored in reverse.

The HDF5 library corrupts memory on some damaged files, so it reads in a process of its own: this
file, run as a script. That is why it imports nothing from the package.
"""

import io
import json
import subprocess
import sys
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SLOWEST_BYTES_PER_S = 1e6
MOST_LISTED = 100
_LISTING = "all variables"


def read(
    path: Path, names: Collection[str], most_bytes: int, sample: int | None
) -> tuple[dict[str, NDArray[Any]], dict[str, str]]:
    """Those of `names` that it has, and the shape of every variable. A series of 6 axes is cut
    down to `sample`, if that is given."""
    command = [
        sys.executable,
        "-P",
        __file__,
        str(path),
        str(most_bytes),
        json.dumps(sample),
        *names,
    ]
    timeout_s = 30 + path.stat().st_size / SLOWEST_BYTES_PER_S
    try:
        done = subprocess.run(command, capture_output=True, timeout=timeout_s)
    except subprocess.TimeoutExpired:
        raise ValueError("reading it did not end") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        raise ValueError(lines[-1] if lines else "the HDF5 library crashed on it")
    arrays = dict(np.load(io.BytesIO(done.stdout), allow_pickle=False))
    return arrays, dict(arrays.pop(_LISTING).tolist())


def _arrays(path: str, most_bytes: int, sample: int | None, names: list[str]) -> dict[str, Any]:
    import h5py

    def array(name: str) -> Any:
        data = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        plain = isinstance(data, h5py.Dataset) and not (data.is_virtual or data.external)
        return data if plain else None

    def order(data: Any) -> slice:
        """MATLAB keeps 512 bytes for its header, and marks each variable."""
        by_matlab = file.userblock_size == 512 or "MATLAB_class" in data.attrs
        return slice(None, None, -1 if by_matlab else 1)

    def described(data: Any) -> str:
        return "not an array" if data is None else str((data.shape or ())[order(data)])

    with h5py.File(path, "r") as file:
        listed = [name for name in islice(file, MOST_LISTED) if not name.startswith("#")]
        arrays = {_LISTING: np.array([[name, described(array(name))] for name in listed], str)}
        for name in names:
            if file.get(name, getlink=True) is None:
                continue
            if (data := array(name)) is None:
                sys.exit(f"{name} is a struct, or a link to other data, not an array")
            cut = sample is not None and data.ndim == 6
            part = (slice(sample, (sample or 0) + 1), ...)[order(data)] if cut else ()
            if 16 * data.size / (max(data.shape[order(data)][0], 1) if cut else 1) > most_bytes:
                sys.exit(f"{name} has shape {described(data)}, too large for this machine")
            values = np.asarray(data[part])
            values = values.transpose(range(values.ndim)[order(data)])
            if data.attrs.get("MATLAB_empty"):  # an empty array is stored as its sizes
                sizes = [int(size) for size in values.ravel()]
                arrays[name] = np.zeros(sizes if 0 in sizes else 0)
            elif values.dtype.names in [("real", "imag"), ("re", "im")]:
                real, imag = (values[part] for part in values.dtype.names)
                arrays[name] = real + 1j * imag
            elif values.dtype.kind in "iufc" and data.attrs.get("MATLAB_class") != b"char":
                arrays[name] = values
            else:
                sys.exit(f"{name} is a cell or text, not an array of numbers")
    return arrays


if __name__ == "__main__":
    buffer = io.BytesIO()
    np.savez(
        buffer, **_arrays(sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3]), sys.argv[4:])
    )
    sys.stdout.buffer.write(buffer.getbuffer())
