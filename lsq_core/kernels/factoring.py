"""Moves the factors that are the same at every point out of products and quotients.

A division by a parameter becomes a product with its reciprocal, and the factor of a derivative
can be applied once, to its sums. Values change only by rounding.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op


class Factored(NamedTuple):
    pointwise: int
    uniform: int


def factor(graph: Graph, roots: Sequence[int], columns: Collection[str]) -> list[Factored]:
    forms: dict[int, Factored] = {}
    for position in graph.needed_for(roots):
        op, args, _, name = graph.nodes[position]
        operands = [forms[arg] for arg in args]
        if op is Op.NAME and name in columns:
            forms[position] = Factored(position, graph.one)
        elif all(operand.pointwise == graph.one for operand in operands):
            uniforms = [operand.uniform for operand in operands]
            forms[position] = Factored(graph.one, graph.apply(op, *uniforms) if args else position)
        else:
            forms[position] = _combine(graph, op, operands)
    return [forms[root] for root in roots]


def _combine(graph: Graph, op: Op, operands: list[Factored]) -> Factored:
    pointwise, uniform = zip(*operands, strict=True)
    if op in (Op.MUL, Op.CHAIN, Op.DIV):
        return Factored(graph.apply(op, *pointwise), graph.apply(op, *uniform))
    if op is Op.NEG:
        return Factored(pointwise[0], graph.apply(Op.NEG, uniform[0]))
    whole = (graph.apply(Op.MUL, *operand) for operand in operands)
    return Factored(graph.apply(op, *whole), graph.one)
