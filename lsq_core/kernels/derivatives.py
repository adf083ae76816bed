"""The compiled derivatives of an expression of `scalars` and `columns`.

They are kept by content: differentiating costs as much as a small fit, and formulas come again.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeAlias, TypeVar

from lsq_core.formula.derivatives import gradient
from lsq_core.formula.frozen import Frozen
from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op
from lsq_core.formula.partials import partial_factors
from lsq_core.kernels.program import Program

Names: TypeAlias = tuple[str, ...]
Compiled = TypeVar("Compiled")


def kept_by_content(build: Callable[..., Compiled], most: int = 64) -> Callable[..., Compiled]:
    """Of a function whose first arguments are a graph and a root. It gets a graph of its own."""

    @lru_cache(most)
    def from_frozen(frozen: Frozen, *others: Hashable) -> Compiled:
        graph, (root,) = frozen.thawed()
        return build(graph, root, *others)

    def from_graph(graph: Graph, root: int, *others: Hashable) -> Compiled:
        return from_frozen(Frozen.of(graph, [root]), *others)

    return from_graph


@kept_by_content
def jacobian(graph: Graph, root: int, scalars: Names, columns: Names, by: Names) -> Program:
    """Gives the derivative by each name, and then the value."""
    return Program(graph, [*gradient(graph, root, by, scalars), root], scalars, columns)


@kept_by_content
def hessian(
    graph: Graph, root: int, scalars: Names, columns: Names, by: Names
) -> tuple[Program, list[tuple[int, int]]]:
    roots = {
        (i, j): node
        for i, first in enumerate(gradient(graph, root, by, scalars))
        for j, node in enumerate(gradient(graph, first, by[: i + 1], scalars))
        if node != graph.zero
    }
    return Program(graph, list(roots.values()), scalars, columns), list(roots)


@kept_by_content
def rounding_error(graph: Graph, root: int, scalars: Names, columns: Names) -> Program:
    """Each operation passes on the errors of its arguments, and adds one of its own size."""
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
