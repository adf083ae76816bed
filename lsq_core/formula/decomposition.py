"""An expression as a sum of terms, or as a product of factors."""

from collections.abc import Callable
from typing import TypeAlias

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op

Parts: TypeAlias = list[tuple[int, float]]


def addends(graph: Graph, node: int) -> Parts:
    op, args, _, _ = graph.nodes[node]
    signs = {Op.ADD: (1.0, 1.0), Op.SUB: (1.0, -1.0), Op.NEG: (-1.0,)}.get(op, ())
    return list(zip(args, signs, strict=False))


def multiplicands(graph: Graph, node: int) -> Parts:
    op, args, _, _ = graph.nodes[node]
    if op is Op.NEG:
        return [(args[0], 1.0), (graph.constant(-1), 1.0)]
    if op is Op.POW and (power := graph.number_at(args[1])) is not None:
        return [(args[0], power)]
    powers = {Op.MUL: (1.0, 1.0), Op.DIV: (1.0, -1.0), Op.SQRT: (0.5,), Op.ABS: (1.0,)}
    return list(zip(args, powers.get(op, ()), strict=False))


def terms_of(graph: Graph, node: int) -> Parts:
    """Σ coefficient·term"""
    return _flattened(addends, graph, node)


def factors_of(graph: Graph, node: int) -> Parts:
    """Π factor^power, but for the sign under a root."""
    return _flattened(multiplicands, graph, node)


def _flattened(parts_of: Callable[[Graph, int], Parts], graph: Graph, node: int) -> Parts:
    pending, leaves = {node: 1.0}, []
    while pending:
        # The latest node first, so that a shared one is opened once.
        latest = max(pending)
        outer = pending.pop(latest)
        parts = parts_of(graph, latest)
        for part, inner in parts:
            pending[part] = pending.get(part, 0.0) + outer * inner
        if not parts and outer:
            leaves.append((latest, outer))
    return leaves[::-1]
