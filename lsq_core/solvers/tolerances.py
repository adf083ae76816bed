"""The thresholds that several solvers and the search share. Any other stands where it is used."""

from lsq_core.arrays import EPSILON

# Relative. Two solves whose objectives are this close have found one minimum, or equally good ones.
SAME_OBJECTIVE = 1e-6
RUNAWAY_GROWTH = 1e4  # of a parameter that the data do not hold, beyond its usual size
# Relative, of a parameter at two minima.
SAME_VALUE = 1e-4
SAME_SCALE = 1e-6  # relative, of a robust scale whose estimate has settled
_DERIVATIVE_ERROR = 100  # times the precision of a model that is not exact to rounding


def rank_cutoff(rcond: float | None, precision: float) -> float | None:
    """The given one; or else the errors of such a model's derivatives must not pass for rank."""
    return _DERIVATIVE_ERROR * precision if rcond is None and precision > EPSILON else rcond
