"""Signs that a minimum is not the lowest, in one fit or many. Each is a score, suspect above 1.

They decide only whether to look further. The verdict on the fit that is kept is `diagnose`'s.
"""

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.statistics.fit import Fit
from lsq_core.statistics.summary import NEGLIGIBLE_MISFIT, ResidualSummary, on_plateau

# FAINT is a pattern and loud residuals together, each too weak to count alone.
UNSOUND, PATTERN, UNEXPLAINED, NOISY, FAINT = SIGNS = range(5)

# How many standard deviations make a sign. A search takes as long as twenty single fits, and as
# ten thousand of a batch; sound fits pass the second limit but for one in ten million.
FOR_FEW_FITS, FOR_MANY_FITS = 2.5, 5.3
_UNEVEN_NOISE = 2.0  # how much the noise's variance may differ between curves
# Of J with columns of length one. A fit that has not ended may be on its way to a plateau.
_SINGULAR, _STILL_RUNNING = 1e9, 1e4


def doubt_scores(
    residuals: ResidualSummary,
    converged: Bools,
    deviations: float,
    usual_dispersion: float = np.inf,
) -> Floats:
    """signs × fits, with UNSOUND left at zero."""
    scores = np.zeros((len(SIGNS), len(converged)))
    fast_wave = residuals.alternation * np.sqrt(residuals.compared)
    scores[PATTERN] = np.maximum(residuals.pattern, fast_wave) / deviations
    # A robust loss sets its outliers aside, which the rss does not.
    left = np.fmin(residuals.rss, residuals.dispersion * residuals.points)
    scores[UNEXPLAINED] = left / np.maximum(residuals.variation - left, NEGLIGIBLE_MISFIT * left)
    if usual_dispersion < np.inf:
        noise = residuals.dispersion / usual_dispersion
        scores[NOISY] = noise / (_UNEVEN_NOISE * _chi_square_quantile(residuals.dof, deviations))
        louder = noise > _chi_square_quantile(residuals.dof, deviations / 2)
        scores[FAINT] = 2 * scores[PATTERN] * louder
    misfit = (residuals.rss > NEGLIGIBLE_MISFIT * residuals.variation) & (residuals.variation > 0)
    return np.where(converged & misfit & (scores > 0), scores, 0.0)


def _chi_square_quantile(dof: Floats, deviations: float) -> Floats:
    """Of the reduced chi-square, by Wilson and Hilferty's approximation."""
    variance = 2 / (9 * np.maximum(dof, 1))
    root: Floats = 1 - variance + deviations * np.sqrt(variance)
    return root * root * root


def is_misfit(scores: Floats) -> Bools:
    """A curve may be noisier than the others, and fit well."""
    shown = scores > 1
    return np.asarray(shown[PATTERN] | shown[UNEXPLAINED] | (shown[NOISY] & shown[FAINT]))


def fits_poorly(fit: Fit) -> bool:
    return bool(is_misfit(doubt_scores(fit.summary.residuals, np.ones(1, bool), FOR_FEW_FITS))[0])


def is_degenerate(fit: Fit) -> bool:
    """Whether some parameter, or some combination of them, has ceased to matter."""
    minimum, free, factor = fit.minimum, fit.problem.parameters.free, fit.covariance_factor
    norms, rss = minimum.column_norms, np.array([minimum.run.final.rss])
    if not (np.isfinite(norms) & (norms > 0)).all():
        return True
    if on_plateau(norms, minimum.values[free], minimum.start[free], rss)[0]:
        return True
    most = _SINGULAR if minimum.converged else _STILL_RUNNING
    return factor is not None and (factor.null_space.size > 0 or factor.condition > most)
