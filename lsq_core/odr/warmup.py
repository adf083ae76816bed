"""Compiles the search for the feet."""

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.kernels.program import Program
from lsq_core.odr.projection import project


def warm_up() -> None:
    graph = Graph()
    line = Program(graph, [graph.name("x"), graph.one, graph.zero], [], ["x"])
    ones = np.ones((1, 1))
    project(line.tape, np.empty(0), ones, ones, ones[0], ones[0], np.zeros((1, 1)))
