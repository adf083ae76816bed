"""Raises `possible_slip` for the formulas of a request."""

import re
from collections.abc import Collection, Iterable

from lsq_core.formula.graph import Graph
from lsq_core.problem.building.slips import columns, formulas
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables

_MOST_WARNINGS = 10
_NAME = re.compile(r"`([^`]+)`|([^\W\d][\w.]*)")


def warn_of_slips(
    graph: Graph,
    names: Collection[str],
    parameters: Collection[str],
    responses: Collection[str],
    request: SolveRequest,
    variables: Variables,
) -> None:
    """`names` are those on the right sides, and `responses` those on the left."""
    fitted = dict.fromkeys(parameters)
    unlisted = {name: None for name in fitted if name not in request.params}
    inputs = [name for name in names if name not in fitted]
    elsewhere = _names_in([*request.stated_errors, request.group_by])
    elsewhere |= _names_in(request.sigma_x.values())
    # A parameter is often named after the response, its errors or its groups.
    alike = {name: None for name in variables if name not in fitted}
    for name in {*responses, *elsewhere}.difference(inputs):
        alike.pop(variables.own_name(name) if name in variables else name, None)
    details = [
        *formulas.misspellings(unlisted, fitted, alike),
        *formulas.imaginary_units(graph, unlisted, fitted),
    ]
    for text in filter(None, [request.model, *(request.residuals or ())]):
        details += formulas.missing_brackets(text)
    if variables.files:
        used = {*inputs, *responses, *elsewhere, *_names_in([request.where])}
        details += columns.stand_ins(inputs, responses, used, variables)
        details += columns.ignored_replicates(responses, used, variables)
    for detail in details[:_MOST_WARNINGS]:
        variables.warn(WarningCode.POSSIBLE_SLIP, detail)
    warn_of_confused_errors(request, variables)


def warn_of_confused_errors(request: SolveRequest, variables: Variables) -> None:
    for detail in columns.confused_errors(request.sigma, request.weights):
        variables.warn(WarningCode.POSSIBLE_SLIP, detail)


def _names_in(fields: Iterable[object]) -> set[str]:
    """A field that holds only a name needs no backticks."""
    texts = [field for field in fields if isinstance(field, str)]
    return {*texts, *(quoted or word for text in texts for quoted, word in _NAME.findall(text))}
