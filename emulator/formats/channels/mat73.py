"""Numeric arrays from a MATLAB v7.3 file, which is HDF5 with the axes in reverse.

The HDF5 library corrupts memory on some damaged files, so it reads in a process of its own: this
file, run as a script. That is why it imports nothing from the package.
"""

import io
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SLOWEST_BYTES_PER_S = 1e6


def read(path: Path, names: Collection[str], most_bytes: int) -> dict[str, NDArray[Any]]:
    command = [sys.executable, "-P", __file__, str(path), str(most_bytes), *names]
    timeout_s = 30 + path.stat().st_size / SLOWEST_BYTES_PER_S
    try:
        done = subprocess.run(command, capture_output=True, timeout=timeout_s)
    except subprocess.TimeoutExpired:
        raise ValueError("reading it did not end") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        raise ValueError(lines[-1] if lines else "the HDF5 library crashed on it")
    return dict(np.load(io.BytesIO(done.stdout), allow_pickle=False))


def _arrays(path: str, most_bytes: int, names: list[str]) -> dict[str, Any]:
    import h5py

    arrays = {}
    with h5py.File(path, "r") as file:
        for name in names:
            link = file.get(name, getlink=True)
            if link is None:
                continue
            data = file[name] if isinstance(link, h5py.HardLink) else None
            if not isinstance(data, h5py.Dataset) or data.is_virtual or data.external:
                sys.exit(f"{name} is a struct, or a link to other data, not an array")
            if 16 * data.size > most_bytes:
                sys.exit(f"{name} has shape {data.shape[::-1]}, too large for this machine")
            values = np.asarray(data[()])
            if data.attrs.get("MATLAB_empty"):  # an empty array is stored as its sizes
                sizes = [int(size) for size in values.ravel()]
                arrays[name] = np.zeros(sizes if 0 in sizes else 0)
            elif values.dtype.names == ("real", "imag"):
                arrays[name] = (values["real"] + 1j * values["imag"]).T
            elif values.dtype.kind in "iufc" and data.attrs.get("MATLAB_class") != b"char":
                arrays[name] = values.T
            else:
                sys.exit(f"{name} is a cell or text, not an array of numbers")
    return arrays


if __name__ == "__main__":
    buffer = io.BytesIO()
    np.savez(buffer, **_arrays(sys.argv[1], int(sys.argv[2]), sys.argv[3:]))
    sys.stdout.buffer.write(buffer.getbuffer())
