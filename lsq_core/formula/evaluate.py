"""Evaluates a graph with NumPy: for preparing data, for predictions, and to check the kernels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.graph import Graph
from lsq_core.formula.numpy_functions import FUNCTIONS
from lsq_core.formula.operations import Op


def evaluate(
    graph: Graph, roots: Sequence[int], values: Mapping[str, Floats | float]
) -> list[Floats]:
    """Each root, in the shape to which its own names broadcast. It may be one of `values`."""
    order = graph.needed_for(roots)
    last_use = {arg: position for position in order for arg in graph.nodes[position].args}
    last_use.update(dict.fromkeys(roots, -1))
    known: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for position in order:
            op, args, number, name = graph.nodes[position]
            if op is Op.CONSTANT:
                known[position] = number
            elif op is Op.NAME:
                known[position] = values[name]
            else:
                known[position] = FUNCTIONS[op](*(known[arg] for arg in args))
                for arg in args:
                    if last_use[arg] == position:
                        known.pop(arg, None)
    return [np.asarray(known[root], dtype=np.float64) for root in roots]
