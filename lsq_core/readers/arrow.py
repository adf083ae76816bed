"""Parquet and Arrow files. A column is converted, or refused, only when it is used."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from lsq_core.readers.arrow_columns import column_value
from lsq_core.readers.document import Contents, Document
from lsq_core.readers.frames import FRAME_KEY
from lsq_core.readers.table.columns import SideBySide
from lsq_core.readers.table.contents import add_axes, add_columns

_UNNAMED_INDEX = "__index_level_"


def read(document: Document) -> Contents:
    source = pa.py_buffer(document.content)
    is_parquet = bytes(document.content[:4]) == b"PAR1"
    with document.decoding():
        schema, rows, load = (_parquet if is_parquet else _arrow)(document, source)
        names, is_frame = list(schema.names), FRAME_KEY in (schema.metadata or {})
    format = "parquet" if is_parquet else "frame" if is_frame else "arrow"
    contents = Contents(document.report(format, header=names, rows=rows))
    columns = {
        at: column_value(document, field, rows, cache(partial(load, at)))
        for at, field in enumerate(schema)
        if not field.name.startswith(_UNNAMED_INDEX)
    }
    if not columns:
        return contents
    own_names = add_columns(contents, columns, names)
    values = list(columns.values())
    contents.whole = values[0] if len(values) == 1 else SideBySide(values)
    # `data` has never had these names, and programs use x and y for parameters beside it.
    if not is_frame:
        add_axes(contents, [(columns[at], names[at], own_names.get(at)) for at in columns])
    return contents


def _parquet(document: Document, source: Any) -> tuple[Any, int, Callable[[int], Any]]:
    file = parquet.ParquetFile(pa.BufferReader(source))
    schema, metadata = file.schema_arrow, file.metadata
    leaves = [file.schema.column(at) for at in range(metadata.num_columns)]

    def load(at: int) -> Any:
        name = schema.names[at]
        twins = [leaf for leaf, each in enumerate(leaves) if each.path == name]
        leaf = twins[schema.names[:at].count(name)]
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        size = sum(group.column(leaf).total_uncompressed_size for group in groups)
        document.budget.unpacked.spend(size, f"Unpacked, '{name}' in {document.filename}")
        # As a dictionary, a long text that is repeated can be measured before it is copied.
        is_text = leaves[leaf].physical_type == "BYTE_ARRAY"
        reader = parquet.ParquetReader()
        reader.open(pa.BufferReader(source), read_dictionary=[leaf] if is_text else None)
        return reader.read_all(column_indices=[leaf]).column(0)

    return schema, metadata.num_rows, load


def _arrow(document: Document, source: Any) -> tuple[Any, int, Callable[[int], Any]]:
    if bytes(document.content[:6]) == b"ARROW1":
        reader = pa.ipc.open_file(source)
        stream = map(reader.get_batch, range(reader.num_record_batches))
    else:
        reader = stream = pa.ipc.open_stream(source)
    batches = []
    for batch in stream:
        document.budget.unpacked.spend(
            batch.get_total_buffer_size(), f"Unpacked, {document.filename}"
        )
        batches.append(batch)
    table = pa.Table.from_batches(batches, reader.schema)
    return table.schema, table.num_rows, table.column
