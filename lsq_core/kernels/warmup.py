"""Compiles the kernels, or loads them from the cache."""

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.kernels.many_fits import Curves, ManyFits
from lsq_core.kernels.program import Program


def warm_up() -> None:
    graph = Graph()
    x, data = graph.name("x"), np.zeros(1)
    Program(graph, [x], [], ["x"]).evaluate([], [data])
    ManyFits(graph, x, ["a"], ["x"], [0]).fit(Curves([data], data), np.zeros((1, 1)))
