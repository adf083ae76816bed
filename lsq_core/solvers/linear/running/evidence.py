"""Turns a factor into what a result says about its own accuracy."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import EPSILON
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import by_row, column_norms
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.objective import Objective, Point
from lsq_core.solvers.linear.refinement import relative_error
from lsq_core.solvers.linear.running.task import Evidence


def evidence_from(factor: Factor, objective: Objective, point: Point, error: float) -> Evidence:
    if not isinstance(objective, LeastSquares):
        return Evidence.of(factor, error)
    if objective.rounding:
        error += _error_from_rounded_data(factor, objective, point)
    penalty = objective.penalty_rows
    plain = penalty is None
    deviations, parameters = (factor.deviations, factor.rank) if plain else factor.shrunken(penalty)
    deviations[factor.undetermined] = np.nan
    return replace(Evidence.of(factor, error), deviations=deviations, parameters=parameters)


def _error_from_rounded_data(factor: Factor, system: LeastSquares, point: Point) -> float:
    """Wedin's first-order bound, for the rounding that refinement cannot see."""
    x = point.x.reshape(len(point.x), -1)
    misfit = column_norms(point.residual.reshape(len(point.residual), -1))
    push = column_norms(by_row(factor.scale, x)) + factor.scaled_condition * misfit
    error = EPSILON * system.rounding * np.outer(factor.deviations, push)
    return relative_error(error, x, factor, system)
