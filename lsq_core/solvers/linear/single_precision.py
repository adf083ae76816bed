"""Finds a matrix that is singular to the single precision in which it was once held.

Its values show that precision, whatever type a file or a client has given them since.
"""

import numpy as np

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import stored_values

# Columns that were dependent before a few roundings have a condition number of at least this.
_SINGULAR = 0.25 / float(np.finfo(np.float32).eps)
_EXACT_INTEGERS = 2.0**24
_LAST_BITS = 0b111


def is_singular_in_single_precision(A: Floats | Sparse, scaled_condition: float) -> bool:
    if scaled_condition < _SINGULAR:
        return False
    values = stored_values(A)
    # A sample spares nearly every matrix of double precision a pass over all its rows.
    return (
        _fit_single(values[:: len(values) // 16 + 1])
        and _fit_single(values)
        and _fill_single(values)
    )


def _fit_single(values: Floats) -> bool:
    return bool((values.astype(np.float32) == values).all())


def _fill_single(values: Floats) -> bool:
    """Small integers and halves fit too, but are exact: they do not reach its last bits."""
    single = values.astype(np.float32)
    inexact = (single != np.rint(single)) | (abs(single) > _EXACT_INTEGERS)
    return bool((single[inexact].view(np.uint32) & _LAST_BITS).any())
