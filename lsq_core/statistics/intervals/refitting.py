"""What the methods of finding intervals start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.derived import Derived
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.local import local_minimum
from lsq_core.solvers.minimum import Minimum, unless_undefined
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.fit import Fit


@dataclass(frozen=True)
class Refitting:
    """Its quantities are the parameters, and then the derived ones."""

    fit: Fit
    derived: Derived
    estimates: Floats
    stderr: Floats  # NaN for what the data do not determine
    settings: SolverSettings
    control: Control

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.fit.problem.parameters.names + self.derived.names

    def quantities(self, values: Floats) -> Floats:
        return np.concatenate([values, self.derived.values(values)], axis=-1)

    def refit(
        self, problem: Problem, start: Floats, settings: SolverSettings | None = None
    ) -> Minimum | None:
        """None if the model is not finite at `start`, or the solve must stop."""
        if self.control.interruption():
            return None
        how, quiet = settings or self.settings, self.control.quiet()
        return unless_undefined(local_minimum, problem, problem.parameters.clip(start), how, quiet)
