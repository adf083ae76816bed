"""Columns as CSV: numbers that read back exactly, and text that a spreadsheet will not run."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.text_layout import printable
from service.exports.contents import distinct_names

Column: TypeAlias = tuple[str, AnyArray]

_ROWS_AT_ONCE = 20_000


def csv_file(columns: Sequence[Column]) -> bytes:
    lines = [b",".join(map(_text_cell, distinct_names(name for name, _ in columns)))]
    for start in range(0, len(columns[0][1]), _ROWS_AT_ONCE):
        cells = [_cells(values[start : start + _ROWS_AT_ONCE]) for _, values in columns]
        lines.append(b"\n".join(map(b",".join, zip(*cells, strict=True))))
    return b"\n".join([*lines, b""])


def _cells(values: AnyArray) -> list[bytes]:
    """What is undefined is an empty cell."""
    if values.dtype.kind in "biuf":
        return to_json(np.ascontiguousarray(values))[1:-1].replace(b"null", b"").split(b",")
    return [_text_cell(str(value)) for value in values]


def _text_cell(text: str) -> bytes:
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    # Some spreadsheets split at semicolons.
    if set(text) & set('",;'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
