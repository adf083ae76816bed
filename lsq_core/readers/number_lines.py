"""Lines of plain numbers, as Matrix Market and Octave write them."""

import io
import warnings

import numpy as np

from lsq_core.arrays import Floats

_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")


def parse_numbers(text: bytes, rows: int, columns: int) -> Floats:
    """Raises ValueError unless there are just so many, and nothing else."""
    if rows * columns > len(text):
        raise ValueError(f"it ends before the {rows:,} lines of numbers that it declares")
    with warnings.catch_warnings(action="ignore"):  # of an empty input
        numbers = np.loadtxt(io.BytesIO(text.translate(_FORTRAN_EXPONENTS)), comments="%", ndmin=2)
    if numbers.size != rows * columns or (numbers.size and 1 < columns != numbers.shape[1]):
        raise ValueError(
            f"it declares {rows:,} lines of {columns} numbers, but holds {len(numbers):,} lines of "
            f"{numbers.shape[1]}"
        )
    return numbers.reshape(rows, columns)
