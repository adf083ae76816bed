"""Draws new data sets around a fit, by what the request says about its errors.

Stated errors are drawn as stated. Scaled ones are the residuals, resampled with random signs. Their
size is itself an estimate, so each data set's noise is stretched by √(dof/χ²): for a linear model
with normal errors, the percentiles are then those of Student's t. With robust errors each
residual keeps its place, and only its sign is drawn: the wild bootstrap (Wu, 1986).
"""

from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.losses import Poisson
from lsq_core.problem.problem import Problem
from lsq_core.problem.whitening import Covariance
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.statistics.fit import Fit

_LARGEST_MEAN = 1e18  # of NumPy's Poisson draws


@dataclass(frozen=True)
class Replicates:
    """Each array has a row a data set."""

    observed: Floats
    inputs: dict[str, Floats]  # the variables that have errors
    loss_scale: Floats | None


def draw(fit: Fit, count: int, random: np.random.Generator) -> Replicates:
    """A prior counts as one more measurement, of its parameter."""
    replicates, size = _of_data(fit, count, random), np.sqrt(fit.variance)
    means = [
        random.normal(each.fitted(fit.minimum.values), size / each.weight, (count, len(each)))
        for each in fit.problem.priors
    ]
    return (
        replace(replicates, observed=np.hstack([replicates.observed, *means]))
        if means
        else replicates
    )


def _of_data(fit: Fit, count: int, random: np.random.Generator) -> Replicates:
    problem = replace(fit.problem, blocks=tuple(b for b in fit.problem.blocks if not b.is_prior))
    block, fitted = fit.data, np.concatenate(fit.fitted)[: problem.count]
    stretch, shape, scaled = (
        np.ones((count, 1)),
        (count, problem.count),
        problem.errors != "absolute",
    )
    if scaled:
        stretch = np.sqrt(fit.dof / random.chisquare(fit.dof, (count, 1)))
    size = stretch * np.sqrt(fit.variance)
    if fit.sandwich is not None:
        return _wild(fit, fit.sandwich.inflation * stretch * random.choice([-1.0, 1.0], shape))
    if isinstance(problem.loss, Poisson):
        # Counts that scatter more than Poisson's are drawn as if they came in bunches.
        bunches = random.poisson(np.clip(fitted / size**2, 0.0, _LARGEST_MEAN))
        return Replicates(size**2 * bunches, {}, None)

    def normal(sigma: Floats | None, covariance: Covariance | None) -> Floats:
        return _coloured(size * random.standard_normal(shape), sigma, covariance)

    # With errors in x, residuals show only the errors across the curve, so a normal law serves.
    inputs = {name: block.inputs[name] + delta for name, delta in (fit.minimum.delta or {}).items()}
    for name, feet in inputs.items():
        inputs[name] = feet + normal(block.sigma_x.get(name), block.covariance_x.get(name))
    if block.model.implicit:
        return Replicates(np.zeros(shape), inputs, None)
    if scaled and not inputs:
        residuals = problem.residuals(fit.minimum.values) * np.sqrt(problem.count / fit.dof)
        noise = stretch * random.choice(np.concatenate([residuals, -residuals]), shape)
        noise = _coloured(noise, block.sigma, block.covariance)
    else:
        noise = normal(block.sigma, block.covariance)
    scale = fit.minimum.loss_scale
    return Replicates(fitted + noise, inputs, None if scale is None else scale * stretch[:, 0])


def _wild(fit: Fit, factors: Floats) -> Replicates:
    if isinstance(fit.problem.loss, Poisson) or fit.problem.has_errors_in_x:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "With robust errors the bootstrap changes the signs of residuals, which suits neither "
            "counts nor errors in x. Leave out 'errors' or 'intervals'.",
            "intervals",
        )
    fitted, scale = np.concatenate(fit.fitted), fit.minimum.loss_scale
    residuals = np.concatenate([block.observed for block in fit.problem.blocks]) - fitted
    scales = None if scale is None else np.full(len(factors), scale)
    return Replicates(fitted + factors * residuals, {}, scales)


def problem_of(problem: Problem, replicates: Replicates, row: int) -> Problem:
    if replicates.loss_scale is not None:
        problem = problem.with_loss(type(problem.loss)(float(replicates.loss_scale[row])))
    inputs = {name: column[row] for name, column in replicates.inputs.items()}
    pieces = np.split(replicates.observed[row], np.cumsum([*map(len, problem.blocks)])[:-1])
    blocks = (
        replace(block, observed=observed, inputs=block.inputs | inputs)
        for block, observed in zip(problem.blocks, pieces, strict=True)
    )
    return replace(problem, blocks=tuple(blocks))


def _coloured(noise: Floats, sigma: Floats | None, covariance: Covariance | None) -> Floats:
    if covariance is not None:
        return noise @ covariance.cholesky.T
    return noise if sigma is None else noise * sigma
