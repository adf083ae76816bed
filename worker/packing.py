"""Requests and arrays as blobs of JSON and `.npy`. The blobs' names are part of the format.

A job's input:  request (JSON), array:N and array:N.PIECE (its arrays), upload:N (its files)
A job's output: see `stored_result.py`
A batch's part: meta (JSON), array:NAME

An array of labels is text:NAME, a JSON list, in place of array:NAME.
"""

import hashlib
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import prod
from typing import Any

import numpy as np
import orjson
from numpy.lib import format as npy
from pydantic import BaseModel
from scipy import sparse

from lsq_core.arrays import AnyArray, NamedArrays
from lsq_core.labels import label_array
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.uploads import Upload
from lsq_core.spec.validation import parse_request
from worker.lazy_array import Array, LazyArray
from worker.store.blobs import Blob, Blobs, Buffer
from worker.store.bundles import BundleReader

SHORT_ARRAY_BYTES = 4096  # such an array is read at once

_ARRAY, _TEXT = "array:", "text:"
_CSR_PIECES = ("data", "indices", "indptr")
_NPY_PREAMBLE = 10  # the magic string, the version, and two bytes for the header's length

Stored = Mapping[str, bytearray]


@dataclass(frozen=True)
class ReceivedFile:
    """An `Upload` whose bytes need not be in memory."""

    filename: str
    content: Blob
    name: str | None = None


def pack_request(request: SolveRequest, files: Sequence[ReceivedFile] = ()) -> Blobs:
    found: dict[tuple[Any, ...], Any] = {}
    fields = without_arrays(request, (), found)
    arrays: NamedArrays = {}
    places = []
    # Sorted, so that the order in which the fields were written does not change the fingerprint.
    for number, (path, array) in enumerate(sorted(found.items())):
        if sparse.issparse(array):
            places.append({"path": path, "sparse": array.shape})
            arrays |= {f"{number}.{piece}": getattr(array, piece) for piece in _CSR_PIECES}
        else:
            places.append({"path": path})
            arrays[str(number)] = array
    uploads = [{"filename": file.filename, "name": file.name} for file in files]
    return {
        "request": Blob.of(orjson.dumps({"fields": fields, "arrays": places, "uploads": uploads})),
        **pack_arrays(arrays),
        **{f"upload:{number}": file.content for number, file in enumerate(files)},
    }


def unpack_request(blobs: Stored) -> tuple[SolveRequest, list[Upload]]:
    stored, arrays = orjson.loads(memoryview(blobs["request"])), _unpack_arrays(blobs)
    for number, place in enumerate(stored["arrays"]):
        holder = stored["fields"]
        for key in place["path"][:-1]:
            holder = holder[key]
        if "sparse" in place:
            pieces = tuple(arrays[f"{number}.{piece}"] for piece in _CSR_PIECES)
            holder[place["path"][-1]] = sparse.csr_array(pieces, shape=tuple(place["sparse"]))
        else:
            holder[place["path"][-1]] = arrays[str(number)]
    uploads = [
        Upload(file["filename"], blobs[f"upload:{number}"], file["name"])
        for number, file in enumerate(stored["uploads"])
    ]
    return parse_request(stored["fields"]), uploads


def fingerprint(request: Blobs) -> str:
    """Equal for requests of equal content, however they were written."""
    digest = hashlib.sha256()
    for name, blob in request.items():
        pieces: Iterable[Buffer] = blob.pieces
        if name == "request":
            pieces = [orjson.dumps(orjson.loads(b"".join(pieces)), option=orjson.OPT_SORT_KEYS)]
        digest.update(f"{name} {blob.size}".encode())
        for piece in pieces:
            digest.update(piece)
    return digest.hexdigest()


def open_arrays(stored: BundleReader) -> dict[str, Any]:
    return {
        name.removeprefix(prefix): opened(partial(stored.read, name))
        for prefix, opened in ((_ARRAY, open_npy), (_TEXT, lambda read: _from_text(read())))
        for name in stored.sizes
        if name.startswith(prefix)
    }


def pack_packet(meta: Mapping[str, Any], arrays: NamedArrays) -> Blobs:
    return {"meta": Blob.of(to_json(meta)), **pack_arrays(arrays)}


def unpack_packet(blobs: Stored) -> tuple[dict[str, Any], NamedArrays]:
    return orjson.loads(blobs["meta"]), _unpack_arrays(blobs)


def without_arrays(value: Any, path: tuple[Any, ...], found: dict[tuple[Any, ...], Any]) -> Any:
    if isinstance(value, BaseModel):
        value = {name: each for name, each in value if name in value.model_fields_set}
    if isinstance(value, dict):
        return {key: without_arrays(each, (*path, key), found) for key, each in value.items()}
    if isinstance(value, list):
        return [without_arrays(each, (*path, at), found) for at, each in enumerate(value)]
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        found[path] = value
        return None
    return value


def pack_arrays(arrays: NamedArrays) -> Blobs:
    return dict(map(_pack_array, arrays, arrays.values()))


def _pack_array(name: str, array: AnyArray) -> tuple[str, Blob]:
    if array.dtype == object:
        return _TEXT + name, Blob.of(to_json(array))
    return _ARRAY + name, to_npy(array)


def _unpack_arrays(blobs: Stored) -> NamedArrays:
    return {
        name.removeprefix(prefix): unpack(blobs[name])
        for prefix, unpack in ((_ARRAY, _from_npy), (_TEXT, _from_text))
        for name in blobs
        if name.startswith(prefix)
    }


def _from_text(blob: Buffer) -> AnyArray:
    return label_array(orjson.loads(memoryview(blob)))


# `np.save` and `np.load` would copy the numbers, and parse the same header again and again.


def to_npy(array: AnyArray) -> Blob:
    array = np.asarray(array, order="C")
    return Blob.of(_header(array.dtype.str, array.shape), array.reshape(-1).view(np.uint8).data)


def _from_npy(blob: bytearray) -> AnyArray:
    start, shape, dtype = _layout(blob)
    return np.frombuffer(blob, dtype, offset=start).reshape(shape)


def open_npy(read: Callable[[int, int], bytes]) -> Array:
    head = read(0, SHORT_ARRAY_BYTES)
    if len(head) < SHORT_ARRAY_BYTES:
        return _from_npy(bytearray(head))
    start, shape, dtype = _layout(head)
    step = dtype.itemsize * prod(shape[1:])

    def read_rows(rows: slice) -> AnyArray:
        content = read(start + step * rows.start, start + step * rows.stop)
        return np.frombuffer(content, dtype).reshape(-1, *shape[1:])

    return LazyArray(shape, dtype, read_rows)


def _layout(npy_file: Buffer) -> tuple[int, tuple[int, ...], np.dtype[Any]]:
    """Where the numbers start, their shape and their type."""
    start = _NPY_PREAMBLE + int.from_bytes(npy_file[_NPY_PREAMBLE - 2 : _NPY_PREAMBLE], "little")
    shape, _, dtype = _parsed_header(bytes(npy_file[_NPY_PREAMBLE - 2 : start]))
    return start, shape, dtype


@lru_cache(maxsize=256)
def _header(dtype: str, shape: tuple[int, ...]) -> bytes:
    file = io.BytesIO()
    npy.write_array_header_1_0(file, {"descr": dtype, "fortran_order": False, "shape": shape})
    return file.getvalue()


@lru_cache(maxsize=256)
def _parsed_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    return npy.read_array_header_1_0(io.BytesIO(header))
