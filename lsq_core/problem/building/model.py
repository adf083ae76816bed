"""Reads `model`: which names are what, and what the response is."""

from collections.abc import Sequence
from typing import NamedTuple

from lsq_core.arrays import NamedArrays
from lsq_core.formula.script import Script, parse_model
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression, Model
from lsq_core.problem.building.definitions import check_declarations, scope_for
from lsq_core.problem.building.names import find_parameters, is_single, read_constants
from lsq_core.problem.building.quantities import Quantity
from lsq_core.problem.building.slips.request import warn_of_slips
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import VARIABLE_PREFIX, with_prefix
from lsq_core.variables import Variables


class Reading(NamedTuple):
    model: Model
    response: Quantity | None  # None for an implicit model
    constants: dict[str, float]  # the variables that are single numbers, which the model holds


def read_model(request: SolveRequest, variables: Variables) -> Reading:
    assert request.model is not None
    script = parse_model(request.model, scope_for(request.params, variables))
    check_declarations(script.scope, request, variables)
    graph, (first, *others) = script.scope.graph, script.responses
    if (
        others
        or first.is_replicated
        or graph.has_operators
        or first.right.levels
        or (first.right.inputs != list(first.right.names))
    ):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "A model has one real response, of which each row depends on that row's numbers alone.",
            "model",
        )
    response = _response(script, request, variables)
    of_response = list(script.left_names)
    parameters = find_parameters(
        script.names, script.bases, request, variables, "model", also_used=of_response
    )
    warn_of_slips(graph, script.names, parameters, of_response, request, variables)
    of_data = [name for name in script.names if name not in parameters]
    constants = read_constants(of_data, variables, "model")
    model = build_model(script, parameters, constants)
    if not model.variables:
        held = quoted(name for name in variables if not is_single(name, variables))
        raise _invalid(
            f"The model uses no variable: {quoted(parameters)} would all be parameters. "
            + (f"The variables are {held}." if held else "Send them in 'data' or in a file.")
        )
    return Reading(model, response, constants)


def stored_model(text: str, parameters: Sequence[str], arrays: NamedArrays) -> Model:
    """Of a job that was read before, from its arrays as `solution.py` names them."""
    variables = with_prefix(arrays, VARIABLE_PREFIX)
    constants = {name: float(value) for name, value in variables.items() if value.ndim == 0}
    return build_model(parse_model(text, scope_for(parameters, variables)), parameters, constants)


def build_model(script: Script, parameters: Sequence[str], constants: dict[str, float]) -> Model:
    """The one place that decides which kind of `Model` a script is."""
    graph, root = script.scope.graph, script.responses[0].right.root
    numbers = {name: graph.constant(value) for name, value in constants.items()}
    root = graph.substitute(root, numbers) if numbers else root
    columns = (name for name in script.names if name not in parameters and name not in constants)
    expression = Expression(graph, root)
    return FormulaModel(expression, tuple(parameters), tuple(columns), script.is_implicit)


def _response(script: Script, request: SolveRequest, variables: Variables) -> Quantity | None:
    if script.is_implicit:
        return None
    if script.responses[0].is_implied and "y" not in variables:
        error = variables.missing("y", "model")
        detail = f"A model with no left side fits 'y'; write 'response = …'. {error.detail}"
        raise LsqError(error.code, detail, "model")
    for name in script.left_names:
        if name in request.params:
            raise _invalid(
                f"The parameter '{name}' is on the left side, which may hold only variables. "
                "Move it to the right, or write an implicit model, 0 = …."
            )
        if name not in variables:
            raise variables.missing(name, "model")
    if all(is_single(name, variables) for name in script.left_names):
        raise _invalid(
            "The left side is one number. Write the response there, or 0 for an implicit model."
        )
    read_constants(script.left_names, variables, "model")
    return Quantity("model", script.scope.graph, script.responses[0].lefts[0].root)


def _invalid(detail: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, "model")
