"""Strict conversion of what a request holds to arrays.

`np.array(value, dtype=float)` would take `true` and `"1.5"` for numbers without a word.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from pydantic_core import PydanticCustomError
from scipy import sparse

from lsq_core.arrays import AnyArray, Sparse
from lsq_core.labels import label_array
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import count_of, place_text

_PLAIN_CELLS = {float, int, type(None)}
_VECTORS_OF_A_SOLVE = 8
_SPARSE_KEYS = {"shape", "row", "col", "value"}


def refusal(code: ErrorCode, predicate: str, member: str | None = None) -> PydanticCustomError:
    """To raise in a validator: the sentence's subject is the field, or its `member`."""
    context = {"code": code, "predicate": predicate, "member": member}
    return PydanticCustomError("lsq", "{predicate}", context)


def to_array(value: object, *, text: bool = False) -> AnyArray | Sparse:
    """float64, dense or CSR, with NaN for `null`. With `text`, a list of strings serves too."""
    if sparse.issparse(value):
        return _from_scipy(value)
    if isinstance(value, Mapping):
        return _from_triplets(value)
    if isinstance(value, list | tuple | range):
        return _from_lists(value, text)
    if _is_number(value):
        return _floats(value)
    if hasattr(value, "__array__"):
        return _from_numpy(value, text)
    raise refusal(ErrorCode.INVALID_DATA, f"must be a number or an array, not {_name(value)}.")


def to_variable(value: object) -> AnyArray | Sparse:
    """As `to_array`, with labels, complex128 for complex numbers, and lists of matrices."""
    if sparse.issparse(value) and value.dtype.kind == "c":  # type: ignore[attr-defined]
        return _from_scipy(value.real) + 1j * _from_scipy(value.imag)  # type: ignore[attr-defined]
    if isinstance(value, list | tuple) and len(value) and _is_row(first := value[0]):
        if len(first) and _is_row(first[0]):
            matrices = [to_array(each) for each in value]
            if len({each.shape for each in matrices}) > 1:
                raise refusal(ErrorCode.SHAPE_MISMATCH, "is ragged. Give its matrices one shape.")
            return np.array(matrices)
    elif isinstance(value, complex) or getattr(getattr(value, "dtype", None), "kind", "") == "c":
        return np.ma.filled(np.ma.asarray(value, complex), np.nan)
    return to_array(value, text=True)


def _require_room(size: float, predicate: str) -> None:
    try:
        require_room(size, predicate)
    except LsqError as error:
        raise refusal(error.code, error.detail) from None


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _name(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return f"the boolean {str(value).lower()}"
    if isinstance(value, str):
        return f"the string {value[:40]!r}"
    return "null" if value is None else f"a {type(value).__name__}"


def _floats(value: object) -> AnyArray:
    try:
        return np.array(value, dtype=np.float64)
    except OverflowError:
        raise refusal(ErrorCode.NOT_FINITE, "holds a number too large for float64.") from None


def _from_numpy(value: Any, text: bool) -> AnyArray:
    array = np.asarray(value)
    if array.dtype.kind == "c":
        raise refusal(
            ErrorCode.UNUSABLE_VARIABLE,
            "is complex. Send its real and imaginary parts as real arrays.",
        )
    if array.dtype.kind in "OUT":
        return _from_lists(np.atleast_1d(array).tolist(), text)
    if array.dtype.kind not in "biuf":
        raise refusal(ErrorCode.INVALID_DATA, f"has the type {array.dtype}. Convert it to numbers.")
    array = array.astype(np.float64, copy=False)
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def _from_lists(values: Sequence[Any], text: bool) -> AnyArray:
    if len(values) and _is_row(values[0]):
        for index, row in enumerate(values):
            if not _is_row(row) or len(row) != len(values[0]):
                found = f"has {count_of(len(row), 'value')}" if _is_row(row) else "is not a list"
                raise refusal(
                    ErrorCode.SHAPE_MISMATCH,
                    f"is ragged: {place_text([index])} {found}, but the first row has "
                    f"{len(values[0])}. Give every row the same length.",
                )
            _require_numbers(row, [index])
    elif text and _is_text(values):
        return label_array([str(cell) if isinstance(cell, str) else "" for cell in values])
    else:
        _require_numbers(values, [])
    return _floats(values)


def _is_row(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_text(cells: Sequence[Any]) -> bool:
    if not any(issubclass(kind, str) for kind in set(map(type, cells))):
        return False
    # pandas marks a missing label with NaN.
    return all(isinstance(cell, str) or cell is None or cell != cell for cell in cells)


def _require_numbers(cells: Sequence[Any], outer: list[int]) -> None:
    if set(map(type, cells)) <= _PLAIN_CELLS:
        return
    for index, cell in enumerate(cells):
        if cell is not None and not _is_number(cell):
            raise refusal(
                ErrorCode.INVALID_DATA,
                f"holds {_name(cell)} at {place_text([*outer, index])}, where a number belongs. "
                + _remedy(cell),
            )


def _remedy(cell: object) -> str:
    if _is_row(cell):
        return "Arrays have rows of one length, and at most two dimensions; in 'data', three."
    if isinstance(cell, complex):
        return "Give complex numbers as a NumPy array."
    if isinstance(cell, bool | np.bool_):
        return "Write 1 and 0 for true and false."
    return "Write numbers without quotes, and null for a missing one."


def _from_scipy(matrix: Sparse) -> AnyArray | Sparse:
    if matrix.dtype.kind == "c" or matrix.ndim == 1:
        return _from_numpy(matrix.toarray() if matrix.ndim == 1 else matrix.data, text=False)
    converted = sparse.csr_array(matrix, dtype=np.float64)
    if not converted.has_canonical_format:
        converted = converted.copy()
        converted.sum_duplicates()
    return converted


def _from_triplets(fields: Mapping[str, Any]) -> Sparse:
    if set(fields) != _SPARSE_KEYS or not all(map(_is_row, fields.values())):
        raise refusal(
            ErrorCode.INVALID_DATA,
            "is an object, so it must be a sparse matrix: exactly the lists 'shape', 'row', "
            "'col' and 'value'.",
        )
    shape, row, col, value = (to_array(fields[key]) for key in ("shape", "row", "col", "value"))
    if shape.shape != (2,) or not _are_indices(shape, 2.0**62):
        raise refusal(ErrorCode.INVALID_DATA, "needs a 'shape' of two whole numbers.")
    if not (row.ndim == 1 and row.shape == col.shape == value.shape):
        raise refusal(
            ErrorCode.SHAPE_MISMATCH,
            f"needs flat lists 'row', 'col' and 'value' of one length, not {row.size}, "
            f"{col.size} and {value.size}.",
        )
    for key, indices, size in (("row", row, shape[0]), ("col", col, shape[1])):
        if not _are_indices(indices, size):
            raise refusal(
                ErrorCode.INVALID_DATA,
                f"needs whole numbers from 0 to {size - 1:.0f} in '{key}': indices start at 0.",
            )
    _require_room(8 * _VECTORS_OF_A_SOLVE * shape.sum(), "has a shape whose vectors")
    places = (row.astype(np.int64), col.astype(np.int64))
    return sparse.csr_array((value, places), shape=(int(shape[0]), int(shape[1])))


def _are_indices(values: AnyArray, size: float) -> bool:
    return bool(np.all((values >= 0) & (values < size) & (values == np.floor(values))))
