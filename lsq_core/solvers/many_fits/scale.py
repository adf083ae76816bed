"""The scale of a robust loss in every lane, as `RobustLoss.robust_scale` defines it.

The median is found by a search that only counts the residuals on each side of a guess, so no lane
needs to move its own. The first guesses take the counts as proportional; bisection follows.
"""

import math

from lsq_core.arrays import Floats
from lsq_core.kernels.lanes import any_of, clipped, filled, larger, load, sqrt, store, where
from lsq_core.kernels.pack import Pack
from lsq_core.problem.losses import MEDIAN_OF_NORMAL, SMALLEST_SCALE
from lsq_core.runtime.jit import routine
from lsq_core.solvers.many_fits.state import POINTS, STEPS, TRIAL_SCALE, Lanes

_PROPORTIONAL_GUESSES = 6


@routine(inline=True)
def estimate_scale(lanes: Lanes, sizes: Floats, scale: Pack, tuning: float) -> None:
    """A lane has its own residuals' `sizes`, and zeros for the rest. `scale` is its last one."""
    points, largest, total = load(lanes.summary, POINTS), filled(0.0), filled(0.0)
    for point in range(len(sizes)):
        largest, total = larger(load(sizes, point), largest), total + load(sizes, point)
    is_first = load(lanes.summary, STEPS) < -1.0
    guess = where(is_first, 0.8 * total / points, scale * (MEDIAN_OF_NORMAL / tuning))
    kept = larger(points - (max(len(lanes.x), 1) - 1.0), 1.0)
    rank = (len(sizes) - 0.5) - 0.5 * kept
    highest = where(total < math.inf, largest, 0.0)  # such a trial is rejected in any case
    median = _ranked(sizes, rank, len(sizes) * 1.0 - points, guess, highest)
    sigma = larger(median / MEDIAN_OF_NORMAL, SMALLEST_SCALE * largest)
    store(lanes.summary, TRIAL_SCALE, tuning * where(sigma > 0.0, sigma, 1.0))


@routine()
def _ranked(sizes: Floats, rank: Pack, zeros: Pack, guess: Pack, high: Pack) -> Pack:
    """The size of that rank, from zero, or the mean of the two between which the rank lies."""
    low, beyond, guesses = filled(0.0), filled(0.0), 0
    while any_of(low < high):
        if guesses >= _PROPORTIONAL_GUESSES:
            guess = sqrt(low) * sqrt(high)
        guess = clipped(guess, low, high)
        guess = where(guess < high, guess, 0.5 * (low + high))
        count, below, above = _split(sizes, where(guess < high, guess, low))
        too_few, too_many = (low < high) & (count <= rank), (low < high) & (count > rank + 1.0)
        found = (low < high) & ~too_few & ~too_many
        beyond = where(found & (count < rank + 1.0), 0.5 * (above - below), beyond)
        low = where(too_few, above, where(found, below, low))
        high = where(too_many | found, below, high)
        guess = 0.5 * (below + above) * (rank + 1.0 - zeros) / (count + 0.25 - zeros)
        guesses += 1
    return low + beyond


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
