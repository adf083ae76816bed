"""Chooses the solver of a formula problem: linear, orthogonal distance, or nonlinear."""

from functools import partial

from lsq_core.arrays import Floats
from lsq_core.fitting.linear_choice import goes_linear, is_linear_method
from lsq_core.fitting.linear_model import solve_linear_model
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.search.balance import with_every_equation_met
from lsq_core.search.solve import best_minimum
from lsq_core.solvers.minimum import LocalSolver, Minimum, Problem
from lsq_core.solvers.nonlinear.solve import minimise
from lsq_core.solvers.odr.solve import minimise_distances
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.validation import refuse_linear_columns


def find_minimum(problem: Problem, request: SolveRequest, control: Control) -> Minimum:
    """With a search for starts, wherever the request leaves room for one."""
    local = local_solver(request)
    if goes_linear(problem, request.method):
        return local(problem, problem.parameters.start, control)
    refuse_linear_columns(request)
    auto, options = request.method == "auto", request.options
    minimum = best_minimum(problem, local, auto=auto, options=options, control=control)
    if auto and options.max_iter is None and not options.has_tolerance:
        return with_every_equation_met(problem, minimum, local, request, control)
    return minimum


def local_solver(request: SolveRequest) -> LocalSolver:
    return partial(_descend, request)


def _descend(request: SolveRequest, problem: Problem, start: Floats, control: Control) -> Minimum:
    method, options = request.method, request.options
    if isinstance(problem, FitProblem):
        if goes_linear(problem, method):
            return solve_linear_model(problem, start, method, options, control)
        if problem.has_errors_in_x or method == "odr":
            return minimise_distances(problem, start, options, control)
    return minimise(
        problem, start, "auto" if is_linear_method(method) else method, options, control
    )
