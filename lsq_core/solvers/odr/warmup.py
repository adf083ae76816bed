"""Compiles the search for the feet."""

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.kernels.program import Program
from lsq_core.solvers.odr.projection import project


def warm_up() -> None:
    graph = Graph()
    at_rest = Program(graph, [graph.zero] * 6, [], ["u", "sigma"]).tape
    project(at_rest, at_rest, np.empty(0), *np.zeros((3, 1, 1)))
