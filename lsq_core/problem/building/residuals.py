"""From a request with `residuals` to a checked problem. Loads no solver."""

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph
from lsq_core.formula.parse import Element, Formula, parse
from lsq_core.problem.building.names import find_parameters, is_single, read_constants
from lsq_core.problem.building.parameters import read_vector_parameters
from lsq_core.problem.building.quantities import read_dense
from lsq_core.problem.building.rows import Rows
from lsq_core.problem.problem import Parameters, ResidualsProblem, Term
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables, as_vector


def prepare_residuals(request: SolveRequest, variables: Variables) -> ResidualsProblem:
    assert request.residuals is not None
    graph = Graph()
    formulas = {
        f"residuals.{index}": parse(text, f"residuals.{index}", graph, elements=True)
        for index, text in enumerate(request.residuals)
    }
    indexed = {each.vector: None for f in formulas.values() for each in f.elements.values()}
    plain = {name: None for formula in formulas.values() for name in formula.names}
    bases = {name for formula in formulas.values() for name in formula.bases}
    found = find_parameters({**indexed, **plain}, bases, request, variables, "residuals")
    # Listed parameters keep their listed order, since (x2 - x1^2) mentions x2 first.
    names = [*request.params, *(name for name in found if name not in request.params)]
    for name in names:
        if name in indexed and name in plain:
            raise _invalid(
                f"'{name}' is a vector. Index it everywhere, as in {name}[i].", "residuals"
            )
    parameters = read_vector_parameters(names, set(indexed), request, variables)
    constants = read_constants((n for n in plain if n not in names), variables, "residuals")
    terms = tuple(
        _TermReader(formula, field, parameters, variables).read(constants, request.missing)
        for field, formula in formulas.items()
    )
    return ResidualsProblem(graph, terms, parameters, request.loss)


class _TermReader:
    def __init__(
        self, formula: Formula, field: str, parameters: Parameters, variables: Variables
    ) -> None:
        self.formula, self.field, self.variables = formula, field, variables
        self.places = parameters.places

    def read(self, constants: dict[str, float], missing: str | None) -> Term:
        formula, graph = self.formula, self.formula.graph
        data, count = self._data(missing)
        slots: dict[str, int | Ints] = {
            name: place for name in formula.names if isinstance(place := self.places.get(name), int)
        }
        numbers = {name: constants[name] for name in formula.names if name in constants}
        for leaf, element in formula.elements.items():
            place = self.places.get(element.vector)
            if isinstance(place, slice):
                index = self._index(element, place.stop - place.start, {**data, **numbers})
                slots[leaf] = place.start + (index if index.ndim else int(index))
            else:
                vector = read_dense(self.variables, element.vector, self.field).ravel()
                picked = vector[self._index(element, len(vector), {**data, **numbers})]
                data[leaf] = np.broadcast_to(picked, count).copy()
        root = graph.substitute(formula.root, {n: graph.constant(v) for n, v in numbers.items()})
        used = graph.names_in(root)
        columns = {name: data[name] for name in used if name in data}
        return Term(root, count, columns, {name: slots[name] for name in used if name in slots})

    def _data(self, missing: str | None) -> tuple[dict[str, Floats], int]:
        variables = self.variables
        of_data = (name for name in self.formula.names if name not in self.places)
        names = [name for name in of_data if not is_single(name, variables)]
        if not names:
            return {}, 1
        first = as_vector(read_dense(variables, names[0], self.field))
        if first.ndim > 1 or not first.size:
            detail = f"'{names[0]}' has {shape_text(first.shape)}. Send a vector of values."
            raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, self.field)
        rows = Rows(variables, first.shape, names[0])
        columns = {name: rows.column(name, self.field) for name in names}
        rows.drop_missing(missing)
        rows.refuse_infinite()
        return {name: each[rows.mask] for name, each in columns.items()}, int(rows.mask.sum())

    def _index(self, element: Element, length: int, data: dict[str, Floats | float]) -> Ints:
        graph, name = self.formula.graph, element.vector
        if not set(graph.names_in(element.index_node)) <= set(data):
            raise _invalid(
                f"The index of '{name}' may hold only numbers and variables, and it has a name "
                "that no variable has.",
                self.field,
            )
        index = evaluate(graph, [element.index_node], data)[0]
        wrong = ~((index >= 0) & (index < length) & (index == np.floor(index)))
        if wrong.any():
            raise LsqError(
                ErrorCode.INVALID_DATA,
                f"'{name}' is indexed by {index[wrong].flat[0]:g}, but its indices are the whole "
                f"numbers from 0 to {length - 1}. Indices from MATLAB need 1 subtracted.",
                self.field,
            )
        return index.astype(np.int64)


def _invalid(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, field)
