"""A `residuals` problem. Each row reads few parameters, so J is kept as its non-zero entries."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Ints, Sparse
from lsq_core.formula.graph import Graph
from lsq_core.kernels.program import Program
from lsq_core.linalg.triangle import merged, triangle_of
from lsq_core.problem.problem import ResidualsProblem, Term
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.solvers.nonlinear.systems.programs import (
    Expression,
    SecondOrder,
    first_order,
    has_branches,
    rounding,
    second_order,
)
from lsq_core.solvers.nonlinear.systems.system import (
    Charged,
    RowSystem,
    block_rows,
    charge,
    root_weights,
    second_order_weights,
    spans,
    squared_error,
)

_CHEAPER_DENSE = 10_000  # entries of J


class _Rows:
    """One term. `places` has, for each row and unknown, its column of J, or −1 if it is fixed."""

    def __init__(self, graph: Graph, term: Term, column_of: Ints, first_row: int) -> None:
        self.term, self.span = term, slice(first_row, first_row + term.count)
        self._graph = graph
        single = {name: slot for name, slot in term.slots.items() if isinstance(slot, int)}
        indexed = {name: slot for name, slot in term.slots.items() if name not in single}
        self._single = np.array(list(single.values()), dtype=np.int64)
        self._indexed = list(indexed.values())
        unknowns = tuple(name for name, at in term.slots.items() if column_of[at].max() >= 0)
        self.expression = Expression(term.root, unknowns, tuple(single), (*term.columns, *indexed))
        self.program = first_order(graph, self.expression)
        self.places = np.empty((term.count, len(unknowns)), dtype=np.int64)
        for k, name in enumerate(unknowns):
            self.places[:, k] = column_of[term.slots[name]]

    @cached_property
    def second_order(self) -> SecondOrder:
        return second_order(self._graph, self.expression)

    def rounding(self, values: Floats) -> Floats:
        return self.evaluate(rounding(self._graph, self.expression), values).ravel()

    def evaluate(self, program: Program, values: Floats) -> Floats:
        columns = [*self.term.columns.values(), *(values[slot] for slot in self._indexed)]
        return program.evaluate(values[self._single], columns, count=self.term.count)


class ResidualsSystem(RowSystem):
    def __init__(self, problem: ResidualsProblem, values: Floats) -> None:
        """`values` holds the fixed parameters."""
        self.loss, self.has_objective = problem.loss, problem.loss is not None
        self._graph = problem.graph
        self._values, self._free = values, problem.parameters.free
        self._shape = count, unknowns = problem.count, len(self._free)
        column_of = np.full(len(values), -1)
        column_of[self._free] = np.arange(unknowns)
        firsts = np.cumsum([0, *(term.count for term in problem.terms)]).tolist()
        self._terms = [
            _Rows(problem.graph, term, column_of, first)
            for term, first in zip(problem.terms, firsts, strict=False)
        ]
        places = np.concatenate([rows.places.ravel() for rows in self._terms])
        widths = np.repeat([rows.places.shape[1] for rows in self._terms], np.diff(firsts))
        self._kept = slice(None) if (places >= 0).all() else places >= 0
        self._row, self._column = (
            np.repeat(np.arange(count), widths)[self._kept],
            places[self._kept],
        )
        self._row_starts = np.searchsorted(self._row, np.arange(count + 1))
        self._zeros = np.zeros(count)

    def may_have_kinks(self) -> bool:
        return any(has_branches(self._graph, rows.expression) for rows in self._terms)

    def point(self, x: Floats) -> Point:
        entries, charged = self._charged(x)
        triangle = self._triangle(entries, charged.residuals)
        return Point.reduced(x, triangle, charged.objective, charged.rss)

    def whole(self, x: Floats) -> Point:
        entries, charged = self._charged(x)
        count, unknowns = self._shape
        if count * unknowns <= _CHEAPER_DENSE:
            cells = self._row * unknowns + self._column
            matrix = _sums(cells, entries, count * unknowns).reshape(self._shape)
        else:
            matrix = self._matrix(entries)
        return Point(x, matrix, charged.residuals, charged.objective, charged.rss)

    def objective(self, x: Floats) -> float:
        return self._charged(x)[1].objective

    def crossed(self, old: Floats, new: Floats) -> Floats:
        products = self._charged(old)[0] * self._charged(new)[1].residuals[self._row]
        return _sums(self._column, products, len(old))

    def correction(self, point: Point) -> Floats:
        size, values = len(point.x), self._all_values(point.x)
        entries, fitted = self._evaluate(point.x)
        pulls, extra = second_order_weights(self.loss, fitted, self._zeros)
        half = np.zeros((size + 1, size + 1))  # the last row and column gather what is fixed
        for rows in self._terms:
            program, pairs = rows.second_order
            seconds = rows.evaluate(program, values) * pulls[rows.span] if pairs else ()
            for (i, j), second in zip(pairs, seconds, strict=True):
                places = rows.places[:, i], rows.places[:, j]
                np.add.at(half, places, second / 2 if i == j else second)
        correction: Floats = (half + half.T)[:-1, :-1]
        if extra is not None:
            weighted = self._matrix(entries * extra[self._row])
            correction += (self._matrix(entries).T @ weighted).toarray()
        return correction

    def rounding(self, point: Point) -> float:
        values, fitted = self._all_values(point.x), self.residuals(point.x)
        errors = np.concatenate([rows.rounding(values) for rows in self._terms])
        return math.hypot(point.noise, squared_error(self.loss, errors, fitted, self._zeros) ** 0.5)

    def residuals(self, x: Floats) -> Floats:
        return self._evaluate(x)[1]

    def information(self, x: Floats) -> Floats:
        entries, fitted = self._evaluate(x)
        weights = root_weights(self.loss, fitted, self._zeros)
        return self._triangle(entries * weights[self._row], self._zeros)[:-1, :-1]

    def _triangle(self, entries: Floats, residuals: Floats) -> Floats:
        count, width = self._shape[0], self._shape[1] + 1
        triangles: list[Floats] = []
        for span in spans(count, block_rows(width)):
            height = len(residuals[span])
            own = slice(self._row_starts[span.start], self._row_starts[span.start + height])
            cells = self._column[own] * height + (self._row[own] - span.start)
            block = _sums(cells, entries[own], width * height).reshape(width, height)
            block[-1] = residuals[span]
            triangles = [merged([*triangles, triangle_of(block)])]
        return triangles[0]

    def _matrix(self, entries: Floats) -> Sparse:
        """A row may read one parameter under two names, as in p[i] - p[j]: such entries add up."""
        matrix = sparse.csr_array((entries, self._column, self._row_starts), self._shape, copy=True)
        matrix.sum_duplicates()
        return matrix

    def _charged(self, x: Floats) -> tuple[Floats, Charged]:
        entries, fitted = self._evaluate(x)
        charged = charge(self.loss, fitted, self._zeros)
        if charged.slopes is not None:
            entries *= charged.slopes[self._row]
        return entries, charged

    def _evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """The entries of J, row after row, and the residuals."""
        values = self._all_values(x)
        blocks = [rows.evaluate(rows.program, values) for rows in self._terms]
        entries = np.concatenate([block[:-1].T.ravel() for block in blocks])
        return entries[self._kept], np.concatenate([block[-1] for block in blocks])

    def _all_values(self, x: Floats) -> Floats:
        values = self._values.copy()
        values[self._free] = x
        return values


def _sums(places: Ints, entries: Floats, size: int) -> Floats:
    return np.bincount(places, entries, size).astype(np.float64, copy=False)
