"""Solves a bare system, as a model that is linear in its parameters gives one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Floats, Sparse
from lsq_core.problem.linear import Box, LinearConstraints
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.driver import Run
from lsq_core.solvers.linear.diagnostics import accuracy_warnings
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.catalogue import run_method
from lsq_core.solvers.linear.running.task import Task
from lsq_core.spec.options import Options
from lsq_core.spec.results import ResultWarning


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
    constraints: LinearConstraints | None = None,
) -> LinearOutcome:
    """min ‖Ax − b‖, for a finite A and b that are already weighted. Warnings use the `names`."""
    count = A.shape[1]
    start = np.zeros(count) if x0 is None else np.array(x0, dtype=np.float64)
    box = Box.between(lower, upper, count)
    task = Task(LeastSquares(A, b), start, options, control, box, constraints=constraints)
    outcome = run_method(method, task)
    warnings = accuracy_warnings(outcome, options, count, names)
    return LinearOutcome(
        outcome.x, outcome.run, outcome.method, outcome.choice, warnings, outcome.evidence.rank
    )
