"""Columns as CSV: numbers that read back exactly, and text that a spreadsheet will not run."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from math import prod
from typing import TypeAlias

import numpy as np

from lsq_core.arrays import AnyArray
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.text_layout import printable
from service.exports.contents import distinct_names
from worker.lazy_array import Array, row_blocks

Column: TypeAlias = tuple[str, Array]  # a matrix is a column of the table for each of its own

_CELLS_AT_ONCE = 20_000


def csv_file(blocks: Iterable[Sequence[Column]]) -> Iterator[bytes]:
    """Each block holds the next rows of the same columns."""
    header: list[str] = []
    for columns in blocks:
        if not header:
            header = distinct_names(title for column in columns for title in _titles(*column))
            yield b",".join(map(_text_cell, header)) + b"\n"
        for rows in row_blocks(len(columns[0][1]), len(header), _CELLS_AT_ONCE):
            if rows.stop:
                yield _lines([values[rows] for _, values in columns])


def _titles(name: str, values: Array) -> list[str]:
    count = prod(values.shape[1:])
    return [f"{name}[{index}]" for index in range(count)] if values.ndim > 1 else [name]


def _lines(columns: Sequence[AnyArray]) -> bytes:
    cells: list[list[bytes]] = []
    for dtype, alike in groupby((each for each in columns if each.size), lambda each: each.dtype):
        if dtype.kind in "biuf":
            cells.append(_numbers(list(alike)))
        else:
            cells += map(_texts, alike)
    return b"\n".join([*map(b",".join, zip(*cells, strict=True)), b""])


def _numbers(columns: list[AnyArray]) -> list[bytes]:
    """The cells of each row, joined. What is undefined is an empty cell."""
    matrix = np.hstack([each.reshape(len(each), -1) for each in columns])
    return to_json(matrix)[2:-2].replace(b"null", b"").split(b"],[")


def _texts(column: AnyArray) -> list[bytes]:
    return list(map(cache(_text_cell), map(str, column.tolist())))


def _text_cell(text: str) -> bytes:
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    # Some spreadsheets split at semicolons.
    if set(text) & set('",;'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
