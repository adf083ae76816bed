"""Keeps the error of an approximate model, such as an integration's, well below the noise."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.losses import Poisson
from lsq_core.problem.problem import Problem
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.fit import Fit

# The norm of the whitened error, over the noise, bounds how many standard errors it moves the fit.
_HARMLESS = 0.01
_EXACT = 1e-9  # of the model; data without noise need no more


def precise_enough(
    fit: Fit, may_refine: bool, refit: Callable[[Problem, Floats], Fit | None]
) -> Fit:
    """The error shows against a finer model, which then takes over if it must."""
    while finer := fit.data.model.refined():
        block, values = replace(fit.data, model=finer), fit.minimum.values
        fitted = block.whiten(fit.fitted[0])
        weight = block.loss.root_weight(fitted, block.whitened_observed)
        error = np.linalg.norm(weight * (block.whiten(block.fitted(values)) - fitted))
        noise = np.sqrt(fit.variance)
        if not _matters(error, noise, np.linalg.norm(weight * fitted), fit.data.model.precision):
            break
        better = (
            refit(fit.problem.with_data(block), values) if may_refine and finer.refined() else None
        )
        if better is None:
            fit.rivals.append(Finding(Cause.INTEGRATION_ERROR))
            break
        better.minimum.start = fit.minimum.start
        fit = replace(better, search=fit.search, rivals=fit.rivals)
    return fit


def are_imprecise(problem: BatchProblem, values: Floats, variance: Floats | float) -> Bools:
    """For each curve."""
    if (finer := problem.model.refined()) is None:
        return np.zeros(len(problem), bool)
    curves = problem.curves
    fitted, other = (replace(problem, model=each).fitted(values) for each in (problem.model, finer))
    weight = 1.0 if curves.sigma is None else 1 / curves.sigma
    if isinstance(problem.loss, Poisson):
        weight = problem.loss.root_weight(fitted, curves.observed)
    owner = np.broadcast_to(curves.owner(), fitted.shape).ravel()
    error, size = (
        np.sqrt(
            np.bincount(
                owner, np.where(np.isnan(fitted), 0, weight * each).ravel() ** 2, len(problem)
            )
        )
        for each in (other - fitted, fitted)
    )
    return _matters(
        error,
        np.sqrt(1.0 if problem.errors == "absolute" else variance),
        size,
        problem.model.precision,
    )


def _matters(error: Any, noise: Any, size: Any, precision: float) -> Bools:
    """A solver stops once its step is within the precision, so that counts as an error too."""
    error = np.where(np.isnan(error) & (precision > _EXACT), np.inf, error)
    return np.asarray(np.fmax(error, precision * size) > np.fmax(_HARMLESS * noise, _EXACT * size))
