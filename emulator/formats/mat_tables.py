"""Tables in a MATLAB file: a struct for each, of column vectors and cell arrays."""

import re
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from emulator.base.errors import InputError

LONGEST_NAME = 63


def _struct(table: pd.DataFrame) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for title, column in table.items():
        name = re.sub(r"\W+", "_", str(title), flags=re.ASCII)[-LONGEST_NAME + 4 :].lstrip(
            "_0123456789"
        )
        name = (name or "x") + f"_{len(fields)}" * ((name or "x") in fields)
        if pd.api.types.is_bool_dtype(column):
            fields[name] = column.to_numpy(bool)[:, None]
        elif pd.api.types.is_numeric_dtype(column):  # MATLAB's integers round every result
            fields[name] = column.to_numpy(float)[:, None]
        else:
            fields[name] = np.array([str(cell) for cell in column], object)[:, None]
    return fields


def write_tables(
    file: IO[bytes], tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str]
) -> None:
    structs = {name: _struct(table) for name, table in tables.items()}
    try:
        savemat(file, {**structs, **texts}, long_field_names=True, do_compression=True)
    except (MatWriteError, OverflowError):
        raise InputError("a table is too large for a .mat file; use MATLAB's parquetread") from None
