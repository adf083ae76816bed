"""The files that can be made from a result, and the options of a plot."""

import os
from collections.abc import Collection
from pathlib import PurePath
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from lsq_core.phrases import listing
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request_fields import RequestPart

EXPORT_TYPES = {
    "mat": "application/x-matlab-data",
    "npz": "application/zip",
    "csv": "text/csv",
    "txt": "text/plain",
}
PLOT_TYPES = {"png": "image/png", "svg": "image/svg+xml"}

PlotKind: TypeAlias = Literal["fit", "history", "path"]
_Iteration: TypeAlias = Annotated[int, Field(ge=0, le=2**53)]


class PlotOptions(RequestPart):
    kind: PlotKind | None = Field(
        None, description="`fit` for a model, and `history` for any other problem, by default."
    )
    curve: str | None = Field(
        None, description="fit, path: an entry of `curves.group`; by default the first curves."
    )
    against: str | None = Field(
        None, description="fit: the variable on the horizontal axis, when the model has several."
    )
    log: Literal["x", "y", "xy", "none"] | None = Field(
        None, description="fit, history: the logarithmic axes."
    )
    column: str | None = Field(
        None,
        description="history: any of its columns; `x` is every unknown. `residual_norm` by default.",
    )
    unknowns: str | None = Field(
        None, description="path: two parameters, such as `a,tau`; by default the first two."
    )
    from_: _Iteration | None = Field(
        None, alias="from", description="history, path: the first iteration."
    )
    to: _Iteration | None = Field(None, description="history, path: the last iteration.")


def format_of(path: str | os.PathLike[str], known: Collection[str]) -> str:
    suffix = PurePath(path).suffix.lower().removeprefix(".")
    if suffix not in known:
        offer = listing((f".{each}" for each in known), "or")
        raise LsqError(ErrorCode.INVALID_REQUEST, f"The name '{path}' must end in {offer}.")
    return suffix
