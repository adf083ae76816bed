"""Writes the elements of a level 5 MAT-file: doubles, logicals, text, cells and structs.

SciPy's writer stores text as UTF-8 with its length in characters, which Octave takes for a length
in bytes, so it cuts short any text that is not ASCII. MATLAB, Octave and SciPy all read UTF-16.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from service.exports.column_major import column_major
from worker.lazy_array import LazyArray

_HEADER = b"MATLAB 5.0 MAT-file, written by lsq".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16 = 1, 2, 5, 6, 9, 14, 17
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS, _LOGICAL_CLASS = 1, 2, 4, 6, 0x209
_FIELD_BYTES = 64
_LARGEST_VARIABLE = 2**31 - 1
_REMEMBERED_LABELS = 4096
_BEYOND_ONE_UNIT = re.compile("[^\0-\ud7ff\ue000-\uffff]")  # the readers count these differently


@dataclass(frozen=True)
class _Pending:
    """Bytes that are made only when they are sent. An element starts with its size."""

    size: int
    pieces: Iterable[bytes]

    def __len__(self) -> int:
        return self.size


_Content: TypeAlias = bytes | _Pending


def mat_pieces(variables: Mapping[str, Any]) -> Iterator[bytes]:
    """Every name must be an identifier. A vector becomes a column."""
    return _pieces(_HEADER, *(_array(value, name) for name, value in variables.items()))


def _pieces(*parts: _Content) -> Iterator[bytes]:
    for part in parts:
        yield from [part] if isinstance(part, bytes) else part.pieces


def _array(value: Any, name: str = "") -> _Content:
    if isinstance(value, str):
        text = _BEYOND_ONE_UNIT.sub("\ufffd", value)
        return _matrix(name, _CHAR_CLASS, (1, len(text)), _element(_UTF16, text.encode("utf-16le")))
    if isinstance(value, dict):
        names = b"".join(field.encode().ljust(_FIELD_BYTES, b"\0") for field in value)
        head = struct.pack("<HHi", _INT32, 4, _FIELD_BYTES), _element(_INT8, names)
        return _matrix(name, _STRUCT_CLASS, (1, 1), *head, *map(_array, value.values()))
    array = value if isinstance(value, list | LazyArray) else np.asarray(value)
    if isinstance(array, list) or array.dtype.kind in "OU":
        size = sum(map(len, _cells(array)))
        return _matrix(name, _CELL_CLASS, (len(array), 1), _Pending(size, _cells(array)))
    shape = (*array.shape, 1, 1)[: max(2, array.ndim)]
    # Integers become doubles: in MATLAB one would round whatever it is combined with.
    is_logical = array.dtype == bool
    flags, data_type = (_LOGICAL_CLASS, _UINT8) if is_logical else (_DOUBLE_CLASS, _DOUBLE)
    dtype = np.dtype("u1" if is_logical else "<f8")
    numbers = _Pending(dtype.itemsize * array.size, column_major(array, dtype))
    return _matrix(name, flags, shape, _element(data_type, numbers))


def _cells(values: Iterable[Any]) -> Iterator[bytes]:
    def element(value: Any) -> bytes:
        return b"".join(_pieces(_array(value)))

    of_text = lru_cache(_REMEMBERED_LABELS)(element)
    for value in values:
        yield element(value) if isinstance(value, dict | np.ndarray) else of_text(str(value))


def _matrix(name: str, flags: int, shape: Sequence[int], *content: _Content) -> _Content:
    head = (
        _element(_UINT32, struct.pack("<II", flags, 0)),
        _element(_INT32, struct.pack(f"<{len(shape)}i", *shape)),
        _element(_INT8, name.encode()),
    )
    return _element(_MATRIX, *head, *content)


def _element(data_type: int, *parts: _Content) -> _Content:
    size = sum(map(len, parts))
    if size > _LARGEST_VARIABLE:
        detail = "A variable of this result is over the 2 GiB that a MAT-file holds. Use .npz."
        raise LsqError(ErrorCode.LIMIT_EXCEEDED, detail)
    whole: list[Any] = [struct.pack("<II", data_type, size), *parts, bytes(-size % 8)]
    if _Pending in map(type, parts):
        return _Pending(sum(map(len, whole)), _pieces(*whole))
    return b"".join(whole)
