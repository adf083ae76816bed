"""The points of each response and replicate, read one series at a time and then joined."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats
from lsq_core.formula.script import Response
from lsq_core.models.model import RESPONSE, SERIES
from lsq_core.problem.batch import Curves
from lsq_core.problem.building.model import Reading, variables_of
from lsq_core.problem.building.names import is_single
from lsq_core.problem.building.quantities import Quantity
from lsq_core.problem.building.reweighting import FITTED, Stated, read_stated
from lsq_core.problem.building.rows import Rows
from lsq_core.problem.building.weights import checked_sigma
from lsq_core.problem.building.x_errors import checked_sigma_x
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


class Points(NamedTuple):
    curves: Curves  # in the shape in which they came
    labels: AnyArray | None  # of `group_by`
    selected: Bools  # by `where` and the weights
    missing: Bools  # among those
    of_weights: dict[str, Floats]  # the other variables of weights that use `fitted`
    places: dict[str, AnyArray]  # `row` and `replicate`, where there are several series
    grid: tuple[int, ...]
    rows: list[Rows]  # of each series


def read_points(reading: Reading, variables: Variables) -> tuple[Points, list[Stated]]:
    """And the errors that are stated for each response."""
    script, series, numbers = reading.script, [], []
    errors = read_stated(script, reading.request, variables)
    for at, (response, lefts) in enumerate(zip(script.responses, reading.lefts, strict=True)):
        for replicate, left in enumerate(lefts or [None], start=1):
            series.append(_read_series(reading, response, left, errors[at], variables))
            numbers.append((at, replicate))
            size = 8 * sum(each.curves.observed.size for each in series)
            if len(series) > 1:
                require_room(size, "The responses together", "model")
    is_replicated = any(each.is_replicated for each in script.responses)
    if len(series) == 1 and not is_replicated:
        return series[0], errors
    return _joined(series, numbers, reading, is_replicated), errors


def _read_series(
    reading: Reading,
    response: Response,
    left: Quantity | None,
    errors: Stated,
    variables: Variables,
) -> Points:
    model, request = reading.model, reading.request
    names = variables_of(response, reading.script, model)
    rows = _rows_of(names if left is None else left.names, response, request, variables)
    # Before any row is left out, since such a model reads them all.
    inputs = {} if model.row_by_row else _whole_inputs(names, rows)
    if request.where is not None:
        rows.select(request.where)
    stated, of_weights = None, {}
    if errors.quantity is not None and errors.uses_fitted:
        of_weights = rows.inputs(errors.quantity, but=FITTED)
    elif errors.quantity is not None:
        stated = rows.value(errors.quantity)
    if stated is not None and errors.field == "weights":
        rows.keep(stated != 0)
        if not rows.mask.any():
            raise LsqError(ErrorCode.NO_DATA, "Every weight is zero, so no row is left.", "weights")
    observed = np.zeros(rows.shape) if left is None else rows.value(left)
    inputs = inputs or {name: rows.column(name, "model") for name in names}
    sigma_x = {
        name: rows.value(Quantity.of(operand, variables, f"sigma_x.{name}"))
        for name, operand in request.sigma_x.items()
    }
    labels = None if request.group_by is None else rows.labels(request.group_by, "group_by")
    selected, missing = rows.mask, rows.drop_missing(request.missing)
    _require_curves_in_rows(rows, inputs)
    if rows.grid and not response.is_replicated:
        _warn_of_alike_lines(rows, inputs)
    curves = Curves(
        inputs,
        _checked_response(observed, inputs, rows, request),
        None if stated is None else checked_sigma(stated, errors.field, rows.mask),
        complete=rows.used is None,
        sigma_x={name: checked_sigma_x(name, each, rows.mask) for name, each in sigma_x.items()},
    )
    return Points(curves, labels, selected, missing, of_weights, {}, rows.grid, [rows])


def _joined(
    series: list[Points], numbers: list[tuple[int, int]], reading: Reading, is_replicated: bool
) -> Points:
    curves = [each.curves for each in series]
    if len({each.observed.shape[:-1] for each in curves}) > 1:
        detail = "The responses have different numbers of curves. Give each the same, one a row."
        raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, "model")
    lengths = [each.observed.shape[-1] for each in curves]

    def join(arrays: list[Any]) -> AnyArray:
        """A series that lacks a variable gets another's values, which keep its scale and domain."""
        if any(each is None for each in arrays):
            given = next(each for each in arrays if each is not None)
            usable = given[np.isfinite(given)] if np.isfinite(given).any() else np.ones(1)
            pairs = zip(arrays, lengths, strict=True)
            arrays = [np.resize(usable[:n], n) if each is None else each for each, n in pairs]
        outer = max(np.shape(each)[:-1] for each in arrays)
        pieces = (
            np.broadcast_to(each, (*outer, n)) for each, n in zip(arrays, lengths, strict=True)
        )
        return np.concatenate(list(pieces), axis=-1)

    responses, replicates = np.transpose(numbers)
    markers = {RESPONSE: responses, SERIES: np.arange(len(series))}
    inputs = {
        name: np.repeat(markers[name].astype(float), lengths)
        if name in markers
        else join([each.inputs.get(name) for each in curves])
        for name in reading.model.variables
    }
    sigma = None
    if any(each.sigma is not None for each in curves):
        sigma = join([1.0 if each.sigma is None else each.sigma for each in curves])
    complete = all(each.complete for each in curves)
    places = {"row": join([np.arange(length) for length in lengths])}
    if is_replicated:
        places["replicate"] = np.repeat(replicates, lengths)
        if grid := series[0].grid if len(series) == 1 else ():
            places["row"], column = np.divmod(places["row"], grid[-1])
            places["replicate"] = column + 1
    of_weights = dict.fromkeys(name for each in series for name in each.of_weights)
    return Points(
        replace(
            curves[0],
            inputs=inputs,
            observed=join([each.observed for each in curves]),
            sigma=sigma,
            complete=complete,
        ),
        None if series[0].labels is None else join([each.labels for each in series]),
        join([each.selected for each in series]),
        join([each.missing for each in series]),
        {name: join([each.of_weights.get(name) for each in series]) for name in of_weights},
        places,
        series[0].grid if len({each.grid for each in series}) == 1 and not is_replicated else (),
        [rows for each in series for rows in each.rows],
    )


