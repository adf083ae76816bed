"""Solves a request with `batch` or `group_by`."""

from lsq_core.batch.curve_set import CurveSet
from lsq_core.batch.independent import IndependentFits
from lsq_core.batch.result import batch_solution, kept_data
from lsq_core.batch.shared import fit_together, is_global
from lsq_core.problem.building.derived import Derived, read_derived
from lsq_core.problem.building.fit import prepare_curves
from lsq_core.problem.problem import CurvesProblem
from lsq_core.runtime.control import Control
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.solution import Solution
from lsq_core.variables import Variables


def solve_batch(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_curves(request, variables)
    derived = read_derived(request, problem.parameters, variables)
    return solve_curves(problem, derived, request, control)


def solve_curves(
    problem: CurvesProblem, derived: Derived, request: SolveRequest, control: Control
) -> Solution:
    curves, together = CurveSet.of(problem), None
    if is_global(problem.parameters):
        outcomes, together = fit_together(curves, derived, problem.groups, request, control)
    else:
        fits = IndependentFits(curves, derived, request, control)
        outcomes = fits.solve(fits.survey())
    return batch_solution(
        outcomes, problem.parameters, derived, problem.groups, request, kept_data(problem), together
    )
