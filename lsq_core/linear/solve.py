"""The entry points: a linear or quadratic request, or a bare system from a linear formula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Floats, Sparse
from lsq_core.control import Control
from lsq_core.iteration.driver import Run
from lsq_core.linear.diagnostics import accuracy_warnings
from lsq_core.linear.least_squares import LeastSquares
from lsq_core.linear.problem import Box, prepare_linear, prepare_quadratic
from lsq_core.linear.quadratic import Quadratic
from lsq_core.linear.results import linear_solution, quadratic_solution
from lsq_core.linear.running.table import run_method
from lsq_core.linear.running.task import Task
from lsq_core.linear.whitening import whitened
from lsq_core.solution import Solution
from lsq_core.spec.request import Options, SolveRequest
from lsq_core.spec.results import ResultWarning
from lsq_core.variables import Variables


def solve_linear(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_linear(request, variables)
    system = whitened(problem, request.ridge or 0.0)
    task = Task(system, problem.x0, request.options, control, problem.box)
    return linear_solution(request, problem, system, run_method(request.method, task))


def solve_quadratic(request: SolveRequest, variables: Variables, control: Control) -> Solution:
    problem = prepare_quadratic(request, variables)
    task = Task(Quadratic(problem.A, problem.b, problem.c), problem.x0, request.options, control)
    return quadratic_solution(request, problem, run_method(request.method, task))


@dataclass(frozen=True)
class LinearOutcome:
    x: Floats
    run: Run
    method: str
    choice: str | None
    warnings: list[ResultWarning]  # rank_deficient, ill_conditioned and stopped_early
    rank: int | None


def solve_system(
    A: Floats | Sparse,
    b: Floats,
    *,
    method: str,
    options: Options,
    control: Control,
    lower: Floats | None = None,
    upper: Floats | None = None,
    x0: Floats | None = None,
    names: Sequence[str] | None = None,
) -> LinearOutcome:
    """min ‖Ax − b‖, for a finite A and b that are already weighted. Warnings use the `names`."""
    count = A.shape[1]
    start = np.zeros(count) if x0 is None else np.array(x0, dtype=np.float64)
    task = Task(LeastSquares(A, b), start, options, control, Box.between(lower, upper, count))
    outcome = run_method(method, task)
    warnings = accuracy_warnings(outcome, options, names)
    return LinearOutcome(
        outcome.x, outcome.run, outcome.method, outcome.choice, warnings, outcome.evidence.rank
    )
