"""Finds the sums of exponential decays among the operands of `conv`.

Each term becomes a CONV with three arguments: a factor, the other operand, and an exponent.
"""

from collections.abc import Collection
from functools import reduce

from lsq_core.formula.graph import Graph, Node
from lsq_core.formula.linearity import is_affine
from lsq_core.formula.operations import Op

_Terms = list[tuple[int, int]]  # Σ factor·exp(exponent)
_MOST_TERMS = 8


def with_decays_apart(graph: Graph, root: int, variables: Collection[str]) -> int:
    """The result can be evaluated, but not differentiated."""

    def rule(node: Node) -> int | None:
        for own, other in (node.args, node.args[::-1]) if node.op is Op.CONV else ():
            terms = _terms(graph, own)
            parts = [part for term in terms for part in term]
            if (
                terms
                and all(is_affine(graph, part, variables) for part in parts)
                and not graph.with_op((Op.TABLE, Op.CONV), *parts)
            ):
                each = (graph.apply(Op.CONV, factor, other, exponent) for factor, exponent in terms)
                return reduce(lambda a, b: graph.apply(Op.ADD, a, b), each)
        return None

    return graph.rewrite(root, rule)


def _terms(graph: Graph, root: int) -> _Terms:
    found: dict[int, _Terms] = {}
    for node in graph.needed_for([root]):
        op, args, _, _ = graph.nodes[node]
        first, last = (found[args[0]], found[args[-1]]) if args else ([], [])
        terms: _Terms = []
        if op is Op.EXP:
            terms = [(graph.one, args[0])]
        elif op in (Op.ADD, Op.SUB, Op.NEG) and first and last:
            signed = last if op is Op.ADD else [(graph.apply(Op.NEG, a), b) for a, b in last]
            terms = signed if op is Op.NEG else first + signed
        elif op in (Op.MUL, Op.CHAIN, Op.DIV) and first:
            terms = [(graph.apply(op, factor, args[1]), exponent) for factor, exponent in first]
        elif op in (Op.MUL, Op.CHAIN):
            terms = [(graph.apply(op, args[0], factor), exponent) for factor, exponent in last]
        found[node] = terms if len(terms) <= _MOST_TERMS else []
    return found[root]
