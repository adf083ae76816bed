"""The stored entries of a dense or a sparse matrix."""

import math

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Ints, Sparse
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import place_text


def require_finite(
    array: Floats | Sparse, field: str, rows: Ints | None = None, subject: str | None = None
) -> None:
    """Refuses NaN and infinity, with the place of the first. Only `rows` count, if given."""
    with np.errstate(all="ignore"):
        if math.isfinite(sum_of_squares(stored_values(array))):
            return
    if sparse.issparse(array):
        entries = sparse.coo_array(array)
        places = np.column_stack(entries.coords)[~np.isfinite(entries.data)]
    else:
        places = np.argwhere(~np.isfinite(array))
    if rows is not None:
        places = places[np.isin(places[:, 0], rows)]
    if len(places):
        value = array[tuple(places[0])]
        what = "NaN or a missing value" if np.isnan(value) else "an infinite value"
        where = f" at {place_text(places[0])}" if array.ndim else ""
        others = f", and {len(places) - 1:,} more like it" if len(places) > 1 else ""
        raise LsqError(
            ErrorCode.NOT_FINITE,
            f"{subject or repr(field)} holds {what}{where}{others}. "
            "Every entry must be a finite number.",
            field,
        )


def stored_values(array: Floats | Sparse) -> Floats:
    return np.asarray(array.data) if sparse.issparse(array) else array


def with_values(A: Sparse, values: Floats) -> Sparse:
    """The same pattern, with other stored values."""
    return sparse.csr_array((values, A.indices, A.indptr), shape=A.shape)


def column_lengths(matrix: Floats | Sparse) -> Floats:
    """Of a dense matrix or one in compressed rows, whose squares are in range."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.sqrt((matrix * matrix).sum(axis=0)))
    squares = with_values(matrix, np.square(stored_values(matrix)))
    return np.asarray(np.sqrt(np.ones(matrix.shape[0]) @ squares))


def sum_of_squares(array: Floats) -> float:
    """In one pass and without a copy, however the array is laid out."""
    if array.ndim == 2 and not array.flags.forc:
        return float(np.einsum("ij,ij->", array, array))
    flat = array if array.ndim == 1 else array.ravel("K")
    return float(flat.dot(flat))
