"""Matrix Market: one matrix, dense or sparse, of which a symmetric one stores a triangle.

SciPy's reader takes `1.0D+03` and `1,5` for 1, and doubles a symmetric matrix that is stored in
full, all without a word. So the numbers are read here by NumPy, which is strict.
"""

import re
from functools import partial

import numpy as np

from lsq_core.arrays import Floats, Sparse
from lsq_core.readers.budget import sparse_size
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.number_lines import parse_numbers
from lsq_core.readers.text.encoding import to_utf8, with_newlines
from lsq_core.readers.values import Deferred, complex_numbers, sparse_from_entries
from lsq_core.variables import Value

_HEADER = re.compile(
    rb"%MatrixMarket\s+matrix\s+(coordinate|array)\s+"
    rb"(real|double|(?:unsigned-)?integer|pattern|complex)\s+"
    rb"(general|symmetric|skew-symmetric|hermitian)(?:\s|%[^\n]*+)++"
    rb"(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|$)",
    re.IGNORECASE,
)
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read(document: Document) -> Contents:
    text = with_newlines(to_utf8(document)[0])
    header = _HEADER.search(text)
    if header is None or (header[1].lower() == b"array") != (header[6] is None):
        raise document.unreadable(
            "has no valid Matrix Market header. It must start with a line such as "
            "'%%MatrixMarket matrix coordinate real general', and then give the sizes."
        )
    field, mirror = header[2].lower(), _MIRROR_SIGNS[header[3].lower().decode()]
    shape = (int(header[4]), int(header[5]))
    if mirror and shape[0] != shape[1]:
        raise document.unreadable("calls its matrix symmetric, but it is not square.")
    body = text[header.end() :].replace("−".encode(), b"-")
    value: Value
    if field == b"complex":
        value = complex_numbers(shape)
    elif header[6] is None:
        value = Deferred(document, shape, partial(_dense, body, shape, mirror))
    else:
        count = int(header[6])
        load = partial(_sparse, document, body, shape, count, field == b"pattern", mirror)
        value = Deferred(document, shape, load, sparse_size(shape, 2 * count if mirror else count))
    return Contents(document.report("matrix_market"), whole=value)


def _dense(body: bytes, shape: tuple[int, int], mirror: int) -> Floats:
    rows, columns = shape
    if not mirror:
        return parse_numbers(body, rows * columns, 1).reshape(shape, order="F")
    stored = parse_numbers(body, rows * (rows + mirror) // 2, 1)[:, 0]
    # The lower triangle by columns is the upper triangle of the transpose by rows.
    in_triangle = ~np.tri(rows, k=-1 if mirror > 0 else 0, dtype=bool)
    matrix = np.zeros(shape)
    matrix[in_triangle] = mirror * stored
    matrix.T[in_triangle] = stored
    return matrix


def _sparse(
    document: Document,
    body: bytes,
    shape: tuple[int, int],
    count: int,
    is_pattern: bool,
    mirror: int,
) -> Sparse:
    entries = parse_numbers(body, count, 2 if is_pattern else 3)
    if is_pattern:
        entries = np.column_stack([entries, np.ones(count)])
    if mirror:
        rows, columns = entries[:, 0], entries[:, 1]
        if np.any(rows < columns) and np.any(rows > columns) and _has_both_halves(shape, entries):
            raise document.ambiguous(
                "calls its matrix symmetric, but stores entries together with their mirror "
                "images. Keep one triangle, or change 'symmetric' to 'general' in its first line."
            )
        entries = np.vstack([entries, entries[rows != columns][:, [1, 0, 2]] * [1, 1, mirror]])
    return sparse_from_entries(shape, entries)


def _has_both_halves(shape: tuple[int, int], entries: Floats) -> bool:
    matrix = sparse_from_entries(shape, entries[entries[:, 0] != entries[:, 1]]).tocsr()
    return bool(matrix.multiply(matrix.T).count_nonzero())
