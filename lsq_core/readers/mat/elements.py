"""The tagged data elements that MAT-files of versions 5 to 7 are made of."""

import struct
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import AnyArray

MATRIX, COMPRESSED, UTF8 = 14, 15, 16
TAG_BYTES = 8
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    UTF8: "u1", 17: "u2", 18: "u4",
}  # fmt: skip


@dataclass(frozen=True)
class Element:
    type: int
    data: memoryview
    order: str

    def numbers(self) -> AnyArray:
        if self.type not in _NUMBER_TYPES:
            raise ValueError(f"numbers are stored as the unknown type {self.type}")
        return np.frombuffer(self.data, self.order + _NUMBER_TYPES[self.type])

    def text(self) -> str:
        return bytes(self.data).partition(b"\0")[0].decode(errors="replace")

    def parts(self) -> "Elements":
        return Elements(self.data, self.order)


class Elements:
    """A cursor over elements that follow one another."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._rest = data
        self._order = order

    def __bool__(self) -> bool:
        return bool(self._rest)

    def take(self) -> Element:
        if len(self._rest) < TAG_BYTES:
            raise ValueError("it ends inside a variable")
        code, size = struct.unpack_from(f"{self._order}2I", self._rest)
        if code >> 16:  # up to four bytes share the tag with their type and size
            code, size, start, end = code & 0xFFFF, code >> 16, 4, TAG_BYTES
        else:
            start = TAG_BYTES
            end = start + size + (0 if code == COMPRESSED else -size % 8)
        if start + size > min(end, len(self._rest)):
            raise ValueError("it ends inside a variable")
        data, self._rest = self._rest[start : start + size], self._rest[end:]
        return Element(code, data, self._order)
