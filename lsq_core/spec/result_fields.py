"""The field types of a result: NumPy with NaN in Python, lists with `null` in JSON."""

from typing import Annotated, Any, TypeAlias

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, PlainValidator, WithJsonSchema

from lsq_core.arrays import AnyArray
from lsq_core.labels import label_array


class Record(BaseModel):
    """A part of a reply. Fields from a later release are ignored."""

    model_config = ConfigDict(extra="ignore", json_schema_serialization_defaults_required=True)


def added_later(*fields: str) -> ConfigDict:
    """Stored jobs are sent as they were written, so the schema cannot require a newer field."""

    def relax(schema: dict[str, Any]) -> None:
        schema["required"] = [name for name in schema["required"] if name not in fields]

    return ConfigDict(json_schema_extra=relax)


class Columns(dict[str, AnyArray]):
    """Columns of equal length, by key or as attributes."""

    def __getattr__(self, name: str) -> AnyArray:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"There is no column {name!r}, only {list(self)}.") from None


def to_json(value: object) -> bytes:
    """Records as JSON, with `null` for NaN and infinity."""
    return orjson.dumps(value, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.__dict__
    if isinstance(value, np.ndarray):
        # orjson writes only contiguous arrays of numbers by itself.
        strided = value.dtype.kind in "biuf" and not value.flags.c_contiguous
        return np.ascontiguousarray(value) if strided else value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def _floats(value: Any) -> Any:
    array = np.asarray(value, dtype=np.float64)
    return array if array.ndim else float(array)


def _column(value: Any) -> AnyArray:
    array = np.asarray(value)
    if array.dtype != object:
        return array
    return array if any(isinstance(cell, str) for cell in array.flat) else array.astype(np.float64)


def _labels(value: Any) -> AnyArray:
    return label_array(value) if len(value) and isinstance(value[0], str) else _column(value)


def _lists(value: Any) -> AnyArray:
    return value if isinstance(value, np.ndarray) else np.fromiter(value, object, len(value))


def _columns(value: Any) -> Columns:
    return Columns({name: _column(column) for name, column in value.items()})


_NUMBER = {"type": ["number", "null"]}
_VECTOR = {"type": "array", "items": _NUMBER}
_MATRIX = {"type": "array", "items": _VECTOR}


def column_of(item_type: str | list[str]) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": {"type": item_type}})


Real: TypeAlias = Annotated[float, PlainValidator(_floats), WithJsonSchema(_NUMBER)]
Reals: TypeAlias = Annotated[
    Any,  # a float, or an array of one or two dimensions
    PlainValidator(_floats),
    WithJsonSchema({"anyOf": [_NUMBER, _VECTOR, _MATRIX]}),
]
# An array of objects: a list of codes each.
CodeLists: TypeAlias = Annotated[
    AnyArray,
    PlainValidator(_lists),
    WithJsonSchema({"type": "array", "items": {"type": "array", "items": {"type": "string"}}}),
]
Column: TypeAlias = Annotated[AnyArray, PlainValidator(_column)]
Labels: TypeAlias = Annotated[AnyArray, PlainValidator(_labels)]
History: TypeAlias = Annotated[
    Columns,
    PlainValidator(_columns),
    WithJsonSchema(
        {
            "type": "object",
            "description": "Columns of equal length, one row an iteration, from the start.",
            "properties": dict.fromkeys(
                ("iteration", "rss", "residual_norm", "gradient_norm", "step_norm"), _VECTOR
            ),
            "additionalProperties": {"type": "array", "items": {}},
        }
    ),
]
