"""A data frame in `data`, or an array of dates, as an Arrow file.

So it is read by the same code in this process and behind a service. Arrow is loaded only then.
"""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from lsq_core.spec.uploads import Upload

FRAME_KEY = b"lsq.frame"


def split_frames(request: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[Upload]]:
    """The request without them, and the file that holds them instead."""
    data = request.get("data") if isinstance(request, Mapping) else None
    if _is_frame(data):
        return {**request, "data": {}}, [_upload("data", list(_columns_of(data)))]
    if not isinstance(data, Mapping):
        return request, []
    dated = {name: column for name, column in data.items() if _holds_times(column)}
    if not dated:
        return request, []
    others = {name: value for name, value in data.items() if name not in dated}
    return {**request, "data": others}, [
        _upload(f"data.{name}", [(str(name), column)]) for name, column in dated.items()
    ]


def with_plain_columns(data: Any) -> Any:
    """For a body that must be JSON: dates as text, and other times as seconds."""
    if _is_frame(data):
        return {name: _plain(column) for name, column in _columns_of(data)}
    if not isinstance(data, Mapping):
        return data
    data = {name: [value] if _is_time(value) else value for name, value in data.items()}
    return {name: _plain(value) if _holds_times(value) else value for name, value in data.items()}


def _is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and not isinstance(data, Mapping)


def _is_time(value: object) -> bool:
    return isinstance(value, date | time | timedelta | np.datetime64 | np.timedelta64)


def _plain(column: Any) -> list[Any]:
    cells = _array(column).to_pylist()
    if any(isinstance(cell, date) for cell in cells):
        return [cell and cell.isoformat() for cell in cells]
    return [_plain_cell(cell) for cell in cells]


def _plain_cell(cell: Any) -> float | str | None:
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, int | float | Decimal):
        return float(cell)
    return None if cell is None else str(cell)


def _columns_of(frame: Any) -> Iterator[tuple[str, Any]]:
    """Of pandas, with any index that has a name; of Polars; or of Arrow."""
    if hasattr(frame, "index"):
        yield from ((str(name), column) for name, column in frame.items())
        for level, name in enumerate(frame.index.names):
            if name is not None and name not in frame.columns:
                yield str(name), frame.index.get_level_values(level)
    else:
        for name in getattr(frame, "column_names", frame.columns):
            yield name, frame[name]


def _holds_times(column: Any) -> bool:
    kind = getattr(column, "dtype", None)
    if getattr(kind, "kind", None) in ("M", "m"):
        return bool(column.ndim == 1)
    if hasattr(kind, "is_temporal"):
        return bool(column.dtype.is_temporal())
    is_of_objects = isinstance(column, list | tuple) or getattr(kind, "kind", None) == "O"
    cells = column if is_of_objects and getattr(column, "ndim", 1) == 1 else ()
    first = next((cell for cell in cells if cell is not None), None)
    return _is_time(first)


def _upload(filename: str, columns: list[tuple[str, Any]]) -> Upload:
    import pyarrow as pa

    arrays = [_array(column) for _, column in columns]
    table = pa.table(arrays, [name for name, _ in columns], metadata={FRAME_KEY: b"1"})
    file = pa.BufferOutputStream()
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)
    return Upload(filename, memoryview(file.getvalue()).cast("B"))


def _array(column: Any) -> Any:
    """What Arrow has no plain type for becomes text, which matters only if it is used."""
    import pyarrow as pa

    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    try:
        if not hasattr(column, "to_arrow"):
            array = pa.array(_in_arrow_units(column), from_pandas=True)
            values = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
            if not isinstance(values, pa.BaseExtensionType):
                return array
        elif not column.dtype.is_object():
            return column.to_arrow()
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    is_missing = column.isna() if hasattr(column, "isna") else [cell is None for cell in column]
    cells = zip(column, is_missing, strict=True)
    return pa.array([None if is_gap else str(cell) for cell, is_gap in cells], pa.large_string())


def _in_arrow_units(column: Any) -> Any:
    """NumPy also counts time in minutes, hours, months and so on."""
    if isinstance(column, list | tuple) and column and isinstance(column[0], np.generic):
        column = np.array(column)
    code = getattr(getattr(column, "dtype", None), "str", "")
    is_coarse = isinstance(code, str) and code[1:4] in ("M8[", "m8[") and not code.endswith("s]")
    return column.astype(f"{code[1]}8[s]") if is_coarse else column
