"""The results of the many-fits kernel: named views of the rows that it writes."""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.problem.losses import RobustLoss
from lsq_core.solvers.many_fits import state as at


class _Summary:
    def __init__(self, row: int) -> None:
        self._row = row

    def __get__(self, fits: "Fits", owner: type) -> Floats:
        return fits.table[:, self._row]


@dataclass(frozen=True)
class Fits:
    """Each array has a row a fit. J is the weighted Jacobian by the free parameters."""

    table: Floats
    parameters: int
    free: int
    history: Floats  # the rss after each step, on request; NaN after the last

    status = _Summary(at.STATUS)  # one of those in `state.py`; RUNNING if it was never begun
    cost = _Summary(at.COST)  # the objective; infinite if the model is not finite at the start
    rss = _Summary(at.RSS)
    start_cost = _Summary(at.START_COST)
    start_rss = _Summary(at.START_RSS)
    points = _Summary(at.POINTS)
    size = _Summary(at.SIZE)  # the rss of the model zero
    variation = _Summary(at.VARIATION)  # the rss of the best constant
    score_squares = _Summary(at.SCORES)
    tested = _Summary(at.TESTED)
    excess_kurtosis = _Summary(at.KURTOSIS)
    neighbours = _Summary(at.NEIGHBOURS)  # the correlation of each score with the next
    inflation = _Summary(at.INFLATION)  # the most that correlation multiplies a variance by

    @staticmethod
    def width(parameters: int, free: int, robust: bool = False) -> int:
        of_loss = 1 + at.MOMENTS if robust else 0
        return at.REPORTED + parameters + 2 * free + free * (free + 1) // 2 + of_loss

    @property
    def iterations(self) -> Ints:
        return self.table[:, at.STEPS].astype(np.int64)

    @property
    def converged(self) -> Bools:
        return self.status <= at.EXACT

    @property
    def values(self) -> Floats:
        """Of all the parameters."""
        return self.table[:, at.REPORTED : at.REPORTED + self.parameters]

    @property
    def gradient(self) -> Floats:
        """Of half the objective."""
        return self._of_free[:, : self.free]

    @property
    def diagonal(self) -> Floats:
        """Of JᵀJ."""
        return self._of_free[:, self.free : 2 * self.free]

    @property
    def triangle(self) -> Floats:
        """The lower one of `covariance`, row by row."""
        return self._of_free[:, 2 * self.free : self.free * (self.free + 5) // 2]

    @property
    def covariance(self) -> Floats:
        """(JᵀJ)⁻¹, which means nothing where `inflation` is infinite."""
        return symmetric(self.triangle, self.free)

    @property
    def variances(self) -> Floats:
        """The diagonal of `covariance`."""
        places = np.arange(self.free)
        return self.triangle.T[places * (places + 3) // 2].T

    @property
    def scale(self) -> Floats:
        """Of a robust loss, else 1."""
        return self._of_loss[0] if len(self._of_loss) else np.ones(len(self.table))

    @property
    def dispersion(self) -> Floats:
        """The variance of unit weight, as the residuals show it."""
        points = self.points
        if not len(self._of_loss):
            return np.where(points > self.free, self.rss / (points - self.free), np.nan)
        _, curvatures, squares, weights = self._of_loss
        moments = np.array([curvatures, squares, self.score_squares, weights])
        return np.asarray(RobustLoss.dispersion_of(moments, points, self.free))

    def take_point(self, which: Ints, rows: Floats) -> None:
        """Moves some fits to the equally good points in other `rows`, and keeps their summary."""
        self.table[which, at.REPORTED :] = rows[:, at.REPORTED :]

    @property
    def _of_loss(self) -> Floats:
        return self.table.T[self.width(self.parameters, self.free) :]

    @property
    def _of_free(self) -> Floats:
        return self.table[:, at.REPORTED + self.parameters :]


def symmetric(triangles: Floats, size: int) -> Floats:
    """The matrices whose lower triangles are the rows of `triangles`."""
    index = np.arange(size)
    larger, smaller = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return np.transpose(triangles.T[larger * (larger + 1) // 2 + smaller])
