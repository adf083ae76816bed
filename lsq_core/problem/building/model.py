"""Reads `model`: which names are what, and what the response is."""

from collections.abc import Sequence
from typing import NamedTuple

from lsq_core.arrays import NamedArrays
from lsq_core.formula.parse import Formula, parse
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression, Model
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
    formula = parse(request.model, "model", equation=True)
    response = _response(formula, request, variables)
    of_response = formula.graph.names_in(response.root) if response else []
    parameters = find_parameters(
        formula.names, formula.bases, request, variables, "model", also_used=of_response
    )
    warn_of_slips(formula.graph, formula.names, parameters, of_response, request, variables)
    of_data = [name for name in formula.names if name not in parameters]
    constants = read_constants(of_data, variables, "model")
    model = build_model(formula, parameters, constants)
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
    return build_model(parse(text, "model", equation=True), parameters, constants)


def build_model(formula: Formula, parameters: Sequence[str], constants: dict[str, float]) -> Model:
    """The one place that decides which kind of `Model` a formula is."""
    graph = formula.graph
    numbers = {name: graph.constant(value) for name, value in constants.items()}
    root = graph.substitute(formula.root, numbers) if numbers else formula.root
    columns = (name for name in formula.names if name not in parameters and name not in constants)
    implicit = formula.left == graph.zero
    return FormulaModel(Expression(graph, root), tuple(parameters), tuple(columns), implicit)


def _response(formula: Formula, request: SolveRequest, variables: Variables) -> Quantity | None:
    graph = formula.graph
    if formula.left is None:
        if "y" not in variables:
            error = variables.missing("y", "model")
            detail = f"A model with no left side fits 'y'; write 'response = …'. {error.detail}"
            raise LsqError(error.code, detail, "model")
        return Quantity("model", graph, graph.name("y"))
    if formula.left == graph.zero:
        return None
    for name in formula.left_names:
        if name in request.params:
            raise _invalid(
                f"The parameter '{name}' is on the left side, which may hold only variables. "
                "Move it to the right, or write an implicit model, 0 = …."
            )
        if name not in variables:
            raise variables.missing(name, "model")
    if all(is_single(name, variables) for name in formula.left_names):
        raise _invalid(
            "The left side is one number. Write the response there, or 0 for an implicit model."
        )
    read_constants(formula.left_names, variables, "model")
    return Quantity("model", graph, formula.left)


def _invalid(detail: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, "model")
