"""The kernel's fits of some curves, which better fits may replace one by one."""

from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Floats, Ints
from lsq_core.kernels.fits import Fits

# Beyond these, the normal equations leave too few digits of the standard errors, or underflow.
_MOST_INFLATION = 1e9
_SMALLEST_SIZE = 1e-250
_NO_EFFECT = 1e-12  # of the rss: what doubling a parameter on a plateau would add to it
_SAME_COST = 1e-9


@dataclass(frozen=True)
class Attempt:
    """Each array has a row a curve."""

    fits: Fits
    start: Floats
    dispersion: Floats  # the variance of unit weight, as the residuals show it
    scale: Floats  # of a robust loss, else 1
    sound: Bools  # the fit needs no careful solver

    def __len__(self) -> int:
        return len(self.start)

    def rows(self, which: Ints | Bools) -> "Attempt":
        fits = replace(self.fits, table=self.fits.table[which], history=self.fits.history[which])
        return Attempt(fits, *(array[which] for array in self._arrays()[2:]))

    def overwrite(self, which: Ints, other: "Attempt") -> None:
        for array, new in zip(self._arrays(), other._arrays(), strict=True):
            array[which] = new

    def improve(self, which: Ints, other: "Attempt", preferred: Bools | bool = False) -> None:
        """Takes the `other` fits of the curves `which` where better, or as good and `preferred`."""
        mine = self.rows(which)
        # An estimated scale makes the costs of a robust loss incomparable, but is itself a measure.
        ratio = np.where(
            abs(other.scale / mine.scale - 1) > 0.01,
            other.scale / mine.scale,
            other.fits.cost / mine.fits.cost,
        )
        wins_tie = other.sound & (~mine.sound | preferred)
        better = np.where(wins_tie, ratio <= 1 + _SAME_COST, ratio < 1 - _SAME_COST)
        better = np.isfinite(other.fits.cost) & (better | np.isinf(mine.fits.cost))
        self.overwrite(which[better], other.rows(better))

    def _arrays(self) -> list[AnyArray]:
        fits = self.fits
        return [fits.table, fits.history, self.start, self.dispersion, self.scale, self.sound]


def is_sound(fits: Fits, start: Floats, free: Ints) -> Bools:
    """Whether a fit is well conditioned, and on no plateau."""
    sound: Bools = (fits.inflation < _MOST_INFLATION) & (fits.size > _SMALLEST_SIZE)
    least = _NO_EFFECT * fits.rss
    for place, index in enumerate(free):
        reach = np.maximum(fits.values[:, index] ** 2, start[:, index] ** 2)
        sound &= (fits.diagonal[:, place] * reach >= least) | (reach == 0)
    return sound
