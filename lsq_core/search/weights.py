"""Weights with which plain least squares stands in for a loss, or for errors in x."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from lsq_core.arrays import Floats
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.problem.losses import estimate_scale
from lsq_core.problem.problem import FitProblem
from lsq_core.search.landscape import Landscape
from lsq_core.search.sample import SIGMA, Sample
from lsq_core.solvers.minimum import Problem

_NEIGHBOURS = 11  # more than twice the outliers that are likely to fall side by side
_FEWEST_COUNTS = 0.3  # as a share of the mean, where that is below one
_LIFTS = 10


def is_counts(problem: Problem) -> bool:
    return problem.loss is not None and problem.loss.name == "poisson"


def is_robust(problem: Problem) -> bool:
    return problem.loss is not None and not is_counts(problem)


def needs_reweighting(problem: Problem) -> bool:
    if problem.loss is not None:
        return True
    return (
        isinstance(problem, FitProblem) and problem.has_errors_in_x and not problem.model.implicit
    )


def first_weights(problem: Problem, sample: Sample) -> Sample:
    """Before there is a fit, each point's neighbours say what to expect of it."""
    if problem.loss is None or not sample.observed.any():
        return sample
    order = sample.orders[0] if len(sample.orders) == 1 else None
    expected = np.full(len(sample), np.median(sample.observed))
    if is_counts(problem):
        expected = sample.observed.copy()
        if order is not None:
            expected[order] = ndimage.uniform_filter1d(expected[order], 3, mode="nearest")
        return _for_counts(sample, expected)
    if order is not None:
        expected[order] = ndimage.median_filter(sample.observed[order], _NEIGHBOURS, mode="mirror")
    surprise = sample.weight * (sample.observed - expected)
    # Generous, since the top of a sharp peak surprises its neighbours too.
    scale = max(4 * np.median(np.abs(surprise)), np.ptp(expected) * np.median(sample.weight) / 10)
    return _for_outliers(sample, surprise, scale or np.abs(surprise).max() or 1.0)


def later_weights(problem: Problem, sample: Sample, landscape: Landscape, values: Floats) -> Sample:
    """Those that suit the fit at `values`. `sample` is the landscape's, with the stated errors."""
    curve = landscape.curve(values)
    if is_counts(problem):
        return _for_counts(sample, curve)
    if isinstance(problem, FitProblem) and problem.has_errors_in_x:
        sample = _for_errors_in_x(sample, landscape, values)
    if problem.loss is None:
        return sample
    residuals = sample.weight * (sample.observed - curve)
    return _for_outliers(sample, residuals, estimate_scale("cauchy", residuals, len(values)))


def lifted(landscape: Landscape, values: Floats) -> Floats:
    """A fit near `values` whose expected counts are positive, as the deviance requires."""
    sample = pulled = landscape.sample
    least = _least_count(sample)
    for _ in range(_LIFTS):
        low = landscape.curve(values) < 1e-6 * np.minimum(sample.observed, least)
        if not low.any():
            break
        observed = np.where(low, np.maximum(pulled.observed, least), pulled.observed)
        pulled = replace(pulled, observed=observed, weight=pulled.weight * np.where(low, 3, 1))
        landscape.use(pulled)
        values = landscape.descend(values[None], steps=20).values[0]
    landscape.use(sample)
    return values


def _least_count(sample: Sample) -> float:
    return _FEWEST_COUNTS * min(1.0, float(sample.observed.mean()) or 1.0)


def _for_counts(sample: Sample, expected: Floats) -> Sample:
    return sample.weighted(sample.weight / np.sqrt(np.fmax(expected, 0) + _least_count(sample)))


def _for_outliers(sample: Sample, residuals: Floats, scale: float) -> Sample:
    """Cauchy's weights, whatever the loss: under them no point can cost more than scale²."""
    return sample.weighted(sample.weight / np.hypot(1, residuals / scale))


def _for_errors_in_x(sample: Sample, landscape: Landscape, values: Floats) -> Sample:
    """The effective variance σ_y² + Σ(σₓ·∂f/∂x)²."""
    subject, columns = landscape.subject, sample.columns
    uncertain = [name for name in columns if SIGMA + name in columns]
    slopes = gradient(subject.graph, subject.root, uncertain, subject.names)
    known = dict(zip(subject.names, values, strict=True)) | columns
    sigma = 1 / sample.weight
    for name, slope in zip(uncertain, evaluate(subject.graph, slopes, known), strict=True):
        spread = slope * columns[SIGMA + name]
        sigma = np.hypot(sigma, np.where(np.isfinite(spread), spread, 0.0))
    return sample.weighted(1 / sigma)
