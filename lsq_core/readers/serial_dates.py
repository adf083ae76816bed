"""Dates that were saved as plain numbers in another unit than seconds."""

from collections.abc import Iterable

import numpy as np

from lsq_core.spec.codes import WarningCode
from lsq_core.variables import Variables, dense

# From about 1950 to 2100, and from 2001 to 2100.
_RANGES = {
    "a spreadsheet's dates, which count days": (18_000, 73_000),
    "dates in milliseconds since 1970": (1e12, 4.1e12),
}


def warn_of_serial_dates(variables: Variables, timed: Iterable[str]) -> None:
    """`timed` are the names that a formula takes for seconds."""
    for name in sorted(timed):
        if not (name in variables and variables.file_of(name) and variables.is_numeric(name)):
            continue
        values = dense(variables.numeric(name, "model"), "model")
        values = values[np.isfinite(values)]
        for meaning, (low, high) in _RANGES.items():
            if values.size and low <= values.min() and values.max() <= high:
                variables.warn(
                    WarningCode.FORMAT_GUESSED,
                    f"'{name}' was taken for seconds, but its numbers look like {meaning}. If "
                    "they are, save them as dates, or convert them in the formula yourself.",
                )
