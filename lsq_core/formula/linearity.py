"""Finds the names that enter an expression linearly."""

from collections.abc import Collection

from lsq_core.formula.graph import Graph
from lsq_core.formula.operations import Op

_NONLINEAR = 2


def is_affine(graph: Graph, root: int, names: Collection[str]) -> bool:
    """Whether `root` is φ₀ + Σ nameⱼ·φⱼ, with every φ free of all the `names`."""
    degrees: dict[int, int] = {}
    for position in graph.needed_for([root]):
        op, args, _, name = graph.nodes[position]
        of_args = [degrees[arg] for arg in args]
        if op is Op.NAME:
            degree = int(name in names)
        elif op in (Op.ADD, Op.SUB, Op.NEG):
            degree = max(of_args)
        elif op in (Op.MUL, Op.CHAIN, Op.CONV):
            degree = sum(of_args)
        elif op is Op.DIV:
            degree = of_args[0] + _NONLINEAR * of_args[1]
        elif op is Op.WHERE:
            degree = _NONLINEAR * of_args[0] + max(of_args[1:])
        elif op is Op.INTERP:
            degree = _NONLINEAR * any(of_args[:2]) + of_args[2]
        elif op is Op.INTEGRAL:
            degree = of_args[0] + _NONLINEAR * any(of_args[1:])
        else:
            degree = _NONLINEAR * any(of_args)
        if degree >= _NONLINEAR:
            return False
        degrees[position] = degree
    return True
