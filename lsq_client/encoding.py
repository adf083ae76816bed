"""A request as JSON plus binary parts.

Any field that takes an array also takes a variable's name. So each array travels as a named
`.npy` or `.npz` part, and its name takes its place in the JSON.
"""

import io
import math
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import orjson
from numpy.lib import format as npy
from pydantic_core import PydanticCustomError
from scipy import sparse

from lsq_client.buffer_file import BufferFile
from lsq_core.readers.frames import split_frames
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.inline_arrays import to_array, to_variable
from lsq_core.spec.uploads import Files, uploads_from

Part: TypeAlias = tuple[str, tuple[str, BufferFile]]
_Path: TypeAlias = tuple[str, ...]

JSON_HEADERS = {"Content-Type": "application/json"}

_RESERVED_PARTS = {"file", "spec", "params", "options"}
_TRIPLET_KEYS = {"shape", "row", "col", "value"}
_LONGEST_INLINE_LIST = 1000
_OPEN_BOUND = {"min": -math.inf, "max": math.inf}


def request_options(
    request: Mapping[str, Any], files: Files | None, key: str, wait: float
) -> dict[str, Any]:
    """For httpx, to post a request or an upload."""
    body, headers = solve_body(request, files), {"Idempotency-Key": key}
    options: dict[str, Any] = {"headers": headers, "params": {"wait": wait} if wait else {}}
    if isinstance(body, bytes):
        return options | {"content": body, "headers": headers | JSON_HEADERS}
    return options | {"files": body}


def solve_body(request: Mapping[str, Any], files: Files | None) -> bytes | list[Part]:
    """JSON when that holds everything, otherwise the parts of a multipart body."""
    request, frames = split_frames(request)
    encoder = _Encoder(binary=True)
    spec = _dumps(encoder.encode(request, ()))
    parts = encoder.parts
    for upload in frames + uploads_from(files):
        parts.append((upload.name or "file", (upload.filename, BufferFile(upload.content))))
    return [("spec", ("spec.json", BufferFile(spec))), *parts] if parts else spec


def json_body(fields: Mapping[str, Any]) -> bytes:
    return _dumps(_Encoder(binary=False).encode(fields, ()))


def _dumps(value: object) -> bytes:
    try:
        return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError as error:
        raise LsqError(
            ErrorCode.INVALID_REQUEST, f"The request has no JSON form: {error}."
        ) from None


class _Encoder:
    def __init__(self, *, binary: bool) -> None:
        self.parts: list[Part] = []
        self._binary = binary

    def encode(self, value: Any, path: _Path) -> Any:
        if path == ("dataset",):
            return getattr(value, "id", value)
        if isinstance(value, Mapping) and set(value) == _TRIPLET_KEYS and path != ("data",):
            return self._array(_converted(value, path), path, binary=True)
        if isinstance(value, Mapping) or (path == ("data",) and hasattr(value, "items")):
            return self._members({str(key): member for key, member in value.items()}, path)
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, complex):
            value = np.array(value)
        if isinstance(value, float):
            return _number(value, path)
        if sparse.issparse(value) or hasattr(value, "__array__"):
            return self._array(_converted(value, path), path, binary=True)
        if isinstance(value, list | tuple | range):
            return self._list(value, path)
        return value

    def _members(self, members: dict[str, Any], path: _Path) -> dict[str, Any]:
        encoded = {key: self.encode(value, (*path, key)) for key, value in members.items()}
        if path != ("data",):
            return encoded
        sent = {name for name, _ in self.parts}
        return {name: value for name, value in encoded.items() if name not in sent}

    def _list(self, values: Any, path: _Path) -> Any:
        if path == ("constraints",):
            return [self.encode(each, (*path, str(at))) for at, each in enumerate(values)]
        try:
            array = to_array(values)
        except PydanticCustomError:
            return values  # Words, flags, or a mistake that the service will explain.
        return self._array(array, path, binary=array.size > _LONGEST_INLINE_LIST)

    def _array(self, array: Any, path: _Path, *, binary: bool) -> Any:
        is_sparse = sparse.issparse(array)
        if not is_sparse and array.dtype.kind not in "fc":
            return array.tolist()
        # JSON would turn infinity into null, which means "missing".
        infinite = partial(_has_infinity, array.data if is_sparse else array)
        name = _part_name(path) if self._binary else None
        is_complex = array.dtype.kind == "c"
        if name and (is_sparse or is_complex or (binary and array.size > 1) or infinite()):
            self.parts.append((name, _as_file(name, array)))
            return name
        if is_complex:
            field = ".".join(path)
            detail = f"'{field}' is complex, which JSON cannot hold. Send its two parts by name."
            raise LsqError(ErrorCode.UNUSABLE_VARIABLE, detail, field)
        if infinite():
            raise _not_finite(path)
        return _triplets(array) if is_sparse else np.ascontiguousarray(array)


def _converted(value: object, path: _Path) -> Any:
    try:
        return to_variable(value)
    except PydanticCustomError as error:
        field, context = ".".join(path), error.context or {}
        raise LsqError(context["code"], f"'{field}' {context['predicate']}", field) from None


def _number(value: float, path: _Path) -> float | None:
    if math.isfinite(value):
        return value
    if path and value == _OPEN_BOUND.get(path[-1]):
        return None
    raise _not_finite(path)


def _not_finite(path: _Path) -> LsqError:
    field = ".".join(path)
    return LsqError(ErrorCode.NOT_FINITE, f"'{field}' must be finite.", field)


def _part_name(path: _Path) -> str | None:
    """None where a part's header cannot carry the name."""
    if len(path) == 2 and path[0] == "data":
        name = path[1]
        plain = name.isprintable() and name == name.strip() and not set(name) & set('"\\')
        return name if name and plain and name not in _RESERVED_PARTS else None
    # The underscore keeps `sigma` clear of a parameter or a column that is called sigma.
    name = "_" + "_".join(path)
    return name if path and name.isidentifier() else None


def _has_infinity(values: Any) -> bool:
    return bool(np.isinf(values).any())


def _as_file(name: str, array: Any) -> tuple[str, BufferFile]:
    """A contiguous array is sent from where it is."""
    buffer = io.BytesIO()
    if sparse.issparse(array):
        sparse.save_npz(buffer, array, compressed=False)
        return f"{name}.npz", BufferFile(buffer.getbuffer())
    header = npy.header_data_from_array_1_0(array)
    npy.write_array_header_1_0(buffer, header)
    numbers = array.ravel("F" if header["fortran_order"] else "C")
    return f"{name}.npy", BufferFile(buffer.getvalue(), numbers.view(np.uint8).data)


def _triplets(matrix: Any) -> dict[str, Any]:
    entries = matrix.tocoo()
    return {"shape": entries.shape, "row": entries.row, "col": entries.col, "value": entries.data}
