"""Reads `derived`."""

from lsq_core.formula.graph import Graph
from lsq_core.formula.parse import Element, parse
from lsq_core.problem.building.names import is_single, read_constants
from lsq_core.problem.derived import Derived
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def read_derived(request: SolveRequest, parameters: Parameters, variables: Variables) -> Derived:
    graph, places = Graph(), parameters.places
    roots: dict[str, int] = {}
    slots: dict[str, int] = {}

    def parameter(slot: int) -> int:
        slots[parameters.names[slot]] = slot
        return graph.name(parameters.names[slot])

    for label, text in request.derived.items():
        field = f"derived.{label}"
        if label in places:
            raise _invalid(f"'{label}' is a parameter already. Choose another name.", field)
        formula = parse(text, field, graph, elements=request.problem_kind == "residuals")
        meanings = {
            leaf: parameter(_slot_of(element, graph, parameters, field))
            for leaf, element in formula.elements.items()
        }
        for name in formula.names:
            if isinstance(place := places.get(name), int):
                meanings[name] = parameter(place)
            elif name in roots:
                meanings[name] = roots[name]
            elif place is None and name in variables and is_single(name, variables):
                meanings[name] = graph.constant(read_constants([name], variables, field)[name])
            else:
                raise _unknown(name, parameters, field)
        roots[label] = graph.substitute(formula.root, meanings)
    return Derived(graph, roots, slots)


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
