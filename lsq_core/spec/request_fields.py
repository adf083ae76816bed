"""The field types of a request: how each is validated, and how the schema describes it."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, WithJsonSchema, model_validator

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.inline_arrays import refusal, to_array, to_variable
from lsq_core.spec.phrases import quoted, suggestion


class RequestPart(BaseModel):
    """Refuses unknown fields with the nearest known name, and reads `null` as absent."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping):
            return fields
        for name in fields:
            if name not in cls.model_fields:
                hint = suggestion(str(name), cls.model_fields)
                known = hint or f" The fields are {quoted(cls.model_fields)}."
                raise refusal(ErrorCode.UNKNOWN_FIELD, f"is not a known field.{known}", str(name))
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in fields.items()
            if value is not None
        }


def _operand(value: object) -> object:
    return value if isinstance(value, str) else to_array(value)


def _maybe_complex(value: object) -> object:
    is_complex = getattr(getattr(value, "dtype", None), "kind", "") == "c"
    return to_variable(value) if is_complex else _operand(value)


def _by_response(value: object) -> object:
    if isinstance(value, Mapping) and set(value) != set(_SPARSE["required"]):
        return {str(side): _operand(each) for side, each in value.items()}
    return _operand(value)


def _flags(value: Any) -> object:
    if isinstance(value, bool | str):
        return value
    flags = np.asarray(value, dtype=object)
    if flags.ndim != 1 or not all(
        isinstance(flag, int | float) and flag in (0, 1) for flag in flags
    ):
        raise refusal(ErrorCode.INVALID_REQUEST, "must be true, false or a list of them.")
    return flags.astype(np.float64)


_NUMBER = {"type": "number"}
_VECTOR = {"type": "array", "items": {"type": ["number", "null"]}}
_MATRIX = {"type": "array", "items": _VECTOR}
_IMAGES = {"type": "array", "items": _MATRIX}
_INDICES = {"type": "array", "items": {"type": "integer", "minimum": 0}}
_SPARSE: dict[str, Any] = {
    "type": "object",
    "description": "A sparse matrix, indexed from 0. Repeated entries add up.",
    "properties": {"shape": _INDICES, "row": _INDICES, "col": _INDICES, "value": _VECTOR},
    "required": ["shape", "row", "col", "value"],
    "additionalProperties": False,
}
_NAME = {"type": "string", "description": "The name of a variable."}
_TEXT = {"type": "array", "items": {"type": ["string", "null"]}}
_FLAGS = {"type": "array", "items": {"type": "boolean"}}

Operand: TypeAlias = Annotated[
    Any,  # a float64 array (0-d for a number), a CSR array, or a string that names one
    PlainValidator(_operand),
    WithJsonSchema({"anyOf": [_NUMBER, _VECTOR, _MATRIX, _SPARSE, _NAME]}),
]
_OPERAND = [_NUMBER, _VECTOR, _MATRIX, _SPARSE, _NAME]
ComplexOperand: TypeAlias = Annotated[
    Any,  # an `Operand`, which may also be complex128
    PlainValidator(_maybe_complex),
    WithJsonSchema({"anyOf": _OPERAND}),
]
_BY_LEFT_SIDE = {"type": "object", "additionalProperties": {"anyOf": _OPERAND}}
OperandByResponse: TypeAlias = Annotated[
    Any,  # an `Operand`, or a dict of them by left side
    PlainValidator(_by_response),
    WithJsonSchema({"anyOf": [*_OPERAND, _BY_LEFT_SIDE]}),
]
DataValue: TypeAlias = Annotated[
    Any,  # a float64 or complex128 array, dense or CSR, or an array of labels
    PlainValidator(to_variable),
    WithJsonSchema({"anyOf": [_NUMBER, _VECTOR, _MATRIX, _IMAGES, _SPARSE, _TEXT]}),
]
Flags: TypeAlias = Annotated[
    Any,  # a bool, an array of 0 and 1, or a string that names one
    PlainValidator(_flags),
    WithJsonSchema({"anyOf": [{"type": "boolean"}, _FLAGS, _NAME]}),
]
Number: TypeAlias = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Switch: TypeAlias = Annotated[bool, Field(strict=True)]
