"""All that is known about a minimum, for the checks that look at it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.fitting.evaluation import objective_at
from lsq_core.solvers.minimum import Minimum, Problem
from lsq_core.spec.phrases import quoted
from lsq_core.statistics.statistics import Statistics
from lsq_core.statistics.uncertainty import Uncertainty, scatter

# An objective below this many times its rounding is an exact fit, whose residuals mean nothing.
_EXACT = 1e8


@dataclass(frozen=True)
class Assessment:
    """Vectors and masks here cover the free parameters."""

    problem: Problem
    minimum: Minimum
    uncertainty: Uncertainty
    statistics: Statistics
    fitted: Floats | None

    @cached_property
    def values(self) -> Floats:
        return self.minimum.values[self.uncertainty.free]

    @cached_property
    def at_lower(self) -> Bools:
        return self.values <= self.problem.parameters.lower[self.uncertainty.free]

    @cached_property
    def at_upper(self) -> Bools:
        return self.values >= self.problem.parameters.upper[self.uncertainty.free]

    @property
    def is_exact(self) -> bool:
        return self.minimum.cost <= _EXACT * self.statistics.rounding

    @cached_property
    def resolution(self) -> float:
        """What moving by one standard error adds to the objective, if rounding lets that show."""
        variance = scatter(self.minimum, max(self.uncertainty.dof, 1))
        return max(min(variance, self.minimum.cost), _EXACT * self.statistics.rounding)

    def rise(self, step: Floats) -> float:
        """Of the objective, after a step that is cut off at the bounds."""
        parameters, moved = self.problem.parameters, self.minimum.values.copy()
        moved[self.uncertainty.free] += step
        moved = np.clip(moved, parameters.lower, parameters.upper)
        return objective_at(self.problem, moved, self.minimum.loss_scale) - self._objective

    def names(self, marked: Bools) -> str:
        names = self.problem.parameters.names
        return quoted(names[index] for index in self.uncertainty.free[marked])

    @cached_property
    def _objective(self) -> float:
        return objective_at(self.problem, self.minimum.values, self.minimum.loss_scale)
