"""The compiled derivatives of an expression.

They are kept by content: differentiating costs as much as a small fit, and formulas come again.
"""

from functools import lru_cache
from typing import NamedTuple

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.graph import Graph, Node
from lsq_core.formula.operations import Op
from lsq_core.formula.partials import partial_factors
from lsq_core.kernels.program import Program

_MOST_KEPT = 64
_BRANCHES = {Op.ABS, Op.SIGN, Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL}


class Expression(NamedTuple):
    root: int
    unknowns: tuple[str, ...]  # the names to differentiate by
    scalars: tuple[str, ...]
    columns: tuple[str, ...]


class SecondOrder(NamedTuple):
    program: Program
    pairs: list[tuple[int, int]]  # of unknowns, for each root: the lower triangle without its zeros


class _Source(NamedTuple):
    nodes: tuple[tuple[int, Node], ...]
    expression: Expression


def first_order(graph: Graph, expression: Expression) -> Program:
    """Gives the derivative by each unknown, and then the value."""
    return _first_order(_source(graph, expression))


def second_order(graph: Graph, expression: Expression) -> SecondOrder:
    return _second_order(_source(graph, expression))


def rounding(graph: Graph, expression: Expression) -> Program:
    """Gives a first-order bound on the rounding error of the value, in units of EPSILON."""
    return _rounding(_source(graph, expression))


def has_branches(graph: Graph, expression: Expression) -> bool:
    """Whether an unknown can move the expression from one branch to another."""
    branches = (at for at in graph.needed_for([expression.root]) if graph.nodes[at].op in _BRANCHES)
    return not set(graph.names_in(*branches)).isdisjoint(expression.unknowns)


def _source(graph: Graph, expression: Expression) -> _Source:
    nodes = tuple((at, graph.nodes[at]) for at in graph.needed_for([expression.root]))
    return _Source(nodes, expression)


def _alone(source: _Source) -> tuple[Graph, int]:
    """A graph of its own, so that a program never depends on what else the request derived."""
    graph, moved = Graph(), dict[int, int]()
    for at, (op, args, number, name) in source.nodes:
        if args:
            moved[at] = graph.apply(op, *(moved[arg] for arg in args))
        else:
            moved[at] = graph.name(name) if name else graph.constant(number)
    return graph, moved[source.expression.root]


@lru_cache(_MOST_KEPT)
def _first_order(source: _Source) -> Program:
    (graph, root), (_, unknowns, scalars, columns) = _alone(source), source.expression
    return Program(graph, [*gradient(graph, root, unknowns, scalars), root], scalars, columns)


@lru_cache(_MOST_KEPT)
def _second_order(source: _Source) -> SecondOrder:
    (graph, root), (_, unknowns, scalars, columns) = _alone(source), source.expression
    roots = {
        (i, j): node
        for i, slope in enumerate(gradient(graph, root, unknowns, scalars))
        for j, node in enumerate(gradient(graph, slope, unknowns[: i + 1], scalars))
        if node != graph.zero
    }
    return SecondOrder(Program(graph, list(roots.values()), scalars, columns), list(roots))


@lru_cache(_MOST_KEPT)
def _rounding(source: _Source) -> Program:
    """Each operation passes on the errors of its arguments, and adds one of its own size."""
    (graph, root), (_, _, scalars, columns) = _alone(source), source.expression
    errors: dict[int, int] = {}
    for at in graph.needed_for([root]):
        args = graph.nodes[at].args
        errors[at] = graph.apply(Op.ABS, at) if args else graph.zero
        for index, arg in enumerate(args):
            passed = errors[arg]
            for factor in partial_factors(graph, at, index):
                passed = graph.apply(Op.CHAIN, passed, graph.apply(Op.ABS, factor))
            errors[at] = graph.apply(Op.ADD, errors[at], passed)
    return Program(graph, [errors[root]], scalars, columns)
