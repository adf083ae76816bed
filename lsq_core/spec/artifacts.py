"""The files that can be made from a result, and the options of a plot."""

import os
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.inline_arrays import refusal
from lsq_core.spec.phrases import listing, quoted, suggestion
from lsq_core.spec.validation import explain

EXPORT_TYPES = {
    "mat": "application/x-matlab-data",
    "npz": "application/zip",
    "csv": "text/csv",
    "txt": "text/plain",
}
PLOT_TYPES = {"png": "image/png", "svg": "image/svg+xml"}

PlotKind: TypeAlias = Literal["fit", "history", "path"]
Table: TypeAlias = Literal["points", "parameters", "history", "ranking", "peaks"]
_Iteration: TypeAlias = Annotated[int, Field(ge=0, le=2**53)]


class _Query(BaseModel):
    """Query parameters, or options on the command line: text, to be read as its type."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_options(cls, options: Mapping[str, object]) -> Mapping[str, object]:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for name in options:
            if name not in known:
                hint = suggestion(name, known) or f" The options are {quoted(known)}."
                raise refusal(ErrorCode.UNKNOWN_FIELD, f"is not a known option.{hint}", name)
        return options

    @classmethod
    def parse(cls, options: Mapping[str, object]) -> Self:
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            raise explain(error) from None


class PlotOptions(_Query):
    kind: PlotKind | None = Field(
        None, description="`fit` for a model, and `history` for any other problem, by default."
    )
    curve: str | None = Field(
        None, description="fit, history: an entry of `curves.group`; by default the first curves."
    )
    response: str | None = Field(
        None, description="fit: one of a model's `responses`; by default each has a panel."
    )
    terms: bool | None = Field(
        None,
        description="fit: draw the terms of a sum singly; by default, where several are shapes.",
    )
    against: str | None = Field(
        None, description="fit: the variable on the horizontal axis, when the model has several."
    )
    log: Literal["x", "y", "xy", "none"] | None = Field(
        None, description="fit, history: the logarithmic axes."
    )
    column: str | None = Field(
        None,
        description="history: any of its columns, or `x` for every unknown.",
    )
    unknowns: str | None = Field(
        None, description="path: two parameters, such as `a,tau`; by default the first two."
    )
    from_: _Iteration | None = Field(
        None, alias="from", description="history, path: the first iteration."
    )
    to: _Iteration | None = Field(None, description="history, path: the last iteration.")
    title: str | None = Field(None, max_length=200, description="In place of the model.")
    xlabel: str | None = Field(None, max_length=200, description="Of the horizontal axis.")
    ylabel: str | None = Field(None, max_length=200, description="Of the vertical axis.")


class ExportOptions(_Query):
    table: Table | None = Field(
        None,
        description="What a CSV file holds: by default the `points` of a single fit, and the "
        "`parameters` (or x, or a row a curve) of any other problem.",
    )


def format_of(path: str | os.PathLike[str], known: Collection[str]) -> str:
    suffix = PurePath(path).suffix.lower().removeprefix(".")
    if suffix not in known:
        offer = listing((f".{each}" for each in known), "or")
        raise LsqError(ErrorCode.INVALID_REQUEST, f"The name '{path}' must end in {offer}.")
    return suffix
