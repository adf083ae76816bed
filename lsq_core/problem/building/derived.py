"""Reads `derived`."""

from contextlib import suppress
from functools import partial

from lsq_core.arrays import AnyArray, Floats
from lsq_core.formula.graph import Graph
from lsq_core.formula.scope import Element, Formula
from lsq_core.labels import place_of
from lsq_core.problem.building.curve_constants import OfCurves
from lsq_core.problem.building.definitions import parse_derived, parse_formulas, scope_for
from lsq_core.problem.building.library import uses_library
from lsq_core.problem.building.names import is_single, read_constants
from lsq_core.problem.building.quantities import add_matches, read_dense
from lsq_core.problem.derived import Comparisons, Derived
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing, quoted, suggestion
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def read_derived(
    request: SolveRequest,
    parameters: Parameters,
    variables: Variables,
    curves: OfCurves | None = None,
) -> Derived:
    """The definitions that hold parameters and no data come first.

    Without `curves`, a vector among a batch's `variables` has a value for each curve.
    """
    scope = scope_for(parameters.places, variables, None)
    if uses_library(request) or any(
        ":=" in text for text in (request.model or "", *(request.residuals or ()))
    ):
        parse_formulas(request, scope)
    reader = _Reader(scope.graph, request, parameters, variables, curves)
    for label, formula in scope.definitions.items():
        data = (name for name in formula.inputs if name not in parameters.places)
        if formula.imag is not None or not all(
            name in variables and is_single(name, variables)
            for name in data
            if not name.startswith("`")
        ):
            continue
        with suppress(LsqError):
            if scope.graph.names_in(root := reader.resolved(formula, label)):
                reader.roots[label] = root
    for label, formula in parse_derived(request, scope).items():
        field = f"derived.{label}"
        if label in parameters.places:
            raise _invalid(f"'{label}' is a parameter already. Choose another name.", field)
        reader.roots[label] = reader.resolved(formula, field)
    return reader.derived()


class _Reader:
    def __init__(
        self,
        graph: Graph,
        request: SolveRequest,
        parameters: Parameters,
        variables: Variables,
        curves: OfCurves | None,
    ) -> None:
        self.graph, self.request, self.parameters = graph, request, parameters
        self.variables, self.curves = variables, curves
        self.roots: dict[str, int] = {}
        self.slots: dict[str, int] = {}
        self.constants: dict[str, float] = {}
        self.columns: dict[str, Floats] = {}
        self.of_named_curves: dict[str, tuple[int | None, int]] = {}

    def resolved(self, formula: Formula, field: str) -> int:
        meanings = {
            leaf: self._parameter(_slot_of(element, self.graph, self.parameters, field))
            for leaf, element in formula.elements.items()
        }
        add_matches(formula, self.variables, field)
        for name in (*formula.names, *formula.matches, *formula.indices):
            meanings[name] = self._meaning(name, field)
        return self.graph.substitute(formula.root, meanings)

    def derived(self) -> Derived:
        graph, named, comparisons = self.graph, self.of_named_curves, None
        across = {
            label: root
            for label, root in self.roots.items()
            if named and not named.keys().isdisjoint(graph.names_in(root))
        }
        if across:
            places = named | {name: (None, slot) for name, slot in self.slots.items()}
            comparisons = Comparisons(graph, across, places, self.columns, tuple(self.roots))
        own = {label: root for label, root in self.roots.items() if label not in across}
        return Derived(graph, own, self.slots, self.constants, self.columns, comparisons)

    def _parameter(self, slot: int) -> int:
        self.slots[self.parameters.names[slot]] = slot
        return self.graph.name(self.parameters.names[slot])

    def _meaning(self, name: str, field: str) -> int:
        place = self.parameters.places.get(name)
        if isinstance(place, int):
            return self._parameter(place)
        if name in self.roots:
            return self.roots[name]
        if (
            place is None
            and name in self.variables
            and (constant := self._constant(name, field)) is not None
        ):
            return constant
        if self.curves is not None and self.curves.groups is not None and name.endswith("]"):
            base, _, label = name[:-1].rpartition("[")
            return self._in_curve(self._meaning(base, field), label, self.curves.groups, field)
        raise _unknown(name, self.parameters, field)

    def _constant(self, name: str, field: str) -> int | None:
        if is_single(name, self.variables):
            self.constants.update(read_constants([name], self.variables, field))
            return self.graph.constant(self.constants[name])
        if self.request.has_many_curves:
            read = (
                partial(read_dense, self.variables) if self.curves is None else self.curves.constant
            )
            self.columns[name] = read(name, field)
            return self.graph.name(name)
        return (
            None
            if self.curves is None
            else self.graph.constant(self.curves.constant(name, field)[0])
        )

    def _in_curve(self, root: int, label: str, groups: AnyArray, field: str) -> int:
        if self.request.intervals or (
            self.request.errors == "robust" and self.parameters.shared.any()
        ):
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                "A comparison of curves has only the usual errors and intervals. For others, make "
                "one fit of all the rows, with b[site] for each parameter that differs.",
                field,
            )
        if (curve := place_of(label, groups)) is None:
            curves = listing(map(repr, groups.tolist()))
            detail = f"There is no curve {label!r}. The curves are {curves}."
            raise LsqError(ErrorCode.UNKNOWN_PARAMETER, detail, field)
        graph = self.graph
        moved = {name: graph.constant(each[curve]) for name, each in self.columns.items()}
        for name, slot in self.slots.items():
            self.of_named_curves[f"`{curve} {name}"] = curve, slot
            moved[name] = graph.name(f"`{curve} {name}")
        return graph.substitute(root, moved)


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
        f"'{name}' in '{field}' is no parameter, constant or earlier derived quantity."
        f"{suggestion(name, parameters.places)} The parameters are {quoted(parameters.places)}.",
        field,
    )


def _invalid(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, field)
