"""Finds what is wrong in the request itself, before it is queued. Loads no solver or reader."""

from contextlib import suppress

import numpy as np

from lsq_core.formula.parse import parse
from lsq_core.formula.script import parse_model, parse_residuals
from lsq_core.problem.building.candidates import read_candidates
from lsq_core.problem.building.completion import completed, uncounted_peaks
from lsq_core.problem.building.definitions import (
    check_declarations,
    parse_constraints,
    parse_derived,
    scope_for,
)
from lsq_core.problem.building.derived import read_derived
from lsq_core.problem.building.fit import prepare_batch, prepare_fit
from lsq_core.problem.building.levels import listed_as_written
from lsq_core.problem.building.linear import prepare_linear, prepare_quadratic
from lsq_core.problem.building.names import check_listed
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.building.sources import gather_variables
from lsq_core.problem.linearity import goes_linear
from lsq_core.spec.limits import MEBIBYTE, OutOfRoomError, room_for
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.validation import refuse_linear_columns
from lsq_core.variables import Variables

_MOST_BYTES = 8 * MEBIBYTE


def precheck(request: SolveRequest, *, has_files: bool) -> None:
    """Raises the `LsqError` that solving would, as far as that can be seen without the files.

    Nor does it build much that the request only describes, such as a sparse matrix made dense.
    """
    with np.errstate(all="ignore"):
        if not has_files:
            with suppress(OutOfRoomError), room_for(_MOST_BYTES):
                return _prepare(request, gather_variables(request))
        return None if request.candidates else _check_formulas(request)


def _prepare(request: SolveRequest, variables: Variables) -> None:
    if request.problem_kind == "linear":
        prepare_linear(request, variables)
    elif request.problem_kind == "quadratic":
        prepare_quadratic(request, variables)
    elif isinstance(request.candidates, list):
        read_candidates(request, variables)
    elif request.candidates is None:
        uncounted_peaks(request)
        request = completed(request, variables)
        _prepare_formulas(request, variables)


def _prepare_formulas(request: SolveRequest, variables: Variables) -> None:
    if request.problem_kind == "residuals":
        read_derived(request, prepare_residuals(request, variables).parameters, variables)
    elif request.has_many_curves:
        batch = prepare_batch(request, variables)
        read_derived(request, batch.problem.parameters, variables, batch.of_curves)
    else:
        fit = prepare_fit(request, variables)
        may_be_refused = request.method != "auto" or request.options.record
        if may_be_refused and not goes_linear(fit.problem, request.method):
            refuse_linear_columns(request)
        read_derived(request, fit.problem.parameters, variables, fit.of_curve)


def _check_formulas(request: SolveRequest) -> None:
    """Any variable may turn out to be complex."""
    scope = scope_for(request.params, (), None)
    if request.model is not None:
        script = parse_model(request.model, scope)
        check_listed(
            [*script.left_names, *script.names], listed_as_written(request, script), "model"
        )
    elif request.residuals is not None:
        parse_residuals(request.residuals, scope)
    if request.where is not None:
        parse(request.where, "where")
    parse_derived(request, scope)
    if request.model or request.residuals:
        parse_constraints(request, scope)
    check_declarations(scope, request, Variables())
