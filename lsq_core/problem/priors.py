"""What was known of the parameters beforehand: a normal prior is one more residual."""

from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.formula.graph import Graph
from lsq_core.models.formula import FormulaModel
from lsq_core.models.model import Expression
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.problem import Problem

_ENTRY = "`entry"  # of a vector parameter


@dataclass(frozen=True)
class Priors:
    """An entry for each parameter, NaN where it has none; for many curves, a row a curve."""

    mean: Floats
    sigma: Floats

    def select(self, which: int | Ints | slice) -> "Priors":
        return Priors(self.mean[which], self.sigma[which])

    def added_to(self, problem: Problem) -> Problem:
        """A block for each single parameter, and one for each vector."""
        shared = problem.blocks[0].model.expression
        graph, blocks = shared.graph if shared else Graph(), []
        for name, place in problem.parameters.places.items():
            slots = np.atleast_1d(np.arange(len(self.mean))[place])
            if not len(slots := slots[~np.isnan(self.mean[slots])]):
                continue
            model = FormulaModel(Expression(graph, graph.name(name)), (name,), ())
            block = ResidualBlock(
                model, {}, self.mean[slots], np.arange(len(slots)), sigma=self.sigma[slots],
                slots=slots, regressors=(), is_prior=True,
            )  # fmt: skip
            if isinstance(place, slice):
                model = FormulaModel(Expression(graph, graph.name(_ENTRY)), (), (_ENTRY,))
                block = replace(block, model=model, slots=slots[:0], gathered={_ENTRY: slots})
            blocks.append(block)
        return replace(problem, blocks=(*problem.blocks, *blocks))
