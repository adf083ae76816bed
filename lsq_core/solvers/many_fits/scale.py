"""The scale of a robust loss in every lane, as `RobustLoss.robust_scale` defines it.

The median is found by bisection between the residuals themselves, which only counts them and so
needs no lane to move its own.
"""

import math

from lsq_core.arrays import Floats
from lsq_core.kernels.lanes import any_of, filled, larger, load, sqrt, where
from lsq_core.kernels.pack import Pack
from lsq_core.problem.losses import MEDIAN_OF_NORMAL, SMALLEST_SCALE
from lsq_core.runtime.jit import routine


@routine()
def robust_sigma(sizes: Floats, points: Pack, unknowns: int, wanted: Pack) -> Pack:
    """A lane has `points` of the `sizes`, and zeros for the rest. The `wanted` ones are finite."""
    largest = filled(0.0)
    for point in range(len(sizes)):
        largest = larger(load(sizes, point), largest)
    skipped = filled(max(unknowns, 1) - 1.0)
    kept = larger(points - skipped, 1.0)
    rank = (len(sizes) - 0.5) - 0.5 * kept  # of the median, from zero; it may lie between two
    low, high = filled(0.0), where(wanted, largest, 0.0)
    beyond = filled(0.0)  # from the lower of those two to the median
    while any_of(low < high):
        middle = larger(sqrt(low) * sqrt(high), low)
        count, below, above = _split(sizes, where(middle < high, middle, low))
        too_few, too_many = (low < high) & (count <= rank), (low < high) & (count > rank + 1.0)
        found = (low < high) & ~too_few & ~too_many
        beyond = where(found & (count < rank + 1.0), 0.5 * (above - below), beyond)
        low, high = where(too_few, above, low), where(too_many, below, high)
        low, high = where(found, below, low), where(found, below, high)
    sigma = larger((low + beyond) / MEDIAN_OF_NORMAL, SMALLEST_SCALE * largest)
    return where(sigma > 0.0, sigma, 1.0)


@routine(inline=True)
def _split(sizes: Floats, limit: Pack) -> tuple[Pack, Pack, Pack]:
    """How many are at most the `limit`, the largest of those, and the smallest of the others."""
    count, below, above = filled(0.0), filled(0.0), filled(math.inf)
    for point in range(len(sizes)):
        size = load(sizes, point)
        within = size <= limit
        count = where(within, count + 1.0, count)
        below = where(within, larger(size, below), below)
        above = where(within, above, where(size < above, size, above))
    return count, below, above
