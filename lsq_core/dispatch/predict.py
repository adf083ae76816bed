"""A fitted model at new points, with its confidence and prediction bands."""

import time
from functools import partial

import numpy as np

from lsq_core.arrays import Floats, NamedArrays
from lsq_core.dispatch.new_dates import seconds_since
from lsq_core.dispatch.solve_for import solved_for, targets_of
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.formula.functions import COLUMN, ROW
from lsq_core.labels import is_text
from lsq_core.problem.building.levels import known_places
from lsq_core.problem.building.quantities import add_match, quantity_value
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.job import Progress
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import listing, quoted, shape_text, suggestion
from lsq_core.spec.prediction import Prediction, PredictRequest
from lsq_core.spec.results import BatchResult, FitResult, Result, ResultWarning
from lsq_core.variables import Variable, Variables, as_vector

_POINTS_AT_ONCE = 2048
_MOST_SECONDS = 10  # for a model whose cost no size foretells


def predict(result: Result, arrays: NamedArrays, request: PredictRequest) -> Prediction:
    if not isinstance(result, FitResult | BatchResult) or result.model is None:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"Only a fit to a 'model' can predict, and this job is a {result.kind} problem.",
        )
    fit = StoredFit(result, arrays, request.curve).of_response(request.response)
    fit.model.heed(Control(partial(_refuse_after, time.monotonic() + _MOST_SECONDS)))
    variables = Variables()
    for name, value in request.data.items():
        if name in result.origins and is_text(value):
            value = seconds_since(result.origins[name], value, name)
        variables.add(name, Variable(value))
    given = {}
    if request.solve_for is not None:
        given["`response"] = targets_of(fit, request.solve_for, variables)
        variables.add(request.solve_for, Variable(np.zeros(())))
    given |= _inputs(fit, variables)
    if request.sigma is not None:
        given["`sigma"] = _sigma(request, variables)
    _refuse_changed_model(fit, variables)
    columns = _of_one_length(given)
    size = next(iter(columns.values())).size
    if ROW in fit.variables and ROW not in columns:
        columns[ROW] = np.arange(size, dtype=float)
    require_room(8 * size * (len(fit.values) + 8), "The prediction", "data")
    if request.solve_for is not None:
        return solved_for(fit, request.solve_for, columns.pop("`response"), columns)
    # A long formula holds many intermediate vectors at once, so they are kept short.
    span = _POINTS_AT_ONCE if fit.model.row_by_row else size
    bands, cause = [], ""
    for first in range(0, size or 1, span or 1):
        some = {name: column[first : first + span] for name, column in columns.items()}
        bands.append(fit.band(some, some.pop("`sigma", None)))
        if not cause and np.isnan(bands[-1].value).any():
            cause = fit.model.why_undefined(fit.values, fit.inputs(some))
    whole = {name: [getattr(band, name) for band in bands] for name in ("value", "ci95", "pi95")}
    return Prediction.model_validate(
        {name: None if each[0] is None else np.concatenate(each) for name, each in whole.items()}
        | (
            {"warnings": [ResultWarning(code=WarningCode.UNDEFINED_VALUE, detail=cause)]}
            if cause
            else {}
        )
    )


def _refuse_after(deadline: float, _: Progress) -> None:
    if time.monotonic() > deadline:
        detail = (
            f"The integration took more than {_MOST_SECONDS} s. Ask for fewer or earlier points."
        )
        raise LsqError(ErrorCode.LIMIT_EXCEEDED, detail, "data")


def _inputs(fit: StoredFit, variables: Variables) -> dict[str, Floats]:
    """Without `row()`, if that is simply to count the new points."""
    right = fit.script.responses[fit.at].right
    sources = {level.input: level.variable for level in right.levels.values()}
    sources |= {name: match.variable for name, match in right.matches.items()}
    for index in (index for index in (ROW, COLUMN) if index not in variables):
        sources[index] = index.removesuffix("()")
    needed = {name: sources.get(name, name) for name in fit.variables}
    needed = {
        name: each
        for name, each in needed.items()
        if each in variables or name not in fit.conditions
    }
    if ROW in needed and COLUMN not in needed and needed[ROW] not in variables:
        if ROW not in right.indices:  # a constant
            return {
                ROW: np.zeros(
                    max([1, *(np.prod(variables.shape(each), dtype=int) for each in variables)])
                )
            }
        if len(needed) > 1:
            del needed[ROW]
    inputs = {}
    for name, source in needed.items():
        if source not in variables:
            raise LsqError(
                ErrorCode.MISSING_VARIABLE,
                f"'data' lacks '{source}'.{suggestion(source, variables)} The model needs "
                f"{quoted(dict.fromkeys(needed.values()))} at each new point.",
                "data",
            )
        field = f"data.{source}"
        if name in right.matches:
            add_match(right.matches[name], variables, field)
            inputs[name] = quantity_value(name, variables, field)
        elif name != source and source in fit.known.levels:
            inputs[name] = as_vector(
                known_places(fit.known.levels[source], source, variables, field)
            )
        else:
            inputs[name] = quantity_value(source, variables, field)
    return inputs


def _sigma(request: PredictRequest, variables: Variables) -> Floats:
    sigma = quantity_value(request.sigma, variables, "sigma")
    if not ((sigma >= 0) & (sigma < np.inf)).all():
        detail = "'sigma' is negative or not finite. Give the error of a new measurement."
        raise LsqError(ErrorCode.INVALID_WEIGHTS, detail, "sigma")
    return sigma


def _refuse_changed_model(fit: StoredFit, variables: Variables) -> None:
    model = fit.model
    held = fit.known.constants | dict(zip(model.parameters, fit.values, strict=True))
    for name in held.keys() & set(variables):
        if (
            name not in variables.used
            and (quantity_value(name, variables, "data") != held[name]).any()
        ):
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"'{name}' is {held[name]:g} in this fit, and a prediction cannot change it. "
                "Leave it out of 'data'.",
                f"data.{name}",
            )


def _of_one_length(given: dict[str, Floats]) -> dict[str, Floats]:
    shapes = {name.lstrip("`"): array.shape for name, array in given.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        sizes = listing(f"'{name}' has {shape_text(shape)}" for name, shape in shapes.items())
        detail = f"{sizes}. Give vectors of one length, or single numbers."
        raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, "data")
    return dict(zip(given, np.broadcast_arrays(*map(np.atleast_1d, given.values())), strict=True))
