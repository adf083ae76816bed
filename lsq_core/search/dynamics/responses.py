"""The separate responses of a model whose rows are stacked."""

import numpy as np

from lsq_core.arrays import Ints
from lsq_core.formula.graph import Node
from lsq_core.formula.operations import Op
from lsq_core.models.model import RESPONSE
from lsq_core.models.ode import OdeModel
from lsq_core.search.dynamics.magnitudes import Measured
from lsq_core.search.sample import Sample


def measured_responses(model: OdeModel, sample: Sample) -> tuple[list[Measured], Ints]:
    """Those that have points, and the place among them of each point's."""
    (graph, root), times = model.response, sample.columns[model.equations.time]
    numbers, owner = np.unique(sample.columns.get(RESPONSE, times * 0), return_inverse=True)

    def decided(node: Node) -> int | None:
        test = graph.number_at(node.args[0]) if node.op is Op.WHERE else None
        return None if test is None else node.args[1 if test else 2]

    roots = (graph.substitute(root, {RESPONSE: graph.constant(number)}) for number in numbers)
    return [
        Measured(graph.rewrite(each, decided), times[owner == at], sample.observed[owner == at])
        for at, each in enumerate(roots)
    ], owner
