"""From a start to the nearest minimum, by a linear, orthogonal distance or nonlinear solver."""

from lsq_core.arrays import Floats
from lsq_core.problem.linearity import goes_linear, is_linear_method
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear_model import solve_linear_model
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.solve import minimise
from lsq_core.solvers.odr.solve import minimise_distances
from lsq_core.spec.options import SolverSettings


def local_minimum(
    problem: Problem, start: Floats, settings: SolverSettings, control: Control
) -> Minimum:
    """Raises `invalid_start` when the residuals are not finite at the start."""
    method, options = settings.method, settings.options
    if goes_linear(problem, method):
        return solve_linear_model(problem, start, method, options, control)
    if problem.has_errors_in_x or method == "odr":
        return minimise_distances(problem, start, options, control)
    return minimise(
        problem, start, "auto" if is_linear_method(method) else method, options, control
    )
