"""Named blobs that are stored and removed together: one Redis hash, a field for each chunk.

Chunks keep every command short, so that a large job never stalls the other clients of Redis.
A bundle expires unless a script attaches it to a record, so a writer that dies leaves nothing.
"""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import orjson
from redis.client import Pipeline

from lsq_core.spec.limits import MEBIBYTE
from worker.store.blobs import CHUNK_BYTES, SMALL_BYTES, Blobs, Buffer, Extent, size_of
from worker.store.connection import Connection
from worker.store.loans import LEAST_LOAN_BYTES, Lendable

_INDEX = "index"  # JSON: the `sizes` of the blobs' own bytes, and the extents `borrowed`
_UNATTACHED_SECONDS = 600
_BYTES_OF_A_COMMAND = 8192  # what its time is worth, so that no transaction is long


class Bundle(NamedTuple):
    id: str
    size: int
    at_hand: Mapping[bytes, bytes] | None = None  # its fields, if a script has brought them


class BundleGoneError(Exception):
    """Its job was deleted, or has moved on, since the record was read."""


def _key(bundle: str) -> str:
    return f"lsq:blobs:{bundle}"


def write_bundles(connection: Connection, many: Iterable[Blobs]) -> list[dict[str, object]]:
    """Small ones go together, so that they share a round trip and a flush of Redis's file."""
    described, pending, size = [], connection.patient_redis.pipeline(transaction=True), 0
    for blobs in many:
        if size + size_of(blobs) > CHUNK_BYTES:
            pending.execute()
            size = 0
        described.append(write_bundle(connection, blobs, pending)[0])
        size += size_of(blobs) + _BYTES_OF_A_COMMAND
    pending.execute()
    return described


def with_small_at_hand(connection: Connection, bundles: Sequence[Bundle]) -> list[Bundle]:
    """Fetches those in one round trip."""
    pipeline = connection.patient_redis.pipeline(transaction=False)
    for bundle in (small := [each for each in bundles if each.size <= SMALL_BYTES]):
        pipeline.hgetall(_key(bundle.id))
    fields = dict(zip((each.id for each in small), pipeline.execute(), strict=True))
    return [each._replace(at_hand=fields.get(each.id)) for each in bundles]


def write_bundle(
    connection: Connection, blobs: Blobs, last_write: Pipeline | None = None
) -> tuple[dict[str, object], Pipeline]:
    """Returns the bundle as scripts take it, and its last write, which the caller executes."""
    bundle, size = secrets.token_hex(16), size_of(blobs)
    redis = connection.patient_redis if size > MEBIBYTE else connection.redis

    def writing(chunks: dict[Any, Any], pipeline: Pipeline | None = None) -> Pipeline:
        pipeline = redis.pipeline(transaction=True) if pipeline is None else pipeline
        pipeline.hset(_key(bundle), mapping=chunks)
        pipeline.expire(_key(bundle), _UNATTACHED_SECONDS)
        return pipeline

    borrowed = {name: list(blob.borrowed) for name, blob in blobs.items() if blob.borrowed}
    index = {"sizes": {name: blob.size for name, blob in blobs.items()}, "borrowed": borrowed}
    pending: dict[str, Buffer] = {_INDEX: orjson.dumps(index)}
    pending_bytes, count = 0, 1
    for name, blob in blobs.items():
        for number, chunk in enumerate(blob.chunks()):
            if pending_bytes + len(chunk) > CHUNK_BYTES:
                writing(pending).execute()
                pending, pending_bytes = {}, 0
            pending[f"{name}#{number}"] = chunk
            pending_bytes += len(chunk)
            count += 1
    described = {"id": bundle, "bytes": size, "chunks": count, "borrows": bool(borrowed)}
    return described, writing(pending, last_write)


class BundleReader:
    """Raises `BundleGoneError` at any point at which the bundle is no longer there."""

    def __init__(self, connection: Connection, bundle: Bundle) -> None:
        self._connection, self._id = connection, bundle.id
        self._last: dict[tuple[str, str], bytes] = {}
        self._at_hand: Any = bundle.at_hand or {}
        if not self._at_hand and bundle.size <= SMALL_BYTES:
            self._at_hand = connection.redis.hgetall(_key(bundle.id))
        index = orjson.loads(self._field(bundle.id, _INDEX))
        self.sizes: dict[str, int] = index["sizes"]
        self._borrowed = {name: Extent(*each) for name, each in index["borrowed"].items()}

    def pieces(self, name: str, start: int = 0, stop: int | None = None) -> Iterator[memoryview]:
        """Of a range of one blob. Only the chunks that hold it are fetched, each when it is due."""
        for extent in filter(None, (self._own(name), self._borrowed.get(name))):
            first, last, _ = slice(start, stop).indices(extent.size)
            if first < last:
                part = extent._replace(start=extent.start + first, size=last - first)
                yield from self._pieces_of(part)
            start, stop = max(start - extent.size, 0), stop and max(stop - extent.size, 0)

    def read(self, name: str, start: int = 0, stop: int | None = None) -> bytes:
        return b"".join(self.pieces(name, start, stop))

    def blobs(self, *, is_input: bool = False) -> dict[str, bytearray]:
        return {name: self._blob(name, is_input) for name in self.sizes}

    def _blob(self, name: str, is_input: bool) -> bytearray:
        blob = bytearray()
        extent = self._own(name) if is_input else self._borrowed.get(name)
        if extent is not None and extent.size >= LEAST_LOAN_BYTES:
            blob = Lendable()
            blob.extent = extent
        for piece in self.pieces(name):
            blob += piece
        return blob

    def _own(self, name: str) -> Extent:
        return Extent(self._id, name, 0, self.sizes[name])

    def _pieces_of(self, extent: Extent) -> Iterator[memoryview]:
        end = extent.start + extent.size
        for first in range(extent.start - extent.start % CHUNK_BYTES, end, CHUNK_BYTES):
            place = extent.bundle, f"{extent.blob}#{first // CHUNK_BYTES}"
            if place not in self._last:  # a header and the rows after it are read in turn
                self._last = {place: self._field(*place)}
            yield memoryview(self._last[place])[max(extent.start - first, 0) : end - first]

    def _field(self, bundle: str, field: str) -> bytes:
        found: Any = self._at_hand.get(field.encode()) if bundle == self._id else None
        found = found or self._connection.patient_redis.hget(_key(bundle), field)
        if found is None:
            raise BundleGoneError(bundle)
        return bytes(found)
