"""Tables in a MATLAB file: a struct for each, of column vectors and cell arrays.

SciPy's writer keeps text as UTF-8, of which Octave reads only as many bytes as there are letters.
"""

import re
import struct
import zlib
from collections.abc import Mapping
from typing import IO

import pandas as pd

from emulator.base.errors import InputError

NAME_BYTES = 64
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE = 1, 2, 5, 6, 9
_MATRIX, _COMPRESSED, _UTF16, _UTF32 = 14, 15, 17, 18
_CELLS, _STRUCT, _CHARS, _DOUBLES, _LOGICALS = 1, 2, 4, 6, 0x209  # an array's class, and its flags


def _element(kind: int, data: bytes) -> bytes:
    if len(data) >= 2**31:
        raise InputError("a table is too large for a .mat file; use MATLAB's parquetread")
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _array(kind: int, shape: tuple[int, int], content: bytes, name: str = "") -> bytes:
    head = _element(_UINT32, struct.pack("<II", kind, 0)) + _element(
        _INT32, struct.pack("<ii", *shape)
    )
    return _element(_MATRIX, head + _element(_INT8, name.encode()) + content)


def _text(text: str, name: str = "") -> bytes:
    kind, codec = (
        (_UTF16, "utf-16-le") if max(text, default="") <= "\uffff" else (_UTF32, "utf-32-le")
    )
    content = _element(kind, text.encode(codec, "replace"))
    return _array(_CHARS, (int(bool(text)), len(text)), content, name)


def _column(column: pd.Series) -> bytes:
    shape = len(column), 1
    if pd.api.types.is_bool_dtype(column):
        return _array(_LOGICALS, shape, _element(_UINT8, column.to_numpy(bool).tobytes()))
    if pd.api.types.is_numeric_dtype(column):  # MATLAB's integers round every result
        return _array(_DOUBLES, shape, _element(_DOUBLE, column.to_numpy("<f8").tobytes()))
    cells = [str(cell) for cell in column]
    spelt = {cell: _text(cell) for cell in set(cells)}
    return _array(_CELLS, shape, b"".join(map(spelt.__getitem__, cells)))


def _struct(table: pd.DataFrame, name: str) -> bytes:
    fields: dict[str, bytes] = {}
    for title, column in table.items():
        word = re.sub(r"\W+", "_", str(title), flags=re.ASCII)[-NAME_BYTES + 5 :]
        word = word.lstrip("_0123456789") or "x"
        fields[word + f"_{len(fields)}" * (word in fields)] = _column(column)
    names = _element(_INT8, b"".join(word.encode().ljust(NAME_BYTES, b"\0") for word in fields))
    length = struct.pack("<HHi", _INT32, 4, NAME_BYTES)
    return _array(_STRUCT, (1, 1), b"".join([length, names, *fields.values()]), name)


def write_tables(
    file: IO[bytes], tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str]
) -> None:
    def write(variable: bytes) -> None:
        packed = zlib.compress(variable)
        file.write(struct.pack("<II", _COMPRESSED, len(packed)) + packed)

    file.write(b"MATLAB 5.0 MAT-file, from ris-emulator".ljust(116) + bytes(8) + b"\0\1IM")
    for name, table in tables.items():
        write(_struct(table, name))
    for name, text in texts.items():
        write(_text(text, name))
