"""Signs that a curve is in the wrong minimum. Each is a score, and is suspect above one."""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.batch.attempt import Attempt

UNSOUND, RUNS, UNEXPLAINED, NOISY = SIGNS = range(4)

# A correlation of neighbouring residuals that sound fits of few points may show too.
SUGGESTIVE = 0.4

_EXACT = 1e-14  # of the data's variation
# Sound fits pass these limits but for about one in a million.
_DEVIATIONS = 5.3
_UNEVEN_NOISE = 2.0


def scores(attempt: Attempt, usual_dispersion: float = np.inf) -> Floats:
    """signs × curves"""
    fits = attempt.fits
    found = np.empty((len(SIGNS), len(attempt)))
    limit = np.tanh(_DEVIATIONS / np.sqrt(fits.points))  # by Fisher's transformation
    found[RUNS] = fits.neighbours * (1 - limit) / ((1 - fits.neighbours) * limit)
    # A robust loss sets its outliers aside, which the rss does not.
    left = np.fmin(fits.rss, attempt.dispersion * fits.points)
    found[UNEXPLAINED] = left / np.maximum(fits.variation - left, _EXACT * left)
    # Wilson and Hilferty's quantile of a reduced chi-square.
    spread = 2 / (9 * np.maximum(fits.points - fits.free, 1))
    root = 1 - spread + _DEVIATIONS * np.sqrt(spread)
    found[NOISY] = attempt.dispersion / (usual_dispersion * _UNEVEN_NOISE * root * root * root)
    judged = (fits.rss > _EXACT * fits.variation) & (fits.variation > 0) & fits.converged
    found[~(judged & (found > 0))] = 0.0
    found[UNSOUND] = 2.0 * ~attempt.sound
    return found


def fits_poorly(attempt: Attempt, found: Floats) -> Bools:
    """`found` are the attempt's scores. A curve may be noisier than the others, and fit well."""
    return np.asarray((found[RUNS] > 1) | (found[UNEXPLAINED] > 1) | stands_out(attempt, found > 1))


def stands_out(attempt: Attempt, shown: Bools) -> Bools:
    """Whether the residuals are unusually large and also hint at a pattern."""
    return np.asarray(shown[NOISY] & (attempt.fits.neighbours > SUGGESTIVE))
