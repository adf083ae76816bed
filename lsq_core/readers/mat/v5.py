"""MAT-files of versions 5 to 7, after MathWorks' "MAT-File Format".

SciPy's reader allocates whatever a file declares, can crash on a damaged one, and cannot list a
workspace that holds strings or tables. This one only slices buffers, and unpacks a variable when
it is used. The tests compare the two.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Sparse
from lsq_core.readers.budget import sparse_size
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.mat.common import MOST_NESTING, cell_array, char_rows, is_labels, not_an_array
from lsq_core.readers.mat.elements import COMPRESSED, MATRIX, TAG_BYTES, UTF8, Element, Elements
from lsq_core.readers.values import Deferred, Unusable, from_parts
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import Value

_FILE_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 4096
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = range(1, 6)
_NUMERIC = range(6, 16)
_FUNCTION, _OPAQUE = 16, 17
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200


@dataclass(frozen=True)
class _Array:
    """An array's header, and the way to the elements that follow it."""

    name: str
    kind: int
    flags: int
    shape: tuple[int, ...]
    capacity: int
    whole: Callable[[], Element]

    def body(self) -> Elements:
        parts = self.whole().parts()
        for _ in range(2 if self.kind == _OPAQUE else 3):
            parts.take()
        return parts


def read(document: Document) -> Contents:
    contents = Contents(document.report("mat", version="6"))
    content = memoryview(document.content)
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(bytes(content[124:_FILE_HEADER_BYTES]))
    if order is None:
        raise document.damaged("its header is incomplete")
    elements = Elements(content[_FILE_HEADER_BYTES:], order)
    with document.decoding():
        while elements:
            element = elements.take()
            if element.type == COMPRESSED:
                contents.report.version = "7"
            array = _packed(document, element) if element.type == COMPRESSED else _array(element)
            if array.name:  # the one without a name holds the insides of objects
                contents.named.update(_variable(document, array))
    return contents


def _array(element: Element, whole: Callable[[], Element] | None = None) -> _Array:
    if element.type != MATRIX:
        raise ValueError(f"an element of type {element.type} stands where an array belongs")
    if not element.data:  # how [] is written in cells and structs
        return _Array("", _NUMERIC[0], 0, (0, 0), 0, lambda: element)
    parts = element.parts()
    flags, capacity = parts.take().numbers().tolist()
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(map(int, parts.take().numbers()))
    return _Array(parts.take().text(), kind, flags, shape, capacity, whole or (lambda: element))


def _packed(document: Document, element: Element) -> _Array:
    start = element.data[: 16 * _ARRAY_HEADER_BYTES]
    head = zlib.decompressobj().decompress(start, _ARRAY_HEADER_BYTES)
    code, size = struct.unpack_from(f"{element.order}2I", head)

    def unpack() -> Element:
        document.budget.unpacked.spend(size, f"Unpacked, '{array.name}' in {document.filename}")
        stream = zlib.decompressobj()
        # Room for padding, so that the stream reaches its checksum.
        data = stream.decompress(element.data, TAG_BYTES + size + 8)
        if not stream.eof:
            raise ValueError(f"'{array.name}' does not unpack to its declared size")
        return Element(code, memoryview(data)[TAG_BYTES:], element.order)

    array = _array(Element(code, memoryview(head)[TAG_BYTES:], element.order), unpack)
    return array


def _variable(document: Document, array: _Array) -> dict[str, Value]:
    """A struct or cell that is too large to look into does not stop the other variables."""
    try:
        return dict(_values(document, array.name, array, 0))
    except LsqError as error:
        if error.code != ErrorCode.LIMIT_EXCEEDED:
            raise
        return {array.name: Unusable("too large", error.detail, array.shape, error.code)}


def _values(
    document: Document, name: str, array: _Array, depth: int
) -> Iterator[tuple[str, Value]]:
    if array.kind != _STRUCT or prod(array.shape) != 1 or depth == MOST_NESTING:
        yield name, _value(document, array)
        return
    body = array.body()
    width, names = int(body.take().numbers()[0]), body.take()
    for start in range(0, len(names.data), width or 1):
        field = Element(names.type, names.data[start : start + width], names.order).text()
        yield from _values(document, f"{name}.{field}", _array(body.take()), depth + 1)


def _value(document: Document, array: _Array) -> Value:
    shape, is_complex = array.shape, bool(array.flags & _IS_COMPLEX)
    if array.kind in _NUMERIC:
        return Deferred(document, shape, partial(_dense, array), is_complex=is_complex)
    if array.kind == _SPARSE:
        size = sparse_size(shape, array.capacity)
        return Deferred(document, shape, partial(_sparse, array), size, is_complex=is_complex)
    if array.kind == _CHAR:
        return _characters(document, array)
    if array.kind == _CELL:
        return _cells(document, array)
    if array.kind in (_OBJECT, _OPAQUE):
        body = array.body()
        if array.kind == _OPAQUE:
            body.take()  # the name of the type system
        return not_an_array(f"a MATLAB {body.take().text()} object")
    if array.kind == _STRUCT:
        return not_an_array("a struct array", shape)
    return not_an_array("a function handle" if array.kind == _FUNCTION else "of an unknown class")


def _dense(array: _Array) -> AnyArray | Sparse:
    if 0 in array.shape:
        return np.zeros(array.shape)
    body = array.body()
    stored = body.take()
    if body and array.flags & _IS_LOGICAL:  # Octave gives a sparse mask the class of a dense one
        return _sparse(array)
    # Doubles are stored in the smallest type that holds them exactly.
    values = stored.numbers()
    if array.flags & _IS_COMPLEX:
        values = from_parts(values, body.take().numbers())
    return values.reshape(array.shape, order="F")


def _sparse(array: _Array) -> Sparse:
    body = array.body()
    rows, starts = (body.take().numbers().astype(np.int64) for _ in range(2))
    count = int(starts[-1])
    stored = body.take()
    if array.flags & _IS_LOGICAL and len(stored.data) < 8 * count:
        # MATLAB writes a byte each, but tags them as doubles.
        values = np.frombuffer(stored.data, np.uint8)
    else:
        values = stored.numbers()
    values = values[:count].astype(np.float64)
    if array.flags & _IS_COMPLEX:
        values = from_parts(values, body.take().numbers()[:count])
    return sparse.csc_array((values, rows[:count], starts), array.shape)


def _characters(document: Document, array: _Array) -> Value:
    if is_labels(array.shape) and 0 not in array.shape:
        stored = array.body().take()
        codes = stored.numbers()
        if stored.type == UTF8:
            codes = np.frombuffer(str(stored.data, errors="replace").encode("utf-16-le"), "<u2")
        if array.shape[0] == 1 or codes.size == prod(array.shape):
            return char_rows(document, codes.reshape((array.shape[0], -1), order="F"))
    return not_an_array("text", array.shape)


def _cells(document: Document, array: _Array) -> Value:
    cells: list[Value | None] = []
    body = array.body()
    while body:
        cell = _array(body.take())
        if cell.kind != _CHAR and 0 not in cell.shape:
            return not_an_array("a cell array", array.shape)
        cells.append(_characters(document, cell))
    return cell_array(document, array.shape, cells)
