"""What MATLAB's and Octave's formats share."""

from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.readers.document import Document
from lsq_core.readers.values import Unusable, strings
from lsq_core.variables import Held, Value

MOST_NESTING = 16
_MOST_CHARACTERS = 1 << 24


def not_an_array(what: str, shape: Sequence[int] = ()) -> Unusable:
    return Unusable(
        what,
        "Save its numbers as a plain array, with double(), table2array() or cell2mat(), and "
        "labels with cellstr().",
        shape,
    )


def is_labels(shape: Sequence[int]) -> bool:
    """Whether a char array is small and flat enough to be read as labels."""
    return len(shape) == 2 and max(*shape, shape[0] * shape[1]) <= _MOST_CHARACTERS


def char_rows(document: Document, codes: AnyArray) -> Held:
    """Each row of a char matrix is one label."""
    rows = np.ascontiguousarray(codes, dtype="<u2")
    words = [row.tobytes().decode("utf-16-le", errors="replace").rstrip(" \0") for row in rows]
    return strings(document, words)


def cell_array(document: Document, shape: Sequence[int], cells: Sequence[Value | None]) -> Value:
    """A row or column of strings serves as labels."""
    words = [_word(cell) for cell in cells]
    if not any(words) or None in words or len(words) != max(shape):
        return not_an_array("a cell array", shape)
    return strings(document, [word or "" for word in words])


def _word(cell: Value | None) -> str | None:
    if cell is not None and 0 in cell.shape:
        return ""
    return str(cell.array[0]) if isinstance(cell, Held) and cell.shape == (1,) else None
