"""Compiles the kernels, or loads them from the cache."""

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.kernels.program import Program


def warm_up() -> None:
    graph = Graph()
    Program(graph, [graph.name("x")], [], ["x"]).evaluate([], [np.zeros(1)])
