"""From a request with a `model` to a checked problem. Loads no solver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints, NamedArrays
from lsq_core.labels import factorise
from lsq_core.models.model import Model
from lsq_core.problem.batch import BatchProblem, Curves
from lsq_core.problem.building.model import Reading, read_model
from lsq_core.problem.building.names import is_single
from lsq_core.problem.building.parameters import read_parameters
from lsq_core.problem.building.quantities import Quantity
from lsq_core.problem.building.rows import Rows, is_blank
from lsq_core.problem.building.weights import checked_sigma, loss_of, read_covariance
from lsq_core.problem.building.x_errors import check_x_errors, checked_sigma_x, read_covariance_x
from lsq_core.problem.problem import Problem
from lsq_core.problem.stored import grouped, named_data
from lsq_core.problem.whitening import require_squares_in_range
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


class PreparedFit(NamedTuple):
    problem: Problem
    constants: dict[str, float]


class PreparedBatch(NamedTuple):
    problem: BatchProblem
    groups: AnyArray  # each curve's label: its row of a batch, or its value of `group_by`
    incomplete: Bools  # the curves that have lost points to missing values
    data: NamedArrays  # to be kept with the result


class _Data(NamedTuple):
    curves: Curves  # in the shape in which they came
    labels: AnyArray | None  # of `group_by`
    selected: Bools  # by `where` and the weights
    missing: Bools  # among those


def prepare_fit(request: SolveRequest, variables: Variables) -> PreparedFit:
    reading = read_model(request, variables)
    curves = _read_data(reading, request, variables).curves
    block, count = curves.block(reading.model, loss_of(request)), len(curves.observed)
    require_squares_in_range(
        block.observed, block.sigma, "weights" if request.given("weights") else "sigma"
    )
    if request.covariance is not None:
        covariance = read_covariance(request.covariance, variables, "covariance", count, block.row)
        block = replace(block, covariance=covariance)
    if request.covariance_x:
        block = replace(block, covariance_x=read_covariance_x(request, variables, count, block.row))
    parameters = read_parameters(reading.model.parameters, request, variables)
    return PreparedFit(Problem((block,), parameters, request.error_convention), reading.constants)


def prepare_batch(request: SolveRequest, variables: Variables) -> PreparedBatch:
    reading = read_model(request, variables)
    curves, labels, selected, missing = _read_data(reading, request, variables)
    if labels is None:
        groups, data = np.arange(len(curves)), named_data(curves, reading.constants)
        incomplete = np.zeros(len(curves), bool) if curves.complete else curves.count(missing) > 0
    else:
        groups, curve_of_row = _groups(labels, selected)
        incomplete = np.isin(np.arange(len(groups)), curve_of_row[missing])
        if reading.model.row_by_row:
            curve_of_row[np.isnan(curves.observed)] = -1
        rows = np.flatnonzero(curve_of_row >= 0)
        curves, curve_of_row = curves.at_rows(rows), curve_of_row[rows]
        data = named_data(curves, reading.constants) | {"row": rows, "curve": curve_of_row}
        curves = grouped(curves, curve_of_row, len(groups))
    parameters = read_parameters(reading.model.parameters, request, variables, len(groups))
    loss, errors = loss_of(request), request.error_convention
    problem = BatchProblem(reading.model, curves, parameters, loss, errors)
    return PreparedBatch(problem, groups, incomplete, data)


def _read_data(reading: Reading, request: SolveRequest, variables: Variables) -> _Data:
    model, response, _ = reading
    check_x_errors(request, model)
    rows = _rows_of(model, response, request, variables)
    # Before any row is left out, since such a model reads them all.
    inputs = {} if model.row_by_row else _whole_inputs(model, rows)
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
    inputs = inputs or {name: rows.column(name, "model") for name in model.variables}
    sigma_x = {
        name: rows.value(Quantity.of(operand, variables, f"sigma_x.{name}"))
        for name, operand in request.sigma_x.items()
    }
    labels = None if request.group_by is None else rows.labels(request.group_by, "group_by")
    selected, missing = rows.mask, rows.drop_missing(request.missing)
    _require_curves_in_rows(rows, inputs)
    curves = Curves(
        inputs,
        _checked_response(observed, inputs, rows, request),
        None if stated is None else checked_sigma(stated, field, rows.mask),
        complete=rows.used is None,
        sigma_x={name: checked_sigma_x(name, each, rows.mask) for name, each in sigma_x.items()},
    )
    return _Data(curves, labels, selected, missing)


def _whole_inputs(model: Model, rows: Rows) -> dict[str, Floats]:
    inputs = {name: rows.column(name, "model") for name in model.variables}
    for name, column in inputs.items():
        if (unusable := rows.mask & ~np.isfinite(column)).any():
            raise LsqError(
                ErrorCode.NOT_FINITE,
                f"'{name}' is missing or infinite in {rows.describe(unusable)}. This model reads "
                "every row, even those that are not fitted, so fill them in or remove them.",
                "model",
            )
    return inputs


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


def _groups(labels: AnyArray, selected: Bools) -> tuple[AnyArray, Ints]:
    """The labels in order of appearance, and each row's place among them, or −1.

    A group whose every point is missing stays, as a curve that fails; `where` removes one.
    """
    labels = np.broadcast_to(labels, selected.shape)
    labelled = ~is_blank(labels)
    # The selected rows go first, so that they alone decide which groups there are, and their order.
    rows = np.append(np.flatnonzero(labelled & selected), np.flatnonzero(labelled & ~selected))
    curve_of_row = np.full(len(labels), -1)
    groups, curve_of_row[rows] = factorise(labels[rows])
    groups = groups[: curve_of_row.max(initial=-1, where=selected) + 1]
    curve_of_row[curve_of_row >= len(groups)] = -1
    whole = (
        groups.dtype.kind == "f" and ((groups == np.floor(groups)) & (abs(groups) < 2**53)).all()
    )
    return groups.astype(np.int64) if whole else groups, curve_of_row
