"""Named blobs that are stored and removed together: one Redis hash, a field for each chunk.

Chunks keep every command short, so that a large job never stalls the other clients of Redis.
A bundle expires unless a script attaches it to a record, so a writer that dies leaves nothing.
"""

import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import orjson
from redis.client import Pipeline

from lsq_core.limits import MEBIBYTE
from worker.store.connection import Connection

CHUNK_BYTES = 4 * MEBIBYTE

_INDEX = "index"  # JSON: the size of each blob, by name
_UNATTACHED_SECONDS = 600
_READ_WHOLE_BYTES = 1 << 16

Buffer: TypeAlias = bytes | bytearray | memoryview


@dataclass(frozen=True)
class Blob:
    """`size` bytes, in pieces of any length. They can be gone through more than once."""

    size: int
    pieces: Iterable[Buffer]

    @classmethod
    def of(cls, *pieces: Buffer) -> "Blob":
        return cls(sum(map(len, pieces)), pieces)

    def chunks(self) -> Iterator[Buffer]:
        held = bytearray()
        for piece in self.pieces:
            rest = memoryview(piece)
            while len(held) + len(rest) >= CHUNK_BYTES:
                taken = CHUNK_BYTES - len(held)
                yield held + rest[:taken] if held else rest[:taken]
                held, rest = bytearray(), rest[taken:]
            held += rest
        if held:
            yield held


Blobs: TypeAlias = Mapping[str, Blob]


def size_of(blobs: Blobs) -> int:
    return sum(blob.size for blob in blobs.values())


class Bundle(NamedTuple):
    id: str
    size: int


class BundleGoneError(Exception):
    """Its job was deleted, or has moved on, since the record was read."""


def _key(bundle: str) -> str:
    return f"lsq:blobs:{bundle}"


def write_bundle(connection: Connection, blobs: Blobs) -> tuple[dict[str, object], Pipeline]:
    """Returns the bundle as scripts take it, and its last write, which the caller executes."""
    bundle, size = secrets.token_hex(16), size_of(blobs)
    redis = connection.patient_redis if size > MEBIBYTE else connection.redis

    def writing(chunks: dict[Any, Any]) -> Pipeline:
        pipeline = redis.pipeline(transaction=True)
        pipeline.hset(_key(bundle), mapping=chunks)
        pipeline.expire(_key(bundle), _UNATTACHED_SECONDS)
        return pipeline

    pending: dict[str, Buffer] = {_INDEX: orjson.dumps({n: b.size for n, b in blobs.items()})}
    pending_bytes, count = 0, 1
    for name, blob in blobs.items():
        for number, chunk in enumerate(blob.chunks()):
            if pending_bytes + len(chunk) > CHUNK_BYTES:
                writing(pending).execute()
                pending, pending_bytes = {}, 0
            pending[f"{name}#{number}"] = chunk
            pending_bytes += len(chunk)
            count += 1
    return {"id": bundle, "bytes": size, "chunks": count}, writing(pending)


def read_bundle(
    connection: Connection, bundle: Bundle, names: Iterable[str] | None = None
) -> dict[str, bytearray]:
    """The blobs of these names, or all of them."""
    whole: Any = None
    if bundle.size <= _READ_WHOLE_BYTES:
        whole = connection.redis.hgetall(_key(bundle.id))

    def fetch(fields: list[str]) -> list[bytes]:
        chunks: Any = (
            connection.patient_redis.hmget(_key(bundle.id), fields)
            if whole is None
            else [whole.get(field.encode()) for field in fields]
        )
        if None in chunks:
            raise BundleGoneError(bundle.id)
        return list(chunks)

    sizes: dict[str, int] = orjson.loads(fetch([_INDEX])[0])
    blobs = {name: bytearray() for name in (sizes if names is None else names)}
    for group in _groups_of_chunks({name: sizes[name] for name in blobs}):
        chunks = fetch([f"{name}#{number}" for name, number in group])
        for (name, _), chunk in zip(group, chunks, strict=True):
            blobs[name] += chunk
    return blobs


def _groups_of_chunks(sizes: dict[str, int]) -> Iterator[list[tuple[str, int]]]:
    """As many chunks as one reply may hold."""
    group: list[tuple[str, int]] = []
    group_bytes = 0
    for name, size in sizes.items():
        for number, start in enumerate(range(0, size, CHUNK_BYTES)):
            length = min(CHUNK_BYTES, size - start)
            if group_bytes + length > CHUNK_BYTES:
                yield group
                group, group_bytes = [], 0
            group.append((name, number))
            group_bytes += length
    if group:
        yield group
