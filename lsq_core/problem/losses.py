"""What is minimised in place of the squares: the robust losses, and the deviance of counts.

A robust loss of scale c charges c²ρ(z) for a residual r, where z = (r/c)² and ρ(z) ≈ z near 0.
Everywhere, `fitted` and `observed` are in units of the response's errors, with the points along
the last axis, and a robust `loss` has its scale. Callers silence NumPy's floating-point warnings.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.spec.request import Loss

_Function: TypeAlias = Callable[[Floats], Floats]

# Of the alternation between fits and estimates of the scale.
SCALE_TOLERANCE = 1e-6
MOST_SCALE_ROUNDS = 25

_MEDIAN_OF_NORMAL = 0.6744897501960817  # of |r| / σ
_SMALLEST_SCALE = 1e-9  # of the largest residual, for when most points are fitted exactly
_FEWEST_EXPECTED = 1e-3  # counts; the weight of an empty bin grows no further below this
_NO_COUNTS = 1e-30  # so that a fit to nothing but empty bins ends
_SERIES_BELOW = 0.01


class _Robust(NamedTuple):
    rho: _Function
    weight: _Function  # ρ′(z)
    curvature: _Function  # ρ′(z) + 2zρ″(z): half the second derivative by r
    tuning: float  # c/σ for 95% efficiency when the errors are normal


def _tukey(z: Floats) -> Floats:
    z = np.minimum(z, 1)
    return z * (1 - z + z * z / 3)


ROBUST = {
    "huber": _Robust(
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda z: 1 / np.sqrt(np.maximum(z, 1)),
        lambda z: np.where(z <= 1, 1.0, 0.0),
        1.345,
    ),
    "soft_l1": _Robust(
        lambda z: 2 * z / (1 + np.sqrt(1 + z)),
        lambda z: 1 / np.sqrt(1 + z),
        lambda z: (1 + z) ** -1.5,
        1.287,
    ),
    "cauchy": _Robust(np.log1p, lambda z: 1 / (1 + z), lambda z: (1 - z) / (1 + z) ** 2, 2.385),
    "tukey": _Robust(
        _tukey,
        lambda z: np.maximum(1 - z, 0) ** 2,
        lambda z: np.where(z < 1, (1 - z) * (1 - 5 * z), 0.0),
        4.685,
    ),
}


class Squares(NamedTuple):
    """A loss as least squares: `residuals`, whose Jacobian is the model's times `slopes`."""

    objective: float
    residuals: Floats
    slopes: Floats


def objective_of(loss: Loss | None, fitted: Floats, observed: Floats | float) -> Floats:
    """The sum of the points' charges; not finite where the model is outside the loss's domain."""
    total: Floats = _charges(loss, fitted, observed).sum(axis=-1)
    return total


def rss_of(loss: Loss | None, fitted: Floats, observed: Floats | float) -> Floats:
    """The weighted sum of squared residuals. For counts, that is Pearson's chi-square."""
    squares = (fitted - observed) ** 2
    if loss is not None and loss.name == "poisson":
        squares = np.where(squares == 0, 0.0, squares / fitted)
    total: Floats = squares.sum(axis=-1)
    return total


def as_squares(loss: Loss, fitted: Floats, observed: Floats | float) -> Squares:
    """The signed roots of the charges. Least squares on them has the gradient of the loss."""
    charges = _charges(loss, fitted, observed)
    roots = np.copysign(np.sqrt(charges), fitted - observed)
    if loss.name == "poisson":
        # An empty bin charges 2μ, whose root has no finite slope at μ = 0.
        roots = np.where(observed == 0, np.sqrt(2 * np.maximum(fitted, _FEWEST_EXPECTED)), roots)
        pull, at_zero = _poisson_pull(fitted, observed), 1 / np.sqrt(fitted)
    else:
        pull, at_zero = (fitted - observed) * information_of(loss, fitted, observed), np.ones(1)
    return Squares(float(charges.sum()), roots, np.where(roots == 0, at_zero, pull / roots))


