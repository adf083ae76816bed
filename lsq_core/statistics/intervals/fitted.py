"""What the methods of finding intervals start from, and what they return."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.fitting.evaluation import fitted_values, residual_values
from lsq_core.problem.building.derived import Derived
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import LocalSolver, Minimum, Problem, unless_undefined
from lsq_core.solvers.nonlinear.solve import system_of
from lsq_core.solvers.nonlinear.systems.system import System
from lsq_core.solvers.odr.system import DistanceSystem
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.uncertainty import Uncertainty


@dataclass(frozen=True)
class Fitted:
    """A solved problem, whose loss has its scale. Its quantities are the parameters, then the
    derived ones."""

    problem: Problem
    minimum: Minimum
    uncertainty: Uncertainty
    derived: Derived
    local: LocalSolver
    control: Control

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.problem.parameters.names + self.derived.names

    @cached_property
    def estimates(self) -> Floats:
        return self.quantities(self.minimum.values)

    @cached_property
    def stderr(self) -> Floats:
        """NaN for what the data do not determine, or where a slope is not finite."""
        of_derived = self.uncertainty.propagate(self.derived.slopes(self.minimum.values))
        return np.append(self.uncertainty.stderr, of_derived)

    @cached_property
    def model_values(self) -> Floats:
        """At the points; of a `residuals` problem, the residuals."""
        if isinstance(self.problem, FitProblem):
            return fitted_values(self.problem, self.minimum.values, self.minimum.delta)
        return residual_values(self.problem, self.minimum.values)

    @cached_property
    def residuals(self) -> Floats:
        """In units of the response's errors."""
        if isinstance(self.problem, FitProblem):
            return self.problem.points.whiten(self.model_values - self.problem.points.observed)
        return self.model_values

    def quantities(self, values: Floats) -> Floats:
        return np.concatenate([values, self.derived.values(values)], axis=-1)

    def new_system(self) -> System:
        problem, values, control = self.problem, self.minimum.values, self.control.quiet()
        if isinstance(problem, FitProblem) and problem.has_errors_in_x:
            return DistanceSystem(problem, values, control)
        return system_of(problem, values, control)

    def refit(self, problem: Problem, start: Floats) -> Minimum | None:
        """None if the model is not finite at `start`, or the solve must stop."""
        if self.control.interruption():
            return None
        return unless_undefined(self.local, problem, start, self.control.quiet())


def open_interval(detail: str) -> ResultWarning:
    return ResultWarning(code=WarningCode.OPEN_INTERVAL, detail=detail)
