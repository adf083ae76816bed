"""Bytes on their way into the store."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from lsq_core.spec.limits import MEBIBYTE

CHUNK_BYTES = 4 * MEBIBYTE
SMALL_BYTES = 1 << 16  # a bundle of this size is read whole, and may pass through a script

Buffer: TypeAlias = bytes | bytearray | memoryview


class Extent(NamedTuple):
    """A run of bytes in a stored blob."""

    bundle: str
    blob: str
    start: int
    size: int


@dataclass(frozen=True)
class Blob:
    """`size` bytes, in pieces of any length. They can be gone through more than once."""

    size: int
    pieces: Iterable[Buffer]
    borrowed: Extent | None = None  # further bytes, which stay where they are

    @classmethod
    def of(cls, *pieces: Buffer, borrowed: Extent | None = None) -> "Blob":
        return cls(sum(map(len, pieces)), pieces, borrowed)

    def chunks(self) -> Iterator[Buffer]:
        return in_chunks(self.pieces, CHUNK_BYTES)


def in_chunks(pieces: Iterable[Buffer], size: int) -> Iterator[Buffer]:
    """The same bytes, `size` at a time. Only the last chunk may be shorter."""
    held = bytearray()
    for piece in pieces:
        rest = memoryview(piece)
        while len(held) + len(rest) >= size:
            taken = size - len(held)
            yield held + rest[:taken] if held else rest[:taken]
            held, rest = bytearray(), rest[taken:]
        held += rest
    if held:
        yield held


Blobs: TypeAlias = Mapping[str, Blob]


def size_of(blobs: Blobs) -> int:
    return sum(blob.size for blob in blobs.values())
