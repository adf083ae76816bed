"""The compiled derivatives of an expression, kept for as long as its graph lives."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph
from lsq_core.kernels.program import Program


class Expression(NamedTuple):
    root: int
    unknowns: tuple[str, ...]  # the names to differentiate by
    scalars: tuple[str, ...]
    columns: tuple[str, ...]


class SecondOrder(NamedTuple):
    program: Program
    pairs: list[tuple[int, int]]  # of unknowns, for each root: the lower triangle without its zeros


_FIRST: WeakKeyDictionary[Graph, dict[Expression, Program]] = WeakKeyDictionary()
_SECOND: WeakKeyDictionary[Graph, dict[Expression, SecondOrder]] = WeakKeyDictionary()


def first_order(graph: Graph, expression: Expression) -> Program:
    """Gives the derivative by each unknown, and then the value."""
    known = _FIRST.setdefault(graph, {})
    if expression not in known:
        root, unknowns, scalars, columns = expression
        slopes = gradient(graph, root, unknowns, scalars)
        known[expression] = Program(graph, [*slopes, root], scalars, columns)
    return known[expression]


def second_order(graph: Graph, expression: Expression) -> SecondOrder:
    known = _SECOND.setdefault(graph, {})
    if expression not in known:
        root, unknowns, scalars, columns = expression
        roots = {
            (i, j): node
            for i, slope in enumerate(gradient(graph, root, unknowns, scalars))
            for j, node in enumerate(gradient(graph, slope, unknowns[: i + 1], scalars))
            if node != graph.zero
        }
        program = Program(graph, list(roots.values()), scalars, columns)
        known[expression] = SecondOrder(program, list(roots))
    return known[expression]
