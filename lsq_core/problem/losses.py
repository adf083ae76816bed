"""What each point adds to the objective: its square, a robust loss, or the deviance of counts.

`fitted` and `observed` are in units of the response's errors, with the points along the last axis.
They may be `Symbol`s, which is how the kernels get the same definitions. Callers silence NumPy's
floating-point warnings.
"""

import sys
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.spec.options import LossName

MEDIAN_OF_NORMAL = 0.6744897501960817  # of |r| / σ
SMALLEST_SCALE = 1e-9  # of the largest residual, for when most points are fitted exactly
_FEWEST_EXPECTED = 1e-3  # counts; the weight of an empty bin grows no further below this
_NO_COUNTS = 1e-30  # so that a fit to nothing but empty bins ends
_SERIES_BELOW = 0.01  # a relative residual, under which the deviance's terms cancel
_LEAST_TESTED_COUNT = 1.0  # below it, a count is too far from normal for any test


class LeastSquaresForm(NamedTuple):
    """`residuals` whose squares have the loss's gradient; their Jacobian is J's rows × `scales`."""

    objective: float
    residuals: Floats
    scales: Floats


@dataclass(frozen=True)
class Loss:
    """Plain least squares."""

    scale: Any = None  # of a robust loss: a number, or one a fit; None until it is estimated
    name: ClassVar[LossName | None] = None

    def cost(self, fitted: Any, observed: Any) -> Any:
        """Not finite where the model is outside the loss's domain."""
        return self.square(fitted, observed)

    def square(self, fitted: Any, observed: Any) -> Any:
        """Each point's part of the rss."""
        return np.square(fitted - observed)

    def root_weight(self, fitted: Any, observed: Any) -> Any:
        """√w, for the covariance (JᵀWJ)⁻¹ and for iterative reweighting."""
        return 1.0

    def score(self, fitted: Any, observed: Any) -> Any:
        """Residuals as tests of the fit should see them: alike in size, and free of outliers."""
        return fitted - observed

    def totals(self, fitted: Any, observed: Any) -> list[Any]:
        """Each point's part of the objective, the rss, and the sum of squared scores."""
        score = self.score(fitted, observed)
        return [self.cost(fitted, observed), self.square(fitted, observed), score * score]

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        """Half the second derivative of the cost by the fitted value."""
        return 1.0

    def as_least_squares(self, fitted: Floats, observed: Any) -> LeastSquaresForm:
        """The signed roots of the costs."""
        costs = self.cost(fitted, observed)
        roots = np.copysign(np.sqrt(costs), fitted - observed)
        scales = np.where(roots == 0, 1.0, self.score(fitted, observed) / roots)
        return LeastSquaresForm(float(costs.sum()), roots, scales)


