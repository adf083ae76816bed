"""Reads what a request says of its errors: `sigma`, `weights`, `covariance` or `loss`."""

from typing import Any

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.problem.building.quantities import quantity_value
from lsq_core.problem.linear import Weighting
from lsq_core.problem.losses import LOSSES, SQUARES, Loss
from lsq_core.problem.whitening import Covariance
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import count_of, rows_text, shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables, dense


def loss_of(request: SolveRequest) -> Loss:
    return SQUARES if request.loss is None else LOSSES[request.loss.name](request.loss.scale)


def read_covariance(
    operand: Any, variables: Variables, field: str, count: int, rows: Ints | None = None
) -> Covariance:
    """The covariance of `count` points, cut down to `rows`."""
    matrix = np.atleast_2d(dense(variables.resolve(operand, field), field))
    if matrix.shape != (count, count):
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{field}' is {shape_text(matrix.shape)}, but {count_of(count, 'point')} need "
            f"{count} × {count}. For one error a point, give standard deviations instead.",
            field,
        )
    return Covariance(matrix if rows is None else matrix[np.ix_(rows, rows)], field)


def refuse_errors(wrong: Bools, field: str, what: str, remedy: str) -> None:
    """`wrong` has the data's shape; in a batch, its rows are curves."""
    if wrong.any():
        rows = np.flatnonzero(wrong.reshape(len(wrong), -1).any(axis=1))
        count = count_of(int(wrong.sum()), "row" if wrong.ndim == 1 else "point")
        detail = f"'{field}' is {what} in {count}: {rows_text(rows.tolist())}. {remedy}"
        raise LsqError(ErrorCode.INVALID_WEIGHTS, detail, field)


def checked_sigma(values: Floats, field: str, used: Bools) -> Floats:
    """Standard deviations from the `values` of `sigma` or `weights`; 1 where not `used`."""
    usable = (values > 0) & (values < np.inf)
    if not usable.all():
        refuse_errors(
            used & ~np.isfinite(values), field, "not finite",
            "Correct them; 'where', or 'weights' of 0, leave rows out.",
        )  # fmt: skip
        refuse_errors(used & (values < 0), field, "negative", "Give positive values.")
        refuse_errors(
            used & (values == 0), field, "zero",
            "A point cannot be exact. In a fit to counts, use \"loss\": \"poisson\" and no sigma; "
            "or leave those rows out with 'where'.",
        )  # fmt: skip
        values = np.where(usable, values, 1.0)
    return 1 / np.sqrt(values) if field == "weights" else values


def read_weighting(request: SolveRequest, variables: Variables, count: int) -> Weighting:
    if request.covariance is not None:
        covariance = read_covariance(request.covariance, variables, "covariance", count)
        return Weighting(covariance=covariance)
    field = "sigma" if request.weights is None else "weights"
    if not request.given(field):
        return Weighting()
    values = quantity_value(getattr(request, field), variables, field)
    if values.shape not in ((), (count,)):
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{field}' has {shape_text(values.shape)}, but there are {count_of(count, 'row')}. "
            "Give one number, or one a row.",
            field,
        )
    values = np.broadcast_to(values, count)
    used = (values != 0) | (field == "sigma")
    if not used.any():
        raise LsqError(ErrorCode.NO_DATA, "Every weight is zero, so no row is left.", field)
    sigma = checked_sigma(values, field, used)[used]
    return Weighting(None if used.all() else np.flatnonzero(used), sigma)