def _whole_inputs(names: list[str], rows: Rows) -> dict[str, Floats]:
    if rows.grid:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"This model runs along the rows of a vector, and '{rows.leader}' has "
            f'{shape_text(rows.grid)}. For one curve a row, set "batch": true.',
            "model",
        )
    inputs = {name: rows.column(name, "model") for name in names}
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
    names: list[str], response: Response, request: SolveRequest, variables: Variables
) -> Rows:
    leader = max(
        (name for name in names if name in variables),
        key=lambda name: (np.prod(variables.shape(name)), not is_single(name, variables)),
        default=None,
    )
    if leader is None:
        raise LsqError(ErrorCode.INVALID_FORMULA, "An implicit model needs a variable.", "model")
    shape = variables.shape(leader)
    size = int(np.prod(shape))
    if not shape:
        variables.numeric(leader, "model")  # says why, if it is no number either
    if size == 0:
        raise LsqError(ErrorCode.NO_DATA, f"'{leader}' is empty.", "model")
    if not request.batch:
        grid = () if size in shape else shape
        return Rows(variables, (size,), leader, grid, upright=response.is_replicated)
    if len(shape) < 2:
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{leader}' has {shape_text(shape)}. A batch needs a matrix, one curve a row; for "
            "curves stacked in a column, use 'group_by'.",
            "batch",
        )
    grid = shape[1:] if len(shape) > 2 else ()
    return Rows(variables, (shape[0], size // shape[0]), leader, grid, response.is_replicated)


def _warn_of_alike_lines(rows: Rows, inputs: dict[str, Floats]) -> None:
    columns = (each for each in inputs.values() if each.shape[-1:] == rows.shape[-1:])
    cells = [each.reshape(-1, *rows.grid)[0] for each in columns]
    for axis, line in enumerate(("row", "column") if cells else ()):
        if rows.grid[axis] > 1 and not any(
            (abs(np.diff(each, axis=axis)) > 0).any() for each in cells
        ):
            name, turned = rows.leader, " transpose it and" * axis
            batch = (
                f'For a fit to each {line},{turned} set "batch": true; f'
                if len(rows.shape) == 1
                else "F"
            )
            rows.variables.warn(
                WarningCode.POSSIBLE_SLIP,
                f"'{name}' was fitted as a surface, but the model is the same in every {line}. "
                f"{batch}or one fit to all of them, write replicates({name}) on the left.",
            )
            return


def _require_curves_in_rows(rows: Rows, columns: dict[str, Floats]) -> None:
    is_along = (each.shape[-1:] == rows.shape[1:] for each in columns.values())
    if len(rows.shape) == 2 and columns and not rows.grid and not any(is_along):
        raise LsqError(
            ErrorCode.SHAPE_MISMATCH,
            f"'{rows.leader}' has {shape_text(rows.shape)}, and '{next(iter(columns))}' has one "
            f"value for each of its rows. In a batch each row is a curve: transpose it.",
            "batch",
        )


def _checked_response(
    observed: Floats, columns: dict[str, Floats], rows: Rows, request: SolveRequest
) -> Floats:
    unusable = rows.not_finite(observed)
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
