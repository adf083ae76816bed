"""The kernel's fits of some curves, which better fits may replace one by one."""

from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.search.doubts import FOR_MANY_FITS, UNSOUND, doubt_scores
from lsq_core.solvers.many_fits.fits import Fits
from lsq_core.statistics.summary import ResidualSummary

_SAME_COST = 1e-9  # relative; the kernel ends far nearer to a minimum than this
_SAME_SCALE = 0.01


@dataclass(frozen=True)
class Attempt:
    """Each array has a row a curve."""

    fits: Fits
    start: Floats
    dispersion: Floats  # the variance of unit weight, as the residuals show it
    sound: Bools  # the normal equations could finish the fit, and give its errors

    def __len__(self) -> int:
        return len(self.start)

    @property
    def residuals(self) -> ResidualSummary:
        fits = self.fits
        return ResidualSummary(
            fits.points, np.maximum(fits.points - fits.free, 0), fits.rss, fits.cost,
            self.dispersion, fits.size, fits.variation, fits.tested, fits.score_squares,
            fits.excess_kurtosis, fits.neighbours, compared=fits.tested,
        )  # fmt: skip

    def doubts(self, usual_dispersion: float = np.inf, deviations: float = FOR_MANY_FITS) -> Floats:
        """signs × curves"""
        scores = doubt_scores(self.residuals, self.fits.converged, deviations, usual_dispersion)
        scores[UNSOUND] = 2.0 * ~self.sound
        return scores

    def rows(self, which: Ints | Bools) -> "Attempt":
        fits = replace(self.fits, table=self.fits.table[which], history=self.fits.history[which])
        return Attempt(fits, *(array[which] for array in self._arrays()[2:]))

    def improve(self, which: Ints, other: "Attempt", preferred: Bools | bool = False) -> None:
        """Takes the `other` fits of the curves `which` where better, or as good and `preferred`."""
        mine = self.rows(which)
        # An estimated scale makes the costs of a robust loss incomparable, but is itself a measure.
        scales = other.fits.scale / mine.fits.scale
        ratio = np.where(abs(scales - 1) > _SAME_SCALE, scales, other.fits.cost / mine.fits.cost)
        wins_tie = other.sound & (~mine.sound | preferred)
        better = np.where(wins_tie, ratio <= 1 + _SAME_COST, ratio < 1 - _SAME_COST)
        better = np.isfinite(other.fits.cost) & (better | np.isinf(mine.fits.cost))
        for array, new in zip(self._arrays(), other._arrays(), strict=True):
            array[which[better]] = new[better]

    def _arrays(self) -> list[AnyArray]:
        fits = self.fits
        return [fits.table, fits.history, self.start, self.dispersion, self.sound]
