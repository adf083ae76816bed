"""Reads `derived`."""

from contextlib import suppress

from lsq_core.formula.graph import Graph
from lsq_core.formula.scope import Element, Formula
from lsq_core.problem.building.definitions import parse_derived, parse_formulas, scope_for
from lsq_core.problem.building.library import uses_library
from lsq_core.problem.building.names import is_single, read_constants
from lsq_core.problem.derived import Derived
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def read_derived(request: SolveRequest, parameters: Parameters, variables: Variables) -> Derived:
    """The definitions that hold parameters and no data come first."""
    places, scope = parameters.places, scope_for(parameters.places, variables)
    if uses_library(request) or any(
        ":=" in text for text in (request.model or "", *(request.residuals or ()))
    ):
        scope.complex = None
        parse_formulas(request, scope)
    graph = scope.graph
    roots: dict[str, int] = {}
    slots: dict[str, int] = {}
    constants: dict[str, float] = {}

    def parameter(slot: int) -> int:
        slots[parameters.names[slot]] = slot
        return graph.name(parameters.names[slot])

    def resolved(formula: Formula, field: str) -> int:
        meanings = {
            leaf: parameter(_slot_of(element, graph, parameters, field))
            for leaf, element in formula.elements.items()
        }
        for name in (*formula.names, *formula.matches, *formula.indices):
            if isinstance(place := places.get(name), int):
                meanings[name] = parameter(place)
            elif name in roots:
                meanings[name] = roots[name]
            elif place is None and name in variables and is_single(name, variables):
                constants.update(read_constants([name], variables, field))
                meanings[name] = graph.constant(constants[name])
            else:
                raise _unknown(name, parameters, field)
        return graph.substitute(formula.root, meanings)

    for label, formula in scope.definitions.items():
        with suppress(LsqError):
            if formula.imag is None and graph.names_in(root := resolved(formula, label)):
                roots[label] = root
    for label, formula in parse_derived(request, scope).items():
        field = f"derived.{label}"
        if label in places:
            raise _invalid(f"'{label}' is a parameter already. Choose another name.", field)
        roots[label] = resolved(formula, field)
    return Derived(graph, roots, slots, constants)


def _slot_of(element: Element, graph: Graph, parameters: Parameters, field: str) -> int:
    place, index = parameters.places.get(element.vector), graph.number_at(element.index_node)
    if not isinstance(place, slice):
        raise _invalid(f"'{element.vector}' is not a vector parameter, so it has no index.", field)
    last = place.stop - place.start - 1
    if index is None or not (0 <= index <= last and index.is_integer()):
        raise _invalid(f"Index '{element.vector}' by a whole number from 0 to {last}.", field)
    return int(place.start + index)


def _unknown(name: str, parameters: Parameters, field: str) -> LsqError:
    if name in parameters.places:
        return _invalid(f"'{name}' is a vector. Index it, as in {name}[0].", field)
    return LsqError(
        ErrorCode.UNKNOWN_PARAMETER,
        f"'{name}' in '{field}' is no parameter, single number or earlier derived quantity."
        f"{suggestion(name, parameters.places)} The parameters are {quoted(parameters.places)}.",
        field,
    )


def _invalid(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, field)
