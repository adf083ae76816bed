"""Compiles or loads the search's kernel."""

import numpy as np

from lsq_core.formula.graph import Graph
from lsq_core.problem.problem import Parameters
from lsq_core.runtime.control import Control
from lsq_core.search.landscape import Landscape
from lsq_core.search.sample import Sample
from lsq_core.search.subject import Subject


def warm_up() -> None:
    graph, one, no = Graph(), np.ones(1), np.zeros(1, bool)
    root, sample = graph.name("c"), Sample({}, one, one)
    parameters = Parameters(("c",), one, -one, one, no, no, {"c": 0})
    subject = Subject(graph, root, root, sample, ("c",), 1, np.zeros(1, np.int64), parameters)
    Landscape(subject, sample, Control()).descend(one[None])
