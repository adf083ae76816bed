"""Convolution with an exponential decay, in one pass and with no transform.

On evenly spaced rows the decay is a geometric sequence, so each value follows from the one before.
Unlike a transform, that keeps its digits far out in the tail.
"""

import math

from lsq_core.arrays import EPSILON, Floats
from lsq_core.kernels.program import read_only
from lsq_core.runtime.jit import kernel, routine

_UNEVENNESS = 16 * EPSILON  # of the larger end: what rounding leaves of a straight line
_LARGEST_EXPONENT = 600.0


def convolve_decay(factor: Floats, exponent: Floats, other: Floats, out: Floats) -> bool:
    """Of factor·exp(exponent) with `other`, if the first two are straight lines along the rows."""
    return _convolve(read_only(factor), read_only(exponent), read_only(other), out)


@kernel()
def _convolve(factor: Floats, exponent: Floats, other: Floats, out: Floats) -> bool:
    steps = max(len(out) - 1, 1)
    slope, rate = (factor[-1] - factor[0]) / steps, (exponent[-1] - exponent[0]) / steps
    if not (
        abs(exponent[0]) < _LARGEST_EXPONENT
        and _is_straight(factor, slope)
        and _is_straight(exponent, rate)
    ):
        return False
    first, ratio = math.exp(exponent[0]), math.exp(rate)
    level, rise = first * factor[0], first * slope
    plain = weighted = 0.0  # Σ ratioʲ·other[row − j], and the same with each term times j
    for row in range(len(out)):
        weighted = ratio * (weighted + plain)
        plain = ratio * plain + (other[row] if row < len(other) else 0.0)
        out[row] = level * plain + rise * weighted
    return True


@routine()
def _is_straight(values: Floats, step: float) -> bool:
    allowed, misses = _UNEVENNESS * max(abs(values[0]), abs(values[-1])), 0
    for row in range(len(values)):
        misses += not abs(values[0] + step * row - values[row]) <= allowed
    return misses == 0
