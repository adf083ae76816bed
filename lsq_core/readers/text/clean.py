"""The fast way through a large, clean table: Arrow converts it in one pass.

Whatever needs judgement makes it give up, so the answer is always that of the ordinary way.
"""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lsq_core.readers.document import Document
from lsq_core.readers.table.body import SUMMARY
from lsq_core.readers.table.cells import MISSING_LABELS
from lsq_core.readers.table.columns import Cells, SideBySide, Source
from lsq_core.readers.table.layout import Layout
from lsq_core.readers.table.numbers import Convention
from lsq_core.readers.table.table import Table
from lsq_core.readers.text.encoding import LINE_END, count_lines
from lsq_core.variables import Held, Value

_FEWEST_BYTES = 1 << 14
_TAIL_BYTES = 1 << 14
# Arrow's cost for each column outweighs its speed beyond this.
_MOST_COLUMNS = 5000
_COMMENT_SIGNS = (b"#", b"%", b"!", b"@", b"`")
_SERIAL_NUMBER = re.compile(r"\s*[0-9]{16}")


def read_clean(document: Document, text: bytes, layout: Layout) -> Table | None:
    start, end = _extent(text, layout.first_line)
    if not _is_promising(text, start, end, layout):
        return None
    try:
        table = _convert(memoryview(text)[start:end], layout)
    except pa.ArrowInvalid:
        return None
    has_quotes = text.find(b'"', start, end) >= 0
    if has_quotes and len(table) != count_lines(text, start, end):
        return None
    if _has_rows_without_numbers(table) or _has_comments(table):
        return None
    document.budget.arrays.spend(8 * layout.width * len(table), f"The table in {document.filename}")

    lines = range(layout.first_line, layout.first_line + len(table))
    convention = Convention(layout.separator, layout.decimal_mark, document.wishes.date_order)
    source = Source(document, lines, convention)
    columns = [_value(source, column) for column in table.columns]

    def matrix(indices: Sequence[int]) -> Value:
        chosen = [columns[at] for at in indices]
        return chosen[0] if len(chosen) == 1 else SideBySide(chosen)

    occupied = [at for at, column in enumerate(table.columns) if _is_occupied(column)]
    return Table(source, columns.__getitem__, matrix, occupied)


def _extent(text: bytes, first_line: int) -> tuple[int, int]:
    line_ends = islice(LINE_END.finditer(text), first_line - 1)
    start = max((line_end.end() for line_end in line_ends), default=0)
    tail = text[-_TAIL_BYTES:]
    return start, len(text) - len(tail) + len(tail.rstrip(b"\r\n"))


def _is_promising(text: bytes, start: int, end: int, layout: Layout) -> bool:
    if end - start < _FEWEST_BYTES or not layout.pattern.length == layout.width <= _MOST_COLUMNS:
        return False
    last_line = LINE_END.split(text[max(start, end - _TAIL_BYTES) : end])[-1].decode(
        errors="ignore"
    )
    has_labels = len(layout.pattern.numeric) < len(layout.pattern.kinds)
    return not (
        (layout.decimal_mark is None and layout.separator == ";")
        or (layout.separator == " " and has_labels)
        or SUMMARY.match(last_line)
        or any(text.find(sign, start, end) >= 0 for sign in _COMMENT_SIGNS)
    )


def _convert(body: memoryview, layout: Layout) -> Any:
    names = [str(at) for at in range(layout.width)]
    types = dict.fromkeys(names, pa.large_string())
    kinds, first = layout.pattern.kinds, next(filter(layout.pattern.is_usual, layout.data))
    for at, cell in enumerate(first.cells[: layout.pattern.width]):
        if (at in layout.pattern.numeric or at >= len(kinds)) and not _SERIAL_NUMBER.match(cell):
            types[names[at]] = pa.float64()
    return csv.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=types,
            null_values=MISSING_LABELS if layout.separator == " " else ("", *MISSING_LABELS),
            decimal_point=layout.decimal_mark or ".",
            check_utf8=False,
        ),
    )


def _has_rows_without_numbers(table: Any) -> bool:
    numeric = [column for column in table.columns if column.type == pa.float64()]
    if not all(column.null_count for column in numeric):
        return False
    return not numeric or bool(np.all([column.is_null() for column in numeric], axis=0).any())


def _has_comments(table: Any) -> bool:
    """Those that start with signs too common to search the whole text for."""
    return any(
        pc.any(pc.match_substring_regex(column, r"^;|(^|\s)//|^\s+\"")).as_py()
        for column in table.columns
        if column.type != pa.float64()
    )


def _value(source: Source, column: Any) -> Value:
    if column.type == pa.float64():
        return Held(np.require(column.to_numpy(), requirements="W"))
    return Cells(source, lambda: pc.utf8_trim_whitespace(column.combine_chunks()))


def _is_occupied(column: Any) -> bool:
    if column.type == pa.float64():
        return bool(column.null_count < len(column))
    return bool(pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py())
