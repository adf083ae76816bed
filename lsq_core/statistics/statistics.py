"""How well a model fits: R², the reduced chi-square and the information criteria."""

import math
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.problem.problem import FitProblem, Points
from lsq_core.solvers.minimum import Minimum, Problem
from lsq_core.statistics.uncertainty import Uncertainty


@dataclass(frozen=True)
class Statistics:
    """NaN where these data leave one undefined; None where the kind of problem has none."""

    reduced_chi_square: float
    r_squared: float | None
    aic: float | None
    bic: float | None
    rounding: float  # the rss that rounding alone may leave


def statistics_of(
    problem: Problem, minimum: Minimum, uncertainty: Uncertainty, fitted: Floats | None
) -> Statistics:
    rss, count, dof = minimum.run.final.rss, problem.count, uncertainty.dof
    r_squared, size = None, 0.0
    if isinstance(problem, FitProblem) and not problem.model.implicit:
        assert fitted is not None
        total, size = _sums_of_squares(problem.points)
        # The weights of counts depend on the fit, so their R² is the unweighted one.
        left = np.square(problem.points.observed - fitted).sum() if is_poisson(problem) else rss
        r_squared = float(1 - left / total) if total > _rounding_of(size) else math.nan
    terms = float(np.square(minimum.values[uncertainty.free] * minimum.column_norms).sum())
    rounding = _rounding_of(size + terms)
    misfit = _minus_twice_log_likelihood(problem, minimum, uncertainty, rounding)
    determined = count - dof
    return Statistics(
        reduced_chi_square=rss / dof if dof else math.nan,
        r_squared=r_squared,
        aic=None if misfit is None else misfit + 2 * determined,
        bic=None if misfit is None else misfit + math.log(count) * determined,
        rounding=rounding,
    )


def is_poisson(problem: Problem) -> bool:
    return problem.loss is not None and problem.loss.name == "poisson"


def _rounding_of(sum_of_squares: float) -> float:
    return EPSILON**2 * sum_of_squares


def _sums_of_squares(points: Points) -> tuple[float, float]:
    """Of the weighted response: about its weighted mean, and about zero."""
    observed = points.whiten(points.observed)
    if points.sigma is None and points.covariance is None:
        centred = observed - observed.mean()
    else:
        ones = points.whiten(np.ones(len(points)))
        ones /= abs(ones).max()
        centred = observed - ones * (ones @ observed / (ones @ ones))
    return float(centred @ centred), float(observed @ observed)


def _minus_twice_log_likelihood(
    problem: Problem, minimum: Minimum, uncertainty: Uncertainty, rounding: float
) -> float | None:
    """Up to a constant of the data. A robust loss is no likelihood."""
    if is_poisson(problem):
        return minimum.cost
    if problem.loss is not None:
        return None
    if uncertainty.convention == "absolute":
        return minimum.cost
    rss = max(minimum.cost, rounding, float(np.finfo(np.float64).tiny))
    return problem.count * math.log(rss / problem.count)
