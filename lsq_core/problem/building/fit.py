"""From a request with a `model` to a checked problem. Loads no solver."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import AnyArray, Floats, Ints
from lsq_core.labels import factorise
from lsq_core.problem.building.model import read_model
from lsq_core.problem.building.names import is_single
from lsq_core.problem.building.parameters import read_parameters
from lsq_core.problem.building.quantities import Quantity
from lsq_core.problem.building.rows import Rows, is_blank
from lsq_core.problem.building.weights import checked_sigma, read_covariance
from lsq_core.problem.building.x_errors import check_x_errors, checked_sigma_x, read_covariance_x
from lsq_core.problem.problem import CurvesProblem, FitProblem, Model, Points, Table
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables

_LARGEST_RESPONSE = 1e135  # leaves room for residuals at the level of rounding
_SAMPLED_ROWS = 500


def prepare_fit(request: SolveRequest, variables: Variables) -> FitProblem:
    model, table, _ = _read_data(request, variables)
    points, count = table.points(), len(table.observed)
    if request.covariance is not None:
        covariance = read_covariance(request.covariance, variables, "covariance", count, points.row)
        points = replace(points, covariance=covariance)
    if request.covariance_x:
        covariance_x = read_covariance_x(request, variables, count, points.row)
        points = replace(points, covariance_x=covariance_x)
    parameters = read_parameters(model.parameters, request, variables)
    return FitProblem(model, points, parameters, request.loss)


def prepare_curves(request: SolveRequest, variables: Variables) -> CurvesProblem:
    model, table, labels = _read_data(request, variables)
    if labels is None:
        groups, curve_of_row = np.arange(len(table.observed)), None
    else:
        groups, curve_of_row = _groups(labels, table.observed)
    parameters = read_parameters(model.parameters, request, variables, len(groups))
    return CurvesProblem(model, table, parameters, request.loss, groups, curve_of_row)


def _read_data(request: SolveRequest, variables: Variables) -> tuple[Model, Table, AnyArray | None]:
    model, response = read_model(request, variables)
    check_x_errors(request, model)
    rows = _rows_of(model, response, request, variables)
    if request.where is not None:
        rows.select(request.where)
    field = "sigma" if request.weights is None else "weights"
    stated = None
    if request.given(field):
        stated = rows.value(Quantity.of(getattr(request, field), variables, field))
    if stated is not None and field == "weights":
        rows.keep(stated != 0)
        if not rows.mask.any():
            raise LsqError(ErrorCode.NO_DATA, "Every weight is zero, so no row is left.", field)
    observed = np.zeros(rows.shape) if response is None else rows.value(response)
    columns = {name: rows.column(name, "model") for name in model.variables}
    sigma_x = {
        name: rows.value(Quantity.of(operand, variables, f"sigma_x.{name}"))
        for name, operand in request.sigma_x.items()
    }
    labels = None if request.group_by is None else rows.labels(request.group_by, "group_by")
    if labels is not None:
        labels = np.ma.masked_array(np.broadcast_to(labels, rows.shape), ~rows.mask)
    rows.drop_missing(request.missing)
    _require_curves_in_rows(rows, columns)
    table = Table(
        columns,
        _checked_response(observed, columns, rows, request),
        complete=rows.used is None,
        sigma=None if stated is None else checked_sigma(stated, field, rows.mask),
        sigma_x={name: checked_sigma_x(name, each, rows.mask) for name, each in sigma_x.items()},
    )
    if not request.has_many_curves:  # which are judged one by one
        require_squares_in_range(table)
    return model, table, labels


def _rows_of(
    model: Model, response: Quantity | None, request: SolveRequest, variables: Variables
) -> Rows:
    names = model.variables if response is None else response.graph.names_in(response.root)
    leader = max(
        names, key=lambda name: (np.prod(variables.shape(name)), not is_single(name, variables))
    )
    shape = variables.shape(leader)
    size = int(np.prod(shape))
    if not shape:
        variables.numeric(leader, "model")  # says why, if it is no number either
    if size == 0:
        raise LsqError(ErrorCode.NO_DATA, f"'{leader}' is empty.", "model")
    if request.batch and len(shape) == 2:
        return Rows(variables, shape, leader)
    if not request.batch and size in shape:
        return Rows(variables, (size,), leader)
    remedy = (
        "A batch needs a matrix, one curve a row; for curves stacked in a column, use 'group_by'."
        if request.batch
        else 'Send a vector, or for one curve a row set "batch": true.'
    )
    detail = f"'{leader}' has {shape_text(shape)}. {remedy}"
    raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, "batch" if request.batch else "model")


def _require_curves_in_rows(rows: Rows, columns: dict[str, Floats]) -> None:
    if len(rows.shape) == 2 and all(each.shape[-1] != rows.shape[1] for each in columns.values()):
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{rows.leader}' has {shape_text(rows.shape)}, and '{next(iter(columns))}' has one "
            f"value for each of its rows. In a batch each row is a curve: transpose it.",
            "batch",
        )


def require_squares_in_range(table: Table | Points) -> None:
    """Judged on a sample: a response of such a size comes from its units."""
    every = slice(None, None, max(1, len(table.observed) // _SAMPLED_ROWS))
    sizes = abs(table.observed[every])
    if table.sigma is not None:
        sizes = sizes / np.broadcast_to(table.sigma, table.observed.shape)[every]
    size = sizes.max(initial=0.0, where=sizes < np.inf)
    if size and not 1 / _LARGEST_RESPONSE < size < _LARGEST_RESPONSE:
        raise LsqError(
            ErrorCode.INVALID_DATA,
            f"The weighted response is of size {size:.0e}, where float64 cannot hold a sum of "
            f"squares. Change its units, or give a 'sigma' of its own size.",
            "model",
        )


def _checked_response(
    observed: Floats, columns: dict[str, Floats], rows: Rows, request: SolveRequest
) -> Floats:
    unusable = ~np.isfinite(observed)
    if request.loss is not None and request.loss.name == "poisson":
        unusable = unusable | (observed < 0)
    if request.has_many_curves:
        for column in columns.values():
            if (infinite := np.isinf(column)).any():
                unusable = unusable | infinite
        if unusable.any():
            observed = np.where(unusable, np.inf, observed)
    else:
        rows.refuse_infinite()
        _refuse_response(observed, rows.mask & unusable, rows)
    return observed if rows.used is None else np.where(rows.used, observed, np.nan)


def _refuse_response(observed: Floats, unusable: AnyArray, rows: Rows) -> None:
    if not unusable.any():
        return
    negative = np.isfinite(observed[unusable]).all()
    raise LsqError(
        ErrorCode.INVALID_DATA if negative else ErrorCode.NOT_FINITE,
        ("The poisson loss needs counts, but the response is negative" if negative
         else "The left side of the model is not finite")
        + f" in {rows.describe(unusable)}. Correct them, or leave them out with 'where'.",
        "model",
    )  # fmt: skip


def _groups(labels: AnyArray, observed: Floats) -> tuple[AnyArray, Ints]:
    """A group whose every point is missing stays, as a curve that fails; `where` removes one."""
    values = np.ma.getdata(labels)
    labelled = ~np.ma.getmaskarray(labels) & ~is_blank(values)
    curve_of_row = np.full(len(values), -1)
    groups, curve_of_row[labelled] = factorise(values[labelled])
    curve_of_row[np.isnan(observed)] = -1
    whole = (
        groups.dtype.kind == "f" and ((groups == np.floor(groups)) & (abs(groups) < 2**53)).all()
    )
    return groups.astype(np.int64) if whole else groups, curve_of_row
