"""Reads `model`: which names are what, and what the responses are."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from lsq_core.arrays import AnyArray, NamedArrays
from lsq_core.formula.functions import ROW
from lsq_core.formula.operations import Op
from lsq_core.formula.script import Response, Script, parse_model
from lsq_core.models.model import RESPONSE, SERIES, Model
from lsq_core.models.operators import model_of
from lsq_core.problem.building.definitions import check_declarations, scope_for
from lsq_core.problem.building.doses import read_lists, with_lists
from lsq_core.problem.building.levels import (
    listed_as_written,
    listed_by_level,
    names_at,
    places_among,
    read_levels,
)
from lsq_core.problem.building.names import check_listed, find_parameters, is_single, read_constants
from lsq_core.problem.building.ode import check_equations, ode_model
from lsq_core.problem.building.quantities import Quantity, add_matches
from lsq_core.problem.building.responses import read_left_sides
from lsq_core.problem.building.slips.request import warn_of_slips
from lsq_core.problem.building.tables import read_tables, with_tables
from lsq_core.problem.known import Known
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import VARIABLE_PREFIX, with_prefix
from lsq_core.variables import Variables


class Reading(NamedTuple):
    model: Model
    script: Script
    lefts: list[list[Quantity]]  # each response's replicates; an implicit model has none
    known: Known
    request: SolveRequest  # with an entry in `params` for each parameter of a b[site]


def read_model(
    request: SolveRequest, variables: Variables, levels: Mapping[str, AnyArray] | None = None
) -> Reading:
    """`levels` are those of `Known`, if not all the values that the variables hold."""
    assert request.model is not None
    script = parse_model(
        request.model, scope_for(request.params, variables, variables.complex_names)
    )
    check_declarations(script.scope, request, variables)
    check_equations(script, request, variables)
    lefts = read_left_sides(script, request, variables)
    known = Known(levels=dict(levels or read_levels(script, request, variables)))
    known.complex = tuple(sorted(variables.complex_names))
    graph, listed = script.scope.graph, listed_as_written(request, script)
    on_left = [*script.left_names, *(n for each in lefts for left in each for n in left.names)]
    written = find_parameters(
        script.names, script.bases, listed, variables, "model", also_used=on_left
    )
    warn_of_slips(graph, script.names, written, on_left, listed, variables)
    parameters, request = (
        _by_level(written, script, known),
        listed_by_level(request, script, known.levels),
    )
    check_listed(parameters, request, "model")
    for level in script.levels.values():
        places = places_among(known.levels[level.variable], level.variable, variables, "model")
        variables.add_computed(level.input, places, level.variable)
    if script.equations:
        known.states = {state: state in variables for state in script.equations.states}
        known.lists, known.ode_rtol = (
            read_lists(script, request, variables),
            request.options.ode_rtol,
        )
        script = with_lists(script, known.lists)
    for response in script.responses:
        add_matches(response.right, variables, "model")
    inputs = (name for each in script.responses for name in each.right.inputs)
    of_data = [name for name in dict.fromkeys(inputs) if name not in written and name in variables]
    known.constants = read_constants(of_data, variables, "model")
    columns = [name for name in of_data if name not in known.constants]
    if not columns and not any(each.right.indices for each in script.responses):
        _require_listed(written, listed, variables)
    for response, own in zip(script.responses, lefts, strict=True) if graph.has_operators else ():
        names = [name for left in own for name in left.names if name in variables] or columns
        lengths = {length for name in names for length in variables.shape(name)}
        for root in (response.right.root, *(script.equations.nodes if script.equations else ())):
            read_tables(graph, root, known, columns, lengths, variables)
    return Reading(build_model(script, parameters, known), script, lefts, known, request)


def stored_script(text: str, parameters: Iterable[str], arrays: NamedArrays) -> Script:
    """Of a job that was read before, from its arrays as `solution.py` names them."""
    known = Known.of(arrays)
    names = {*with_prefix(arrays, VARIABLE_PREFIX), *known.tables, *known.kernels}
    scope = scope_for(parameters, names, known.complex)
    scope.states = known.states
    return with_lists(parse_model(text, scope), known.lists)


def stored_model(text: str, parameters: Sequence[str], arrays: NamedArrays) -> Model:
    return build_model(stored_script(text, parameters, arrays), parameters, Known.of(arrays))


def build_model(script: Script, parameters: Sequence[str], known: Known) -> Model:
    """The one place that decides which kind of `Model` a script is."""
    graph, responses = script.scope.graph, script.responses
    meanings = {name: graph.constant(value) for name, value in known.constants.items()}
    for name, level in script.levels.items():
        choices = [graph.name(each) for each in names_at(level, known.levels)]
        meanings[name] = graph.choose(meanings.get(level.input) or graph.name(level.input), choices)

    def resolved(root: int) -> int:
        root = with_tables(graph, root, known)
        return graph.substitute(root, meanings) if meanings else root

    roots = [resolved(each.right.root) for each in responses]
    equations, others = (
        script.equations and script.equations.map(resolved),
        {*parameters, *meanings},
    )
    if known.tables or known.kernels:
        by_row = graph.names_in(*roots, *(equations.nodes if equations else ()))
        by_row += [equations.time] if equations else []
        others |= {*known.tables, *known.kernels, ROW}.difference(by_row)
    inputs = (name for each in responses for name in each.right.inputs if name not in others)
    # Even a constant needs a variable, to say how many rows there are.
    columns = list(dict.fromkeys(inputs)) or [ROW]
    columns += [RESPONSE] * (len(responses) > 1)
    if any(each.is_replicated for each in responses) and graph.with_op((Op.CONV,), *roots):
        columns.append(SERIES)
    if equations:
        return ode_model(graph, equations, roots, tuple(parameters), tuple(columns), known.ode_rtol)
    return model_of(graph, roots, tuple(parameters), tuple(columns), script.is_implicit)


def variables_of(response: Response, script: Script, model: Model) -> list[str]:
    """Those of the model's variables that the response reads from the data."""
    others = {name for each in script.responses for name in each.right.inputs}
    others = {*others.difference(response.right.inputs), RESPONSE, SERIES}
    return [name for name in model.variables if name not in others]


def _by_level(parameters: list[str], script: Script, known: Known) -> list[str]:
    levels = script.levels
    each = (
        names_at(levels[name], known.levels) if name in levels else [name] for name in parameters
    )
    return list(dict.fromkeys(name for names in each for name in names))


def _require_listed(parameters: list[str], request: SolveRequest, variables: Variables) -> None:
    """Of a model that reads no variable, as when their names are misspelt."""
    if set(parameters) <= request.params.keys():
        return
    held = quoted(name for name in variables if not is_single(name, variables))
    raise LsqError(
        ErrorCode.INVALID_FORMULA,
        f"The model uses no variable: {quoted(parameters)} would all be parameters. "
        + (f"The variables are {held}." if held else "Send them in 'data' or in a file.")
        + " To fit a constant, list it in 'params'.",
        "model",
    )
