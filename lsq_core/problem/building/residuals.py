"""From a request with `residuals` to a checked problem. Loads no solver."""

from collections.abc import Collection

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.decomposition import terms_of
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.scope import Element, Formula
from lsq_core.formula.script import parse_residuals
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.building.definitions import check_declarations, scope_for
from lsq_core.problem.building.names import find_parameters, is_single, read_constants
from lsq_core.problem.building.parameters import read_vector_parameters
from lsq_core.problem.building.priors import with_priors
from lsq_core.problem.building.quantities import add_matches, read_dense
from lsq_core.problem.building.rows import Rows
from lsq_core.problem.building.slips.request import warn_of_slips
from lsq_core.problem.building.weights import loss_of
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.problem import Problem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables, as_vector


def prepare_residuals(request: SolveRequest, variables: Variables) -> Problem:
    assert request.residuals is not None
    scope = scope_for(request.params, variables, variables.complex_names)
    entries = parse_residuals(request.residuals, scope)
    check_declarations(scope, request, variables)
    graph, formulas = scope.graph, [formula for _, formula in entries]
    for field, formula in entries:
        add_matches(formula, variables, field)
    indexed = {each.vector: None for f in formulas for each in f.elements.values()}
    plain = {name: None for formula in formulas for name in formula.names}
    bases = {name for formula in formulas for name in formula.bases}
    found = find_parameters({**indexed, **plain}, bases, request, variables, "residuals")
    warn_of_slips(graph, {**indexed, **plain}, found, (), request, variables)
    # Listed parameters keep their listed order, since (x2 - x1^2) mentions x2 first.
    names = [*request.params, *(name for name in found if name not in request.params)]
    for name in names:
        if name in indexed and name in plain:
            raise _invalid(
                f"'{name}' is a vector. Index it everywhere, as in {name}[i].", "residuals"
            )
    parameters = read_vector_parameters(names, set(indexed), request, variables)
    constants = read_constants((n for n in plain if n not in names), variables, "residuals")
    blocks = tuple(
        _BlockReader(formula, field, parameters, variables).read(constants, request)
        for field, formula in entries
    )
    return with_priors(Problem(blocks, parameters, request.error_convention), request, variables)


class _BlockReader:
    def __init__(
        self, formula: Formula, field: str, parameters: Parameters, variables: Variables
    ) -> None:
        self.formula, self.field, self.variables = formula, field, variables
        self.places = parameters.places

    def read(self, constants: dict[str, float], request: SolveRequest) -> ResidualBlock:
        formula, graph = self.formula, self.formula.graph
        data, row = self._data(request.missing)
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
                data[leaf] = np.broadcast_to(picked, len(row)).copy()
        root = graph.substitute(formula.root, {n: graph.constant(v) for n, v in numbers.items()})
        used = graph.names_in(root)
        single = {name: at for name in used if isinstance(at := slots.get(name), int)}
        gathered = {name: at for name in used if isinstance(at := slots.get(name), np.ndarray)}
        # With no variable left, any one of them still says how many rows there are.
        columns = {name: data[name] for name in used if name in data} or dict([*data.items()][:1])
        model = FormulaModel(Expression(graph, root), tuple(single), (*columns, *gathered))
        return ResidualBlock(
            model, columns, np.zeros(len(row)), row, loss_of(request),
            slots=np.array(list(single.values()), np.int64), gathered=gathered,
            regressors=_regressors(graph, root, columns) if len(row) > 1 else (),
        )  # fmt: skip

    def _data(self, missing: str | None) -> tuple[dict[str, Floats], Ints]:
        variables = self.variables
        of_data = (name for name in self.formula.names if name not in self.places)
        names = [name for name in of_data if not is_single(name, variables)]
        names += self.formula.matches
        if self.formula.indices and not names:
            raise _invalid("row() needs a variable beside it, whose rows it counts.", self.field)
        if not names:
            return {}, np.zeros(1, np.int64)
        first = as_vector(read_dense(variables, names[0], self.field))
        if first.ndim > 1 or not first.size:
            detail = f"'{names[0]}' has {shape_text(first.shape)}. Send a vector of values."
            raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, self.field)
        rows = Rows(variables, first.shape, names[0])
        columns = {name: rows.column(name, self.field) for name in (*names, *self.formula.indices)}
        rows.drop_missing(missing)
        rows.refuse_infinite()
        return {name: each[rows.mask] for name, each in columns.items()}, np.flatnonzero(rows.mask)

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


def _regressors(graph: Graph, root: int, variables: Collection[str]) -> tuple[str, ...]:
    """The variables of f(x; p) alone, in an expression of the form w·(f(x; p) − y).

    Along y or w, residuals follow each other even when the model is right. Any other form has none.
    """

    def is_data(node: int) -> bool:
        return all(name in variables for name in graph.names_in(node))

    weights: list[int] = []
    while True:
        op, args, _, _ = graph.nodes[root]
        known = [arg for arg in args if is_data(arg)]
        if op not in (Op.MUL, Op.DIV, Op.NEG) or len(known) != len(args) - 1:
            break
        (root,) = (arg for arg in args if arg not in known)
        weights += known
    responses = [term for term, _ in terms_of(graph, root) if is_data(term)]
    if not graph.names_in(*responses):
        return ()
    noisy = graph.names_in(*weights, *responses)
    return tuple(name for name in variables if name not in noisy)


def _invalid(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, field)
