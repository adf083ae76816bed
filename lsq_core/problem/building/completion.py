"""Writes into a request what it leaves to the library and to the data.

The model's text then says all that there is to it, so a stored fit needs nothing more.
"""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.scope import Scope
from lsq_core.formula.terms import Call
from lsq_core.problem.building.fit import prepare_batch, prepare_fit
from lsq_core.problem.building.library import parsed, uses_library, with_library_parameters
from lsq_core.problem.building.slips.r_formula import as_r_means_it
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.library import PEAKS, POLY, SPLINE
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import VARIABLE_PREFIX, with_prefix
from lsq_core.variables import Variables


def spelled_out(request: SolveRequest, variables: Variables) -> SolveRequest:
    """All of `completed` that does not depend on which rows there are."""
    return with_library_parameters(as_r_means_it(request, variables), variables)


def completed(request: SolveRequest, variables: Variables) -> SolveRequest:
    request = spelled_out(request, variables)
    if not uses_library(request):
        return request
    scope = parsed(request)[0]
    calls = [
        call
        for call in scope.library.values()
        if call.function in (POLY, SPLINE) and not {"min", "max"} <= call.named.keys()
    ]
    if not calls:
        return request
    columns, used = ({}, None) if request.model is None else _points(request, variables.fork())
    ranges = {call.ends[-1]: _range(call, scope, columns, used) for call in calls}
    return _with_insertions(request, ranges)


def uncounted_peaks(request: SolveRequest) -> Call | None:
    if not uses_library(request):
        return None
    every = parsed(request)[0].library.values()
    calls = [call for call in every if call.function == PEAKS and call.size is None]
    if len(calls) > (request.model is not None):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "Only one peaks(…), in a 'model', may leave its count open. Give the count, as in "
            "peaks(gaussian, x, 3).",
            "residuals" if request.model is None else "model",
        )
    return next(iter(calls), None)


def with_count(request: SolveRequest, peaks: Call, count: int) -> SolveRequest:
    return _with_insertions(request, {peaks.ends[1]: f", {count}"})


def _with_insertions(request: SolveRequest, insertions: dict[int, str]) -> SolveRequest:
    text = request.model or ""
    for at in sorted(insertions, reverse=True):
        text = text[:at] + insertions[at] + text[at:]
    return request.model_copy(update={"model": text})


def _points(request: SolveRequest, variables: Variables) -> tuple[dict[str, Floats], Floats]:
    """The model's variables, and the response, which is NaN at the points that are left out."""
    if request.has_many_curves:
        data = prepare_batch(request, variables).data
        return with_prefix(data, VARIABLE_PREFIX), data["observed"]
    prepared = prepare_fit(request, variables)
    constants = {name: np.asarray(value) for name, value in prepared.known.constants.items()}
    block = prepared.problem.blocks[0]
    if block.model.row_by_row:
        return block.inputs | constants, block.observed
    return block.inputs | constants, np.zeros(())


def _range(call: Call, scope: Scope, columns: dict[str, Floats], observed: Floats | None) -> str:
    """The arguments that the call lacks."""
    variable = call.terms[0].arguments.get("x")
    names = scope.graph.names_in(variable) if isinstance(variable, int) else []
    if isinstance(variable, int) and observed is not None and columns.keys() >= set(names):
        values = evaluate(scope.graph, [variable], columns)[0] + 0 * observed
        known = values[np.isfinite(values)]
        if known.size and known.min() < known.max():
            ends = {"min": float(known.min()), "max": float(known.max())}
            return "".join(f", {end}={at!r}" for end, at in ends.items() if end not in call.named)
    raise LsqError(
        ErrorCode.INVALID_FORMULA,
        f"The data do not give the range of the variable of {call.function}(…), which is constant, "
        f"holds a parameter or is in 'residuals'. Give it, as in {call.function}(x, {call.size}, "
        "min=0, max=10).",
        "residuals" if observed is None else "model",
    )
