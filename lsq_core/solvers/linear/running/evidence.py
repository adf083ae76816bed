"""Turns a factor into what a result says about its own accuracy."""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import EPSILON, Floats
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
    deviations, parameters = _spread(factor, objective.ridge)
    return replace(Evidence.of(factor, error), deviations=deviations, parameters=parameters)


def _spread(factor: Factor, ridge: float) -> tuple[Floats, float]:
    """The standard errors of x = H⁻¹Aᵀb, from H⁻¹AᵀAH⁻¹, and the trace of the hat matrix."""
    root = factor.root
    if ridge:
        damped = np.sqrt(ridge) * root
        kept = np.eye(factor.rank) - damped.T @ damped
        variances = np.einsum("ij,ij->i", root @ kept, root)
        return np.sqrt(np.maximum(variances, 0.0)), float(np.trace(kept))
    deviations = column_norms(root.T)
    deviations[factor.undetermined] = np.nan
    return deviations, factor.rank


def _error_from_rounded_data(factor: Factor, system: LeastSquares, point: Point) -> float:
    """Wedin's first-order bound, for the rounding that refinement cannot see."""
    x = point.x.reshape(len(point.x), -1)
    misfit = column_norms(point.residual.reshape(len(point.residual), -1))
    push = column_norms(by_row(factor.scale, x)) + factor.scaled_condition * misfit
    error = EPSILON * system.rounding * np.outer(column_norms(factor.root.T), push)
    return relative_error(error, x, factor, system)
