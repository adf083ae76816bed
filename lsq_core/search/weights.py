"""Weights with which plain least squares stands in for a loss, or for errors in x."""

import numpy as np
import scipy  # which loads a subpackage on its first use

from lsq_core.arrays import Floats
from lsq_core.problem.losses import SQUARES, Cauchy, Poisson
from lsq_core.problem.problem import Problem
from lsq_core.search.landscape import Landscape
from lsq_core.search.sample import SIGMA, Sample

_NEIGHBOURS = 11  # more than twice the outliers that are likely to fall side by side
_FEWEST_COUNTS = 0.3  # as a share of the mean, where that is below one
_LIFTS = 10  # each triples the weight of the points where the model is too low


def first_weights(problem: Problem, sample: Sample) -> Sample:
    """Before there is a fit, each point's neighbours say what to expect of it."""
    if problem.loss is SQUARES or not sample.observed.any():
        return sample
    order = sample.orders[0] if len(sample.orders) == 1 else None
    expected = np.full(len(sample), np.median(sample.observed))
    if isinstance(problem.loss, Poisson):
        expected = sample.observed.copy()
        if order is not None:
            expected[order] = scipy.ndimage.uniform_filter1d(expected[order], 3, mode="nearest")
        return _for_counts(sample, expected)
    if order is not None:
        expected[order] = scipy.ndimage.median_filter(
            sample.observed[order], _NEIGHBOURS, mode="mirror"
        )
    surprise = sample.weight * (sample.observed - expected)
    # Generous, since the top of a sharp peak surprises its neighbours too.
    scale = max(4 * np.median(np.abs(surprise)), np.ptp(expected) * np.median(sample.weight) / 10)
    return _for_outliers(sample, surprise, scale or np.abs(surprise).max() or 1.0)


def later_weights(problem: Problem, sample: Sample, curve: Floats, values: Floats) -> Sample:
    """Those that suit the `curve` of the fit at `values`. `sample` has the stated errors."""
    if isinstance(problem.loss, Poisson):
        return _for_counts(sample, curve)
    if problem.has_errors_in_x:
        sample = _for_errors_in_x(sample, values)
    if problem.loss is SQUARES:
        return sample
    residuals = sample.weight * (sample.observed - curve)
    return _for_outliers(sample, residuals, Cauchy().robust_scale(residuals, len(values)))


def lifted(landscape: Landscape, values: Floats) -> Floats:
    """A fit near `values` whose expected counts are positive, as the deviance requires."""
    sample = pulled = landscape.sample
    least = _least_count(sample)
    for _ in range(_LIFTS):
        low = landscape.curve(values) < 1e-6 * np.minimum(sample.observed, least)
        if not low.any():
            break
        observed = np.where(low, np.maximum(pulled.observed, least), pulled.observed)
        pulled = pulled.changed(pulled.weight * np.where(low, 3, 1), observed)
        landscape.use(pulled)
        values = landscape.minimise(values[None], steps=20).values[0]
    landscape.use(sample)
    return values


def _least_count(sample: Sample) -> float:
    return _FEWEST_COUNTS * min(1.0, float(sample.observed.mean()) or 1.0)


def _for_counts(sample: Sample, expected: Floats) -> Sample:
    return sample.changed(sample.weight / np.sqrt(np.fmax(expected, 0) + _least_count(sample)))


def _for_outliers(sample: Sample, residuals: Floats, scale: float) -> Sample:
    """Cauchy's weights, whatever the loss: under them no point can cost more than scale²."""
    return sample.changed(sample.weight / np.hypot(1, residuals / scale))


def _for_errors_in_x(sample: Sample, values: Floats) -> Sample:
    """The effective variance σ_y² + Σ(σₓ·∂f/∂x)²."""
    columns = sample.columns
    uncertain = [name for name in columns if SIGMA + name in columns]
    sigma = 1 / sample.weight
    for name, derivative in zip(uncertain, sample.block.jacobian(uncertain, values), strict=False):
        error = derivative * columns[SIGMA + name]
        sigma = np.hypot(sigma, np.where(np.isfinite(error), error, 0.0))
    return sample.changed(1 / sigma)
