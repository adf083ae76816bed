"""Counts whose best fit expects none at all in some empty bin: the edge of the deviance's domain.

That edge is a constraint on the parameters, of any shape. It is met by the quadratic penalty method
(Nocedal and Wright, section 17.1), with the penalty set just inside the domain.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.losses import LeastSquaresForm, Poisson
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.loop import iterate
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.spec.options import Options

_PENALTIES = (1e7, 1e9, 1e11)
_PILOT = Options(max_iter=200)
_LEAST_PULL = 100  # that a penalty stops before the model is negative; one empty bin pulls 1


@dataclass(frozen=True)
class _PenalisedPoisson(Poisson):
    penalty: float = _PENALTIES[-1]
    pull: float = _LEAST_PULL

    def depth(self, fitted: Floats, observed: Floats) -> tuple[Bools, Floats]:
        """The empty bins that are penalised, and how far each point is into the penalty."""
        depth = np.where(observed == 0, np.maximum(self.pull / self.penalty - fitted, 0), 0)
        return depth > 0, depth

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        penalised, _ = self.depth(fitted, observed)
        return np.where(penalised, self.penalty, super().curvature(fitted, observed))

    def as_least_squares(self, fitted: Floats, observed: Any) -> LeastSquaresForm:
        penalised, depth = self.depth(fitted, observed)
        objective, residuals, scales = super().as_least_squares(fitted + depth, observed)
        scales[penalised] = np.sqrt(self.penalty)
        residuals[penalised] = (1 - self.penalty * depth[penalised]) / np.sqrt(self.penalty)
        objective += float(np.sum(depth * (self.penalty * depth - 2)))
        return LeastSquaresForm(objective, residuals, scales)


def along_the_edge(
    plain: BlockSystem, halted: Minimum, options: Options, control: Control
) -> Minimum:
    """The minimum on the edge, in one step from the same start; `halted` if it is not the cause."""
    parameters, block = plain.problem.parameters, plain.problem.blocks[0]
    start, values = halted.start, halted.values
    loss = _PenalisedPoisson()
    if not loss.depth(block.fitted(values), block.observed)[0].any():
        return halted
    pull = loss.pull
    for penalty in _PENALTIES:
        loss = _PenalisedPoisson(penalty=penalty, pull=pull)
        system = plain.with_loss(loss)
        if not system.for_steps(values[parameters.free]).finite:
            return halted
        values = iterate(system, parameters, values, "auto", _PILOT, control.quiet()).values
        # Penalty times depth estimates the Lagrange multipliers. A stiffer one may gather them all.
        pull = max(pull, 2 * penalty * loss.depth(block.fitted(values), block.observed)[1].sum())
    landed = system.for_steps(values[parameters.free])
    minimum = iterate(system, parameters, start, halted.method, options, control, lambda _: landed)
    fitted = block.fitted(minimum.values)
    if minimum.converged and fitted.min() >= 0 and minimum.cost < halted.cost + SAME_OBJECTIVE:
        rows = block.row[loss.depth(fitted, block.observed)[0]]
        return replace(minimum, rows_on_edge=rows.tolist())
    return halted
