"""Solves a problem of extreme magnitude in units near one, where no product over- or underflows.

The factors are powers of two, so that no digit changes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import stored_values, with_values
from lsq_core.problem.linear import Box
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.running.task import Outcome, Task
from lsq_core.spec.result_fields import Columns

_MOST_EXPONENT = 100  # steepest descent forms the sixth power of the data's magnitude


@dataclass(frozen=True)
class _Exponents:
    """Of the powers of two that take each quantity back to the caller's units."""

    matrix: int
    side: int
    quadratic: bool

    @property
    def x(self) -> int:
        return self.side - self.matrix

    @property
    def hessian(self) -> int:
        return self.matrix if self.quadratic else 2 * self.matrix

    def of_columns(self) -> dict[str, int]:
        gradient = self.hessian + self.x
        return {
            **dict.fromkeys(("x", "step_norm", "error"), self.x),
            **dict.fromkeys(("residual_norm", "projection"), self.side),
            **dict.fromkeys(("objective", "excess"), gradient + self.x),
            "rss": 2 * self.side,
            "gradient_norm": gradient,
            "step_size": -self.hessian,
        }


def in_safe_units(
    solve: Callable[[Task[Objective]], Outcome], task: Task[Objective], *, alike: bool
) -> Outcome:
    """With `alike`, A and b get the same factor."""
    objective = task.objective
    matrix, side = _exponent(objective.A), _exponent(objective.b)
    if isinstance(objective, LeastSquares) and objective.ridge:
        matrix = max(matrix, _exponent(np.sqrt([objective.ridge])))
    if alike:
        side = matrix
    if not (matrix or side):
        return solve(task)
    exponents = _Exponents(matrix, side, isinstance(objective, Quadratic))
    return _restored(solve(_rescaled(task, exponents)), exponents)


def _exponent(array: Floats | Sparse) -> int:
    """Zero for any ordinary magnitude. A sample that has one spares a pass over all the rows."""
    values = stored_values(array)
    for part in (values[:: len(values) // 16 + 1], values):
        largest = max(part.max(initial=0.0), -part.min(initial=0.0))
        exponent = math.frexp(largest)[1]
        if largest and abs(exponent) <= _MOST_EXPONENT:
            return 0
    return exponent


def _times(array: Any, exponent: int) -> Any:
    """A number, an array or a sparse matrix times 2^exponent. None stays None."""
    if not sparse.issparse(array):
        return None if array is None else np.ldexp(array, exponent)
    return with_values(array, np.ldexp(array.data, exponent))


def _rescaled(task: Task[Objective], by: _Exponents) -> Task[Objective]:
    objective, options, box = task.objective, task.options, task.box
    A, b = _times(objective.A, -by.matrix), _times(objective.b, -by.side)
    if isinstance(objective, Quadratic):
        objective = Quadratic(A, b, float(_times(objective.c, -by.of_columns()["objective"])))
    elif isinstance(objective, LeastSquares):
        rounding = objective.rounding or float(objective.unweighted is not None)
        ridge = float(_times(objective.ridge, -by.hessian))
        objective = LeastSquares(A, b, ridge, None, rounding, objective.penalised)
    if (constraints := task.constraints) is not None:
        lower, upper = _times(constraints.lower, -by.x), _times(constraints.upper, -by.x)
        constraints = replace(constraints, lower=lower, upper=upper)
    return Task(
        objective,
        _times(task.x0, -by.x),
        options.model_copy(update={"step": _times(options.step, by.hessian)}),
        task.control,
        box and Box(_times(box.lower, -by.x), _times(box.upper, -by.x)),
        hessian_unit=float(_times(1.0, by.hessian)),
        constraints=constraints,
    )


def _restored(outcome: Outcome, by: _Exponents) -> Outcome:
    run, evidence, exponents = outcome.run, outcome.evidence, by.of_columns()
    history = Columns(run.history)
    for name in history.keys() & exponents.keys():
        history[name] = _times(history[name], exponents[name])
    fields = ("x", "rss", "gradient_norm", "step_norm", "objective")
    final = {name: _times(getattr(run.final, name), exponents[name]) for name in fields}
    return replace(
        outcome,
        run=replace(
            run,
            final=replace(run.final, **final),
            history=history,
            iterates=_times(run.iterates, by.x),
        ),
        residual=_times(outcome.residual, by.side),
        evidence=replace(
            evidence,
            singular_values=_times(evidence.singular_values, by.matrix),
            deviations=_times(evidence.deviations, -by.matrix),
        ),
        step=_times(outcome.step, -by.hessian),
        lipschitz=_times(outcome.lipschitz, by.hessian),
    )
