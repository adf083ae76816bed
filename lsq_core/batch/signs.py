"""Signs that a curve is in the wrong minimum. Each is a score, and is suspect above one."""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.batch.attempt import Attempt
from lsq_core.kernels.fits import Fits

# FAINT is runs and noise together, each too weak to count alone.
UNSOUND, RUNS, UNEXPLAINED, NOISY, FAINT = SIGNS = range(5)

_EXACT = 1e-14  # of the data's variation
# Sound fits pass these limits but for about one in a million.
_DEVIATIONS, _FAINT_DEVIATIONS = 5.3, 2.7
_UNEVEN_NOISE = 2.0


def scores(attempt: Attempt, usual_dispersion: float = np.inf) -> Floats:
    """signs × curves"""
    fits = attempt.fits
    found = np.empty((len(SIGNS), len(attempt)))
    found[RUNS] = _runs(fits, _DEVIATIONS)
    # A robust loss sets its outliers aside, which the rss does not.
    left = np.fmin(fits.rss, attempt.dispersion * fits.points)
    found[UNEXPLAINED] = left / np.maximum(fits.variation - left, _EXACT * left)
    noise = attempt.dispersion / usual_dispersion
    found[NOISY] = noise / (_UNEVEN_NOISE * _chi_square_quantile(fits, _DEVIATIONS))
    louder = noise > _chi_square_quantile(fits, _FAINT_DEVIATIONS)
    found[FAINT] = _runs(fits, _FAINT_DEVIATIONS) * louder
    judged = (fits.rss > _EXACT * fits.variation) & (fits.variation > 0) & fits.converged
    found[~(judged & (found > 0))] = 0.0
    found[UNSOUND] = 2.0 * ~attempt.sound
    return found


def _runs(fits: Fits, deviations: float) -> Floats:
    """The odds of the residuals' correlation, over those of a limit by Fisher's transformation."""
    limit = np.tanh(deviations / np.sqrt(fits.points))
    return np.asarray(fits.neighbours * (1 - limit) / ((1 - fits.neighbours) * limit))


def _chi_square_quantile(fits: Fits, deviations: float) -> Floats:
    """Of the reduced chi-square, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * np.maximum(fits.points - fits.free, 1))
    root: Floats = 1 - spread + deviations * np.sqrt(spread)
    return root * root * root


def fits_poorly(found: Floats) -> Bools:
    """By its scores. A curve may be noisier than the others, and fit well."""
    return np.asarray((found[RUNS] > 1) | (found[UNEXPLAINED] > 1) | stands_out(found > 1))


def stands_out(shown: Bools) -> Bools:
    """Whether the residuals are unusually large and also hint at a pattern."""
    return np.asarray(shown[NOISY] & shown[FAINT])
