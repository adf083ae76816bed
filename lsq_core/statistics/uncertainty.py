"""Standard errors and covariance at a minimum, in the linear approximation."""

import math
from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.linalg.covariance import Spread
from lsq_core.solvers.minimum import Minimum, Problem
from lsq_core.spec.options import ErrorConvention
from lsq_core.spec.request import SolveRequest
from lsq_core.statistics.quantiles import quantile_95


@dataclass(frozen=True)
class Uncertainty:
    convention: ErrorConvention
    dof: int  # the points, less the parameters that they determine
    variance: float  # of unit weight: 1 when absolute; NaN when scaled with no dof
    quantile: float
    stderr: Floats  # of all the parameters: 0 where fixed, NaN where there is none
    free: Ints
    spread: Spread | None  # None when J is too large to factor, or not finite

    @property
    def covariance(self) -> Floats | None:
        """Of the free parameters."""
        correlation, stderr = self.correlation, self.stderr[self.free]
        return None if correlation is None else correlation * np.outer(stderr, stderr)

    @property
    def correlation(self) -> Floats | None:
        if self.spread is None:
            return None
        unit = self.spread.root / self.spread.deviation()[:, None]
        correlation = np.clip(unit @ unit.T, -1, 1)
        np.fill_diagonal(correlation, np.where(np.isnan(np.diag(correlation)), np.nan, 1.0))
        return correlation if self.spread.rank else correlation * np.nan

    def propagate(self, slopes: Floats) -> Floats:
        """The standard error of each quantity, from its row of derivatives by all parameters."""
        if self.spread is None:
            return np.full(len(slopes), np.nan)
        return self.spread.deviation(slopes[:, self.free]) * math.sqrt(self.variance)


def uncertainty_at(problem: Problem, minimum: Minimum, request: SolveRequest) -> Uncertainty:
    free, factor = problem.parameters.free, minimum.factor
    spread = None
    if factor is not None and np.isfinite(factor).all():
        spread = Spread.of(factor, problem.count, request.options.rcond)
    dof = max(0, problem.count - (len(free) if spread is None else spread.rank))
    convention = request.error_convention
    variance = 1.0 if convention == "absolute" else scatter(minimum, dof)
    stderr = np.zeros(len(minimum.values))
    stderr[free] = np.nan if spread is None else spread.deviation() * math.sqrt(variance)
    return Uncertainty(
        convention, dof, variance, quantile_95(convention, dof), stderr, free, spread
    )


def scatter(minimum: Minimum, dof: int) -> float:
    """The variance of unit weight, as the residuals show it."""
    if dof == 0:
        return math.nan
    return minimum.run.final.rss / dof if minimum.dispersion is None else minimum.dispersion
