"""Writes the elements of a level 5 MAT-file: doubles, logicals, text, cells and structs.

SciPy's writer stores text as UTF-8 with its length in characters, which Octave takes for a length
in bytes, so it cuts short any text that is not ASCII. MATLAB, Octave and SciPy all read UTF-16.
"""

import re
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_HEADER = b"MATLAB 5.0 MAT-file, written by lsq".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16 = 1, 2, 5, 6, 9, 14, 17
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS, _LOGICAL_CLASS = 1, 2, 4, 6, 0x209
_FIELD_BYTES = 64
_BEYOND_ONE_UNIT = re.compile("[^\0-\ud7ff\ue000-\uffff]")  # the readers count these differently


def mat_bytes(variables: Mapping[str, Any]) -> bytes:
    """Every name must be an identifier. A vector becomes a column."""
    return b"".join([_HEADER, *(_array(value, name) for name, value in variables.items())])


def _array(value: Any, name: str = "") -> bytes:
    if isinstance(value, str):
        text = _BEYOND_ONE_UNIT.sub("\ufffd", value)
        return _matrix(name, _CHAR_CLASS, (1, len(text)), _element(_UTF16, text.encode("utf-16le")))
    if isinstance(value, dict):
        names = b"".join(field.encode().ljust(_FIELD_BYTES, b"\0") for field in value)
        head = struct.pack("<HHi", _INT32, 4, _FIELD_BYTES) + _element(_INT8, names)
        return _matrix(name, _STRUCT_CLASS, (1, 1), head, *map(_array, value.values()))
    if isinstance(value, list) or (array := np.asarray(value)).dtype.kind == "U":
        return _matrix(name, _CELL_CLASS, (len(value), 1), *map(_array, value))
    shape = (*array.shape, 1, 1)[: max(2, array.ndim)]
    if array.dtype == bool:
        return _matrix(name, _LOGICAL_CLASS, shape, _element(_UINT8, array.tobytes("F")))
    # Integers too: in MATLAB one would round whatever it is combined with.
    doubles = array.astype("<f8", copy=False).tobytes("F")
    return _matrix(name, _DOUBLE_CLASS, shape, _element(_DOUBLE, doubles))


def _matrix(name: str, flags: int, shape: Sequence[int], *content: bytes) -> bytes:
    head = (
        _element(_UINT32, struct.pack("<II", flags, 0)),
        _element(_INT32, struct.pack(f"<{len(shape)}i", *shape)),
        _element(_INT8, name.encode()),
    )
    return _element(_MATRIX, *head, *content)


def _element(data_type: int, *content: bytes) -> bytes:
    size = sum(map(len, content))
    return b"".join([struct.pack("<II", data_type, size), *content, bytes(-size % 8)])
