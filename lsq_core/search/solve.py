"""The best minimum of a problem, whatever starts it was given."""

import numpy as np

from lsq_core.control import Control
from lsq_core.fitting.minimum import LocalSolver, Minimum, Problem
from lsq_core.spec.request import Options


def best_minimum(
    problem: Problem, local: LocalSolver, *, auto: bool, options: Options, control: Control
) -> Minimum:
    parameters = problem.parameters
    ones = np.clip(1.0, parameters.lower, parameters.upper)
    return local(problem, np.where(np.isnan(parameters.start), ones, parameters.start), control)
