"""The derivative of a node with respect to one of its arguments."""

from lsq_core.formula.graph import Graph
from lsq_core.formula.symbol import Symbol, node_of


def partial_factors(graph: Graph, node: int, index: int) -> list[int]:
    """Nodes whose product is the derivative of `node` by its argument number `index`."""
    op, args, _, _ = graph.nodes[node]
    factors = op.partials[index](*(Symbol(graph, each) for each in (node, *args)))
    return [node_of(graph, factor) for factor in factors]
