"""Turns a variable into arrays that are stored, with all that its later use would have met."""

import hashlib
from contextlib import suppress

import numpy as np
import orjson

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.datasets.manifest import Chunk, Place
from lsq_core.datasets.storage import Buffer
from lsq_core.labels import factorise, is_text
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.variables import Value

_ALIGNMENT = 64
_MOST_DATES_AS_LABELS = 100_000  # distinct ones, each of which would become a string


class ObjectWriter:
    """Gathers the pieces of one object."""

    def __init__(self) -> None:
        self.pieces: list[Buffer] = []
        self.size = 0

    def add(self, array: AnyArray) -> Place:
        place = Place(start=self.size, dtype=array.dtype.str, shape=array.shape)
        padding = bytes(-array.nbytes % _ALIGNMENT)
        self.pieces += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, padding]
        self.size += array.nbytes + len(padding)
        return place

    def add_chunk(self, chunk: Chunk, arrays: NamedArrays) -> Chunk:
        places = {name: self.add(array) for name, array in arrays.items()}
        return chunk.model_copy(update={"arrays": places})


def chunk_of(value: Value, name: str, shape: tuple[int, ...]) -> tuple[Chunk, NamedArrays]:
    """Its arrays take `shape`. Only a limit is raised now; any other fault waits for its use."""
    chunk, arrays = Chunk(), dict[str, AnyArray]()
    try:
        numbers = value.complex(name)
    except LsqError as error:
        if error.code in (ErrorCode.LIMIT_EXCEEDED, ErrorCode.UNREADABLE_FILE):
            raise
        chunk.refusal = error.code, error.detail
        with suppress(LsqError):
            if (strays := value.strays()) is not None and strays.any():
                arrays["numbers"] = np.asarray(value.numbers(name, np.zeros(value.shape, bool)))
                arrays["strays"] = strays
    else:
        if not isinstance(numbers, np.ndarray):
            pieces = {piece: getattr(numbers, piece) for piece in ("data", "indices", "indptr")}
            return Chunk(type="sparse", is_numeric=value.is_numeric), pieces
        if value.is_complex:
            chunk = Chunk(type="complex", is_numeric=False, missing=int(np.isnan(numbers).sum()))
            return chunk, {"numbers": numbers.reshape(shape)}
        arrays["numbers"] = numbers
    chunk.is_numeric, chunk.guess = value.is_numeric, value.guess()
    if "numbers" in arrays:
        notation = value.notation(name)
        chunk.origin, chunk.guess_of_numbers = notation.origin, notation.guess
        _count(chunk, arrays["numbers"], int(np.sum(arrays.get("strays", 0))))
    labels = _labels(value, name, chunk, arrays.get("numbers"))
    arrays = {key: array.reshape(shape) for key, array in arrays.items()}
    if labels is not None:
        distinct, codes = factorise(labels.ravel())
        arrays["codes"] = codes.astype(np.int32).reshape(shape)
        arrays["labels"] = np.frombuffer(orjson.dumps(distinct.tolist()), np.uint8)
        if "numbers" not in arrays or chunk.type == "text":
            chunk.type, chunk.min, chunk.max = "text", None, None
            chunk.missing = int((distinct == "")[codes].sum())
    elif "numbers" not in arrays:
        chunk.type = "unusable"
    return chunk, arrays


def digest_of(arrays: NamedArrays) -> str:
    digest = hashlib.sha256()
    for array in arrays.values():
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _count(chunk: Chunk, numbers: Floats, strays: int) -> None:
    finite = np.isfinite(numbers)
    known = numbers if finite.all() else numbers[finite]
    gaps = 0 if known is numbers else int(np.isnan(numbers).sum())
    chunk.missing = gaps - strays
    if known.size:
        chunk.min, chunk.max = float(known.min()), float(known.max())
    if strays > numbers.size - gaps:
        chunk.type = "text"
    elif gaps < numbers.size:
        chunk.type = "number" if chunk.origin is None else "date"


def _labels(value: Value, name: str, chunk: Chunk, numbers: Floats | None) -> AnyArray | None:
    """None if they are just its numbers, or it has none."""
    dates = numbers if chunk.type == "date" and chunk.refusal is None else None
    most = _MOST_DATES_AS_LABELS
    if dates is not None and len(np.unique(dates.ravel()[: 2 * most])) > most:
        return None
    try:
        labels = value.labels(name)
    except LsqError as error:
        if error.code is ErrorCode.LIMIT_EXCEEDED:
            raise
        return None
    return labels if isinstance(labels, np.ndarray) and is_text(labels) else None
