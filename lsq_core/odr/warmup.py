"""Compiles the search for the feet."""

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.kernels.program import Program
from lsq_core.odr.projection import project


def warm_up() -> None:
    graph = Graph()
    at_rest = Program(graph, [graph.zero] * 6, [], ["u", "sigma"])
    project(at_rest.tape, np.empty(0), np.zeros((2, 1)), 1)
