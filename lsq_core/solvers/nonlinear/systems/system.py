"""What the loop asks of a problem. Every x and derivative covers the free parameters only."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.triangle import sum_of_products
from lsq_core.problem.losses import as_squares, curvature_of, information_of, rss_of
from lsq_core.solvers.nonlinear.quadratic import Point
from lsq_core.spec.request import Loss

_NUMBERS_IN_A_BLOCK = 1 << 17
_ROOT_EPSILON = EPSILON**0.5


class System(ABC):
    """Enough for the methods that need only R and Qᵀr."""

    has_objective = False  # other than the sum of squares

    def may_have_kinks(self) -> bool:
        return False

    @abstractmethod
    def point(self, x: Floats) -> Point:
        """`Point.reduced` at x. Where the problem is undefined, its objective is NaN."""

    def objective(self, x: Floats) -> float:
        return self.point(x).objective

    def rounding(self, point: Point) -> float:
        """The error of the residuals, with any known cancellation within the formula."""
        return point.noise

    def correction(self, point: Point) -> Floats:
        """The Hessian of half the objective, less JᵀJ. By default, from differences of Jᵀr."""
        rows = np.zeros((len(point.x), len(point.x)))
        for j in np.flatnonzero(point.norms):
            x = point.x.copy()
            x[j] += _ROOT_EPSILON * (abs(x[j]) + point.size / point.norms[j])
            slope = (self.point(x).gradient - point.gradient) / (x[j] - point.x[j])
            rows[j] = slope - point.matrix[:, j] @ point.matrix
        return (rows + rows.T) / 2


class RowSystem(System):
    """A problem whose Jacobian can be had row by row, as all the methods need."""

    loss: Loss | None

    @abstractmethod
    def whole(self, x: Floats) -> Point:
        """The point with J and r themselves."""

    @abstractmethod
    def crossed(self, old: Floats, new: Floats) -> Floats:
        """J(old)ᵀ r(new)."""

    @abstractmethod
    def residuals(self, x: Floats) -> Floats:
        """Weighted, before any loss."""

    @abstractmethod
    def information(self, x: Floats) -> Floats:
        """R with RᵀR = JᵀWJ, where W holds the loss's weights for the covariance."""


class Charged(NamedTuple):
    """Some rows after the loss. `slopes` multiply the rows of their Jacobian; None is ones."""

    residuals: Floats
    slopes: Floats | None
    objective: float
    rss: float
    squared_magnitude: float


def charge(loss: Loss | None, fitted: Floats, observed: Floats) -> Charged:
    """Overwrites `fitted` with the residuals."""
    if loss is None:
        fitted -= observed
        rss = sum_of_products(fitted, fitted)
        return Charged(fitted, None, rss, rss, sum_of_products(observed, observed))
    objective, residuals, slopes = as_squares(loss, fitted, observed)
    rss, sizes = float(rss_of(loss, fitted, observed)), slopes * fitted
    fitted[:] = residuals
    return Charged(fitted, slopes, objective, rss, sum_of_products(sizes, sizes))


def second_order_weights(
    loss: Loss | None, fitted: Floats, observed: Floats
) -> tuple[Floats, Floats | None]:
    """The u and v for which the Hessian is JᵀJ + Σ u·∇²f + Σ v·∇f∇fᵀ; None is zeros."""
    if loss is None:
        return fitted - observed, None
    _, residuals, slopes = as_squares(loss, fitted, observed)
    return residuals * slopes, curvature_of(loss, fitted, observed) - slopes**2


def squared_error(loss: Loss | None, errors: Floats, fitted: Floats, observed: Floats) -> float:
    """Of the residuals after the loss, from those of the fitted values in units of EPSILON."""
    errors = EPSILON * errors * (1.0 if loss is None else as_squares(loss, fitted, observed).slopes)
    return float(errors.dot(errors))


def root_weights(loss: Loss | None, fitted: Floats, observed: Floats) -> Floats:
    return np.ones(len(fitted)) if loss is None else np.sqrt(information_of(loss, fitted, observed))


def block_rows(width: int) -> int:
    """How many rows of so many columns to hold at once."""
    return max(_NUMBERS_IN_A_BLOCK // width, 2 * width)


def spans(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
