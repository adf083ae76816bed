"""Draws new data sets around a fit, by what the request says about its errors.

Stated errors are drawn as stated. Scaled ones are the residuals, resampled with random signs. Their
size is itself an estimate, so each data set's noise is stretched by √(dof/χ²): for a linear model
with normal errors, the percentiles are then those of Student's t.
"""

from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.operations import Op
from lsq_core.problem.problem import FitProblem, ResidualsProblem
from lsq_core.problem.whitening import Covariance
from lsq_core.solvers.minimum import Problem
from lsq_core.statistics.intervals.fitted import Fitted

_TARGET = "`target"  # no formula can hold this name
_LARGEST_MEAN = 1e18  # of NumPy's Poisson draws


@dataclass(frozen=True)
class Replicates:
    """Each array has a row a data set."""

    observed: Floats
    columns: dict[str, Floats]  # the variables that have errors
    loss_scale: Floats | None


def draw(fit: Fitted, count: int, random: np.random.Generator) -> Replicates:
    problem, uncertainty = fit.problem, fit.uncertainty
    stretch, shape = np.ones((count, 1)), (count, problem.count)
    if uncertainty.convention == "scaled":
        stretch = np.sqrt(uncertainty.dof / random.chisquare(uncertainty.dof, (count, 1)))
    size = stretch * np.sqrt(uncertainty.variance)
    if problem.loss is not None and problem.loss.name == "poisson":
        # Counts that scatter more than Poisson's are drawn as if they came in bunches.
        bunches = random.poisson(np.clip(fit.model_values / size**2, 0.0, _LARGEST_MEAN))
        return Replicates(size**2 * bunches, {}, None)
    if isinstance(problem, FitProblem) and problem.has_errors_in_x:
        return _around_feet(fit, problem, size, random)
    if uncertainty.convention == "scaled":
        residuals = fit.residuals * np.sqrt(problem.count / uncertainty.dof)
        noise = stretch * random.choice(np.concatenate([residuals, -residuals]), shape)
    else:
        noise = random.standard_normal(shape)
    if isinstance(problem, FitProblem):
        noise = _coloured(noise, problem.points.sigma, problem.points.covariance)
    scale = fit.minimum.loss_scale
    return Replicates(
        fit.model_values + noise, {}, None if scale is None else scale * stretch[:, 0]
    )


def problem_of(problem: Problem, replicates: Replicates, row: int) -> Problem:
    loss, observed = problem.loss, replicates.observed[row]
    if loss is not None and replicates.loss_scale is not None:
        loss = loss.model_copy(update={"scale": float(replicates.loss_scale[row])})
    if isinstance(problem, ResidualsProblem):
        return replace(_aimed_at(problem, observed), loss=loss)
    columns = problem.points.columns | {name: x[row] for name, x in replicates.columns.items()}
    points = replace(problem.points, observed=observed, columns=columns)
    return replace(problem, points=points, loss=loss)


def _around_feet(
    fit: Fitted, problem: FitProblem, size: Floats, random: np.random.Generator
) -> Replicates:
    """Residuals show only the errors across the curve, so these are drawn from a normal law."""
    points, shape = problem.points, (len(size), problem.count)

    def noise(sigma: Floats | None, covariance: Covariance | None) -> Floats:
        return _coloured(size * random.standard_normal(shape), sigma, covariance)

    assert fit.minimum.delta is not None
    columns = {
        name: points.columns[name]
        + delta
        + noise(points.sigma_x.get(name), points.covariance_x.get(name))
        for name, delta in fit.minimum.delta.items()
    }
    if problem.model.implicit:
        return Replicates(np.zeros(shape), columns, None)
    return Replicates(fit.model_values + noise(points.sigma, points.covariance), columns, None)


def _coloured(noise: Floats, sigma: Floats | None, covariance: Covariance | None) -> Floats:
    if covariance is not None:
        return noise @ covariance.cholesky.T
    return noise if sigma is None else noise * sigma


def _aimed_at(problem: ResidualsProblem, targets: Floats) -> ResidualsProblem:
    graph, ends = problem.graph, np.cumsum([term.count for term in problem.terms])
    terms = (
        replace(
            term,
            root=graph.apply(Op.SUB, term.root, graph.name(_TARGET)),
            columns=term.columns | {_TARGET: own},
        )
        for term, own in zip(problem.terms, np.split(targets, ends[:-1]), strict=True)
    )
    return replace(problem, terms=tuple(terms))
