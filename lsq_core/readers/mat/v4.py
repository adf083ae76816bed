"""MAT-files of version 4: matrices one after another, each behind a header of five integers."""

import struct
from functools import partial

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.readers.budget import sparse_size
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.mat.common import char_rows, is_labels, not_an_array
from lsq_core.readers.values import Deferred, from_parts, sparse_from_entries
from lsq_core.variables import Value

_HEADER_BYTES = 20
_PRECISIONS = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)


def read(document: Document) -> Contents:
    contents = Contents(document.report("mat", version="4"))
    rest = memoryview(document.content)
    order = "<" if rest[2] == 0 else ">"
    with document.decoding():
        while rest:
            code, rows, columns, is_complex, name_length = struct.unpack_from(f"{order}5I", rest)
            dtype = np.dtype(order + _PRECISIONS[code // 10 % 10])
            start = _HEADER_BYTES + name_length
            end = start + rows * columns * dtype.itemsize * (2 if is_complex else 1)
            name = bytes(rest[_HEADER_BYTES:start]).rstrip(b"\0").decode("latin-1")
            if end > len(rest):
                raise ValueError(f"it ends inside '{name[:63]}'")
            stored = np.frombuffer(rest, dtype, rows * columns, start).reshape(columns, rows).T
            if is_complex:
                imag = np.frombuffer(rest, dtype, rows * columns, (start + end) // 2)
                load = partial(from_parts, stored, imag.reshape(columns, rows).T)
                contents.named[name] = Deferred(document, stored.shape, load, is_complex=True)
            else:
                contents.named[name] = _value(document, code % 10, stored)
            rest = rest[end:]
    return contents


def _value(document: Document, kind: int, stored: AnyArray) -> Value:
    if kind == _FULL:
        return Deferred(document, stored.shape, lambda: stored)
    if kind == _TEXT and is_labels(stored.shape):
        return char_rows(document, stored)
    if kind != _SPARSE:
        return not_an_array("an array of an unknown kind", stored.shape)
    # Rows of (row, column, real[, imaginary]), of which the last holds the shape.
    shape = (int(stored[-1, 0]), int(stored[-1, 1]))
    load = partial(sparse_from_entries, shape, stored[:-1].astype(np.float64))
    size = sparse_size(shape, len(stored))
    return Deferred(document, shape, load, size, is_complex=stored.shape[1] > 3)
