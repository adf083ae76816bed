"""The values of binary files: loaded when first used, or refused only then."""

from collections.abc import Callable, Sequence
from math import prod
from unicodedata import normalize

import numpy as np
from scipy import sparse

from lsq_core.arrays import AnyArray, Bools, Floats, Sparse
from lsq_core.labels import label_array
from lsq_core.readers.budget import STRING_BYTES
from lsq_core.readers.document import Document
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import shape_text
from lsq_core.variables import Held, Value, not_real


class Deferred(Value):
    """Numbers that cost nothing until used. `size` is the bytes of real ones that are sparse."""

    def __init__(
        self,
        document: Document,
        shape: Sequence[int],
        load: Callable[[], AnyArray | Sparse],
        size: int | None = None,
        *,
        is_complex: bool = False,
    ) -> None:
        self.shape = tuple(int(length) for length in shape)
        if min(self.shape, default=0) < 0:
            raise document.damaged("an array has a negative size")
        self._document = document
        self._load = load
        self.is_complex = is_complex
        self._size = (8 * prod(self.shape) if size is None else size) * (1 + is_complex)
        self._array: Floats | Sparse | None = None

    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        if self.is_complex:
            raise not_real(name)
        return self.complex(name)

    def complex(self, name: str) -> AnyArray | Sparse:
        if self._array is None:
            what = f"'{name}' ({shape_text(self.shape)}) in {self._document.filename}"
            self._document.budget.arrays.spend(self._size, what)
            with self._document.decoding():
                self._array = _as_doubles(self._load(), complex if self.is_complex else float)
        return self._array


def _as_doubles(array: AnyArray | Sparse, kind: type) -> AnyArray | Sparse:
    if isinstance(array, np.ndarray):
        with np.errstate(all="ignore"):
            return np.require(array, kind, ["ALIGNED", "WRITEABLE"])
    if array.format in ("csr", "csc", "bsr"):
        # SciPy's compiled routines trust the indices, and its own check skips a matrix that
        # claims to have no entries.
        if np.any(array.indptr[1:] < array.indptr[:-1]):
            raise ValueError("the index of a sparse matrix is out of order")
        array.check_format(full_check=True)
    matrix = sparse.csr_array(array.astype(kind))
    matrix.sum_duplicates()
    return matrix


class Unusable(Value):
    def __init__(
        self,
        what: str,
        remedy: str,
        shape: Sequence[int] = (),
        code: ErrorCode = ErrorCode.UNUSABLE_VARIABLE,
    ) -> None:
        self.what = what
        self.shape = tuple(int(length) for length in shape)
        self._remedy = remedy
        self._code = code

    @property
    def is_numeric(self) -> bool:
        return False

    def numbers(self, name: str, rows: Bools | None) -> Floats | Sparse:
        raise LsqError(self._code, f"'{name}' is {self.what}. {self._remedy}")

    def summary(self) -> str:
        return f"{shape_text(self.shape)}, {self.what}" if self.shape else self.what


def complex_numbers(shape: Sequence[int]) -> Unusable:
    return Unusable(
        "complex",
        "Complex numbers are read from MAT and NumPy files: save it in one of those.",
        shape,
    )


def from_parts(real: AnyArray, imag: AnyArray) -> AnyArray:
    """Unlike real + 1j*imag, it keeps an infinite part out of the other."""
    whole = real.astype(complex)
    whole.imag = imag
    return whole


def strings(document: Document, words: Sequence[str]) -> Held:
    """A vector of labels."""
    size = STRING_BYTES * len(words) + sum(map(len, words))
    document.budget.arrays.spend(size, f"The text in {document.filename}")
    # macOS writes an accent as a character of its own, and keyboards do not.
    return Held(label_array([normalize("NFC", word) for word in words]))


def sparse_from_entries(shape: Sequence[int], entries: Floats) -> Sparse:
    """From rows of (row, column, real[, imaginary]) that count from 1."""
    places = entries[:, :2]
    inside = (places >= 1) & (places <= np.array(shape)) & (places == np.floor(places))
    if not inside.all():
        row, column = places[np.argmin(inside.all(axis=1))]
        raise ValueError(
            f"the entry ({row:g}, {column:g}) lies outside {shape_text(shape)}, where indices "
            "start at 1"
        )
    rows, columns = places.T.astype(np.int64) - 1
    values = from_parts(*entries.T[2:4]) if entries.shape[1] > 3 else entries[:, 2]
    return sparse.coo_array((values, (rows, columns)), shape=tuple(shape))