def curvature_of(loss: Loss, fitted: Floats, observed: Floats | float) -> Floats:
    """Half the second derivative of each point's charge by its fitted value."""
    if loss.name == "poisson":
        return np.where(observed == 0, 0.0, observed / fitted / fitted)
    return ROBUST[loss.name].curvature(_z(loss, fitted - observed))


def information_of(loss: Loss, fitted: Floats, observed: Floats | float) -> Floats:
    """Each point's weight w in the covariance (JᵀWJ)⁻¹: Fisher's 1/μ for counts, else ρ′."""
    if loss.name == "poisson":
        return np.where(fitted > np.finfo(float).tiny, 1 / fitted, 0.0)
    return ROBUST[loss.name].weight(_z(loss, fitted - observed))


def robust_dispersion(loss: Loss, residuals: Floats, unknowns: int) -> float:
    """The factor on (JᵀWJ)⁻¹ that gives Huber's covariance of an M-estimate; NaN if it has none."""
    return float(robust_dispersions(loss, residuals, unknowns))


def robust_dispersions(loss: Loss, residuals: Floats, unknowns: int) -> Floats:
    """Of each row."""
    count, z = residuals.shape[-1], _z(loss, residuals)
    weights, curvatures = ROBUST[loss.name].weight(z), ROBUST[loss.name].curvature(z)
    mean = curvatures.mean(axis=-1)
    mean = np.where((mean > 0) & (count > unknowns), mean, np.nan)
    small_sample = 1 + unknowns / count * curvatures.var(axis=-1) / mean**2
    spread = np.sum((weights * residuals) ** 2, axis=-1) / max(count - unknowns, 1)
    return np.asarray((small_sample / mean) ** 2 * spread * weights.mean(axis=-1))


def estimate_scale(name: str, residuals: Floats, unknowns: int) -> float:
    """The loss's scale from the median residual, less the smallest, which a fit can make zero."""
    return float(estimate_scales(name, residuals, unknowns))


def estimate_scales(name: str, residuals: Floats, unknowns: int) -> Floats:
    """Of each row."""
    sizes = np.sort(np.abs(residuals))[..., min(max(unknowns, 1), residuals.shape[-1]) - 1 :]
    median = (sizes[..., (sizes.shape[-1] - 1) // 2] + sizes[..., sizes.shape[-1] // 2]) / 2
    sigma = np.maximum(median / _MEDIAN_OF_NORMAL, _SMALLEST_SCALE * sizes[..., -1])
    return ROBUST[name].tuning * np.where(sigma == 0, 1.0, sigma)  # any scale serves a perfect fit


def _z(loss: Loss, residuals: Floats) -> Floats:
    assert loss.scale is not None
    return (residuals / loss.scale) ** 2


def _charges(loss: Loss | None, fitted: Floats, observed: Floats | float) -> Floats:
    if loss is not None and loss.name == "poisson":
        return _deviances(fitted, observed)
    residuals = fitted - observed
    if loss is None:
        return residuals**2
    assert loss.scale is not None
    charges = loss.scale * loss.scale * ROBUST[loss.name].rho(_z(loss, residuals))
    return np.where(np.isfinite(residuals), charges, np.nan)


def _deviances(fitted: Floats, observed: Floats | float) -> Floats:
    """2(μ − y − y·ln(μ/y)), by its series where the terms cancel."""
    u = (fitted - observed) / observed
    series = np.zeros_like(u)
    for power in range(9, 1, -1):
        series = 1 / power - u * series
    per_count = np.where(np.abs(u) < _SERIES_BELOW, u * u * series, u - np.log(fitted / observed))
    of_empty = np.where(fitted >= 0, fitted * (fitted > _NO_COUNTS), np.nan)
    return 2 * np.where(observed == 0, of_empty, observed * per_count)


def _poisson_pull(fitted: Floats, observed: Floats | float) -> Floats:
    return np.where(observed == 0, 1.0, (fitted - observed) / fitted)
