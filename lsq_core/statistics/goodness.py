"""Checks whether the residuals look like noise, of the size that the stated errors promise."""

import math

import numpy as np
from scipy import special

from lsq_core.problem.losses import rss_of
from lsq_core.problem.problem import FitProblem
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.assessment import Assessment
from lsq_core.statistics.statistics import is_poisson

# How rarely a right model with right errors is warned about.
_TOO_LARGE = 1e-3
_TOO_SMALL = 1e-4
_LEAST_EXPECTED_COUNT = 1.0
_CLEARLY_WORSE = 10.0  # variances of the response
# Precise data show a pattern under any model, so only one that is strong and matters is reported.
_STRONG_PATTERN = 0.6
_SURE_PATTERN = 4.0  # standard deviations
_PATTERN_MATTERS_BELOW = 0.99  # R²
_MOST_COMPARED = 2000


def poor_fit(fit: Assessment) -> ResultWarning | None:
    if fit.uncertainty.dof == 0 or fit.is_exact or not fit.minimum.run.stop.converged:
        return None
    detail = None
    if fit.uncertainty.convention == "absolute":
        if is_poisson(fit.problem):
            detail = _against_counting_noise(fit)
        elif fit.problem.loss is None:
            detail = against_stated_errors(fit.minimum.cost, fit.uncertainty.dof)
    detail = detail or _against_a_constant(fit) or _against_independence(fit)
    return ResultWarning(code=WarningCode.POOR_FIT, detail=detail) if detail else None


def no_degrees_of_freedom(fit: Assessment) -> ResultWarning | None:
    if fit.uncertainty.dof > 0:
        return None
    scaled = fit.uncertainty.convention == "scaled"
    return ResultWarning(
        code=WarningCode.NO_DEGREES_OF_FREEDOM,
        detail=f"There are no more points ({fit.problem.count:,}) than free parameters "
        f"({len(fit.values):,}), so nothing tests the model"
        f"{' and no standard error can be estimated' if scaled else ''}. "
        "Add points, or fix parameters.",
    )


def against_stated_errors(chi_square: float, dof: int) -> str | None:
    found = f"Chi-square is {chi_square:.4g} for {dof:,} degrees of freedom"
    ratio = math.sqrt(chi_square / dof)
    remedy = 'If the errors are known only up to a factor, set "errors": "scaled".'
    if special.chdtrc(dof, chi_square) < _TOO_LARGE:
        return (
            f"{found}: the residuals are {ratio:.3g} times the stated errors. The model misses "
            f"something, or the stated errors and so the standard errors are too small. {remedy}"
        )
    if special.chdtr(dof, chi_square) < _TOO_SMALL:
        return (
            f"{found}: the residuals are only {ratio:.3g} times the stated errors, so those and "
            f"the standard errors are too large, or the points are correlated. {remedy}"
        )
    return None


def _against_counting_noise(fit: Assessment) -> str | None:
    """Pearson's statistic, whose variance at low counts is larger than a chi-square's."""
    assert isinstance(fit.problem, FitProblem) and fit.fitted is not None
    tested = fit.fitted >= _LEAST_EXPECTED_COUNT
    expected = fit.fitted[tested]
    dof = len(expected) - len(fit.values)
    if dof < 1:
        return None
    reduced = float(rss_of(fit.problem.loss, expected, fit.problem.points.observed[tested])) / dof
    effective = 2 * dof / (2 + float((1 / expected).mean()))
    if special.chdtrc(effective, reduced * effective) >= _TOO_LARGE:
        return None
    return (
        f"The counts scatter {math.sqrt(reduced):.3g} times as much as Poisson noise would, so the "
        'model misses something or they are not raw counts. "errors": "scaled" allows for it.'
    )


def _against_a_constant(fit: Assessment) -> str | None:
    r_squared = fit.statistics.r_squared
    if r_squared is None or fit.problem.loss is not None:
        return None
    if not r_squared < -min(_CLEARLY_WORSE / fit.problem.count, 1.0):
        return None
    return (
        f"The model fits worse than a constant would (R² = {r_squared:.3g}). Check the formula, "
        "the bounds and the fixed values."
    )


def _against_independence(fit: Assessment) -> str | None:
    """Von Neumann's ratio of the residuals, in the order of the model's only variable."""
    problem, r_squared = fit.problem, fit.statistics.r_squared
    if r_squared is None or not r_squared < _PATTERN_MATTERS_BELOW or problem.loss is not None:
        return None
    assert isinstance(problem, FitProblem) and fit.fitted is not None
    if len(problem.points.columns) != 1:
        return None
    ((name, x),) = problem.points.columns.items()
    sample = slice(None, None, 1 + len(x) // _MOST_COMPARED)
    residuals = problem.points.whiten(problem.points.observed - fit.fitted)[sample]
    residuals = residuals[np.argsort(x[sample], kind="stable")]
    correlation = 1 - np.square(np.diff(residuals)).sum() / (2 * residuals @ residuals)
    if not correlation > max(_STRONG_PATTERN, _SURE_PATTERN / math.sqrt(len(residuals))):
        return None
    return (
        f"The residuals follow a pattern along '{name}': neighbours correlate by "
        f"{correlation:.2f}. The model misses something, or the noise is correlated; either way "
        "the standard errors are too small. Plot them, and add a term or a 'covariance'."
    )
