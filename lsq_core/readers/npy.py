"""NumPy's .npy. Only the header and the raw bytes are read, so nothing is ever unpickled."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from math import prod
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from lsq_core.arrays import AnyArray
from lsq_core.readers.budget import STRING_BYTES
from lsq_core.readers.document import Bytes, Contents, Document
from lsq_core.readers.values import Deferred, Unusable, strings
from lsq_core.spec.phrases import shape_text
from lsq_core.variables import Value

HEADER_BYTES = 16_384


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    length: int

    @classmethod
    def parse(cls, head: Bytes) -> "Header":
        stream = io.BytesIO(head[:HEADER_BYTES])
        major, _ = npy_format.read_magic(stream)
        parse = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # of headers written by Python 2
            shape, is_fortran, dtype = parse(stream)
        if major == 3 and dtype.names:  # the same as version 2, but in UTF-8
            dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
        return cls(shape, is_fortran, dtype, stream.tell())

    @property
    def size(self) -> int:
        return prod(self.shape) * self.dtype.itemsize

    def array(self, content: Bytes) -> AnyArray:
        if len(content) < self.length + self.size:
            raise ValueError(f"it is too short for its array of {shape_text(self.shape)}")
        flat = np.frombuffer(content, self.dtype, prod(self.shape), self.length)
        return flat.reshape(self.shape, order="F" if self.is_fortran else "C")


def read(document: Document) -> Contents:
    with document.decoding():
        header = Header.parse(document.content)
        values = values_of(document, header, lambda: document.content)
    whole = values.pop("", None)
    return Contents(document.report("npy"), values, whole)


def values_of(document: Document, header: Header, content: Callable[[], Bytes]) -> dict[str, Value]:
    """The fields of a structured array by name; any other array under the name ''."""
    load = cache(lambda: header.array(content()))
    if header.dtype.names is None or header.dtype.hasobject:
        return {"": _value(document, header.shape, header.dtype, load)}
    fields = {name: header.dtype[name] for name in header.dtype.names}
    return {
        name: _value(document, header.shape + dtype.shape, dtype.base, partial(_field, load, name))
        for name, dtype in fields.items()
    }


def _field(load: Callable[[], AnyArray], name: str) -> AnyArray:
    return np.array(load()[name])


def _value(
    document: Document, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], AnyArray]
) -> Value:
    if dtype.kind in "biufc":
        return Deferred(document, shape, load, is_complex=dtype.kind == "c")
    if dtype.kind in "US" and len(shape) <= 1 and dtype.itemsize:
        size = prod(shape) * (dtype.itemsize + STRING_BYTES)
        document.budget.arrays.check(size, f"The text in {document.filename}")
        words = load().reshape(-1)
        if dtype.kind == "S":
            words = np.char.decode(words, errors="replace")
        return strings(document, words.tolist())
    if dtype.hasobject:
        remedy = "Pickles are never loaded: save it as numbers, with astype(float), or as str."
        return Unusable("an array of pickled Python objects", remedy, shape)
    return Unusable(f"an array of {dtype}", "Save it as plain numbers.", shape)