class RobustLoss(Loss):
    """A residual r costs c²ρ(z), where c is the scale, z = (r/c)², and ρ(z) ≈ z near 0."""

    tuning: ClassVar[float]  # c/σ for 95% efficiency when the errors are normal
    # One that is not can give up on a whole feature that a poor start misses.
    is_convex: ClassVar[bool] = True

    def rho(self, z: Any) -> Any:
        raise NotImplementedError

    def cost(self, fitted: Any, observed: Any) -> Any:
        undefined = 0.0 * (fitted - observed)  # a bounded ρ must not forgive an infinite model
        return self.scale * self.scale * self.rho(self._z(fitted, observed)) + undefined

    def score(self, fitted: Any, observed: Any) -> Any:
        return np.square(self.root_weight(fitted, observed)) * (fitted - observed)

    def dispersion(self, residuals: Floats, unknowns: int) -> Any:
        """The factor on (JᵀWJ)⁻¹ that gives Huber's covariance of an M-estimate, or NaN."""
        return self.dispersion_of(self.moments(residuals), residuals.shape[-1], unknowns)

    def moments(self, residuals: Floats) -> Floats:
        """The sums over the points from which the dispersion follows."""
        weights, curvatures = self.root_weight(residuals, 0.0) ** 2, self.curvature(residuals, 0.0)
        terms = curvatures, curvatures**2, (weights * residuals) ** 2, weights
        return np.array([each.sum(axis=-1) for each in terms])

    @staticmethod
    def dispersion_of(moments: Floats, count: Any, unknowns: int) -> Any:
        mean, mean_square, squared_score, weight = moments / count
        mean = np.where((mean > 0) & (count > unknowns), mean, np.nan)
        small_sample = 1 + unknowns / count * (mean_square / mean**2 - 1)
        dof = np.maximum(count - unknowns, 1)
        return (small_sample / mean) ** 2 * squared_score * count / dof * weight

    def robust_scale(self, residuals: Floats, unknowns: int) -> Any:
        """From the median residual, less the smallest, which a fit can make zero."""
        sizes = np.sort(np.abs(residuals))[..., min(max(unknowns, 1), residuals.shape[-1]) - 1 :]
        median = (sizes[..., (sizes.shape[-1] - 1) // 2] + sizes[..., sizes.shape[-1] // 2]) / 2
        sigma = np.maximum(median / MEDIAN_OF_NORMAL, SMALLEST_SCALE * sizes[..., -1])
        return self.tuning * np.where(sigma == 0, 1.0, sigma)  # any scale serves a perfect fit

    def _z(self, fitted: Any, observed: Any) -> Any:
        return np.square((fitted - observed) * (1 / self.scale))


class Huber(RobustLoss):
    name, tuning = "huber", 1.345

    def cost(self, fitted: Any, observed: Any) -> Any:
        """ρ(z) is z up to 1, and 2√z − 1 beyond."""
        size = abs(fitted - observed)
        within = np.minimum(size, self.scale)
        return within * (2 * size - within)

    def root_weight(self, fitted: Any, observed: Any) -> Any:
        return np.sqrt(self.scale / np.maximum(abs(fitted - observed), self.scale))

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        return np.where(np.less_equal(abs(fitted - observed), self.scale), 1.0, 0.0)


class SoftL1(RobustLoss):
    name, tuning = "soft_l1", 1.287

    def rho(self, z: Any) -> Any:
        return 2 * z / (1 + np.sqrt(1 + z))

    def root_weight(self, fitted: Any, observed: Any) -> Any:
        return np.sqrt(1 / np.sqrt(1 + self._z(fitted, observed)))

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        weight = 1 / np.sqrt(1 + self._z(fitted, observed))
        return weight * weight * weight


class Cauchy(RobustLoss):
    name, tuning, is_convex = "cauchy", 2.385, False

    def rho(self, z: Any) -> Any:
        return np.log1p(z)

    def root_weight(self, fitted: Any, observed: Any) -> Any:
        return np.sqrt(1 / (1 + self._z(fitted, observed)))

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        z = self._z(fitted, observed)
        return (1 - z) * np.square(1 / (1 + z))


class Tukey(RobustLoss):
    name, tuning, is_convex = "tukey", 4.685, False

    def rho(self, z: Any) -> Any:
        z = np.minimum(z, 1)
        return z * (1 - z + z * z * (1 / 3))

    def root_weight(self, fitted: Any, observed: Any) -> Any:
        return np.maximum(1 - self._z(fitted, observed), 0)

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        z = self._z(fitted, observed)
        return np.where(np.less(z, 1), (1 - z) * (1 - 5 * z), 0.0)


class Poisson(Loss):
    """The deviance 2(μ − y − y·ln(μ/y)). Its weights are Fisher's 1/μ, and its rss is Pearson's."""

    name = "poisson"

    def cost(self, fitted: Any, observed: Any) -> Any:
        ratio = fitted / observed
        empty = np.where(np.less(fitted, 0), np.nan, fitted * np.less(_NO_COUNTS, fitted))
        return 2 * np.where(np.equal(observed, 0), empty, observed * (ratio - 1 - np.log(ratio)))

    def square(self, fitted: Any, observed: Any) -> Any:
        return np.square(self.root_weight(fitted, observed) * (fitted - observed))

    def root_weight(self, fitted: Any, observed: Any) -> Any:
        return np.where(np.less(sys.float_info.min, fitted), 1 / np.sqrt(fitted), 0.0)

    def score(self, fitted: Any, observed: Any) -> Any:
        tested = np.less_equal(_LEAST_TESTED_COUNT, fitted)
        return tested * (self.root_weight(fitted, observed) * (fitted - observed))

    def totals(self, fitted: Any, observed: Any) -> list[Any]:
        """Then the points that have a score, and the excess kurtosis 1/μ of each."""
        tested = np.less_equal(_LEAST_TESTED_COUNT, fitted)
        kurtosis = tested * np.square(self.root_weight(fitted, observed))
        return [*super().totals(fitted, observed), tested, kurtosis]

    def curvature(self, fitted: Floats, observed: Any) -> Any:
        return np.where(observed == 0, 0.0, observed / fitted / fitted)

    def as_least_squares(self, fitted: Floats, observed: Any) -> LeastSquaresForm:
        u, empty = (fitted - observed) / observed, observed == 0
        series = np.zeros_like(u)
        for power in range(9, 1, -1):
            series = 1 / power - u * series
        costs = self.cost(fitted, observed)
        costs = np.where(np.abs(u) < _SERIES_BELOW, 2 * observed * u * u * series, costs)
        # An empty bin costs 2μ, whose root has no finite derivative at μ = 0.
        roots = np.sqrt(np.where(empty, 2 * np.maximum(fitted, _FEWEST_EXPECTED), costs))
        roots = np.where(empty, roots, np.copysign(roots, fitted - observed))
        gradient = np.where(empty, 1.0, (fitted - observed) / fitted)
        scales = np.where(roots == 0, 1 / np.sqrt(fitted), gradient / roots)
        return LeastSquaresForm(float(costs.sum()), roots, scales)


SQUARES = Loss()
LOSSES = {str(kind.name): kind for kind in (Huber, SoftL1, Cauchy, Tukey, Poisson)}
