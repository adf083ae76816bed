"""What the many-fits kernel is given, and what it holds for the fits that are in its lanes."""

from typing import NamedTuple

from lsq_core.arrays import Floats, Ints
from lsq_core.runtime.jit import routine
from lsq_core.spec.codes import StopReason

# The rows of `Lanes.summary`. Those before REPORTED are part of a fit's result.
(
    STATUS, STEPS, COST, RSS, START_COST, START_RSS, POINTS, SIZE, VARIATION, INFLATION,
    SCORES, TESTED, KURTOSIS, NEIGHBOURS,
    DAMPING, GROWTH, PREDICTED, GAIN, ROUNDING, START_GRADIENT, TRIAL_SCALE, SUMMARY_ROWS,
) = range(22)  # fmt: skip
REPORTED = DAMPING

# A fit's status indexes `STOP_REASONS`. Those up to EXACT have converged.
SETTLED, FTOL, XTOL, GTOL, EXACT, STALLED, MAX_ITER, FAILED, RUNNING = map(float, range(9))
STOP_REASONS = (
    StopReason.FTOL, StopReason.FTOL, StopReason.XTOL, StopReason.GTOL, StopReason.NO_PROGRESS,
    StopReason.NO_PROGRESS, StopReason.MAX_ITER, StopReason.FAILED,
)  # fmt: skip

# What follows the triangle of products in `Lanes.sums`: the sums of `loss_terms`, and two more.
SUM_OF_COSTS, SUM_OF_SQUARES, SUM_OF_SCORES = range(3)
SUM_OF_TESTED, SUM_OF_KURTOSIS = range(3, 5)  # of counts
SUM_OF_FORMER_COSTS, *SUMS_OF_MOMENTS = range(3, 7)  # of a robust loss
FIRST_MOMENT, MOMENTS = SUMS_OF_MOMENTS[0], len(SUMS_OF_MOMENTS)
SUM_OF_NEIGHBOURS, LAST_SCORE, EXTRA_SUMS = range(7, 10)

# The uniforms that follow the parameters. The former scale is that of the accepted point's sums.
SCALE, FORMER_SCALE, FIRST_FACTOR = range(3)


class Rules(NamedTuple):
    """A tolerance of zero is never met."""

    max_iter: float
    tolerance: float
    ftol: float
    xtol: float
    gtol: float
    precision: float  # of the model
    bounded: bool
    terms: int  # how many `loss_terms` there are
    counts: bool  # the loss is Poisson's
    robust: bool
    tuning: float  # of a robust loss whose scale is to be estimated, else zero
    inverts: bool  # the result holds the inverse of JᵀJ, and not JᵀJ


class Work(NamedTuple):
    """`spans` has a row a fit: its length, and where it begins in the three arrays of data."""

    spans: Ints
    columns: Floats
    observed: Floats
    sigma: Floats  # empty when there is none
    starts: Floats  # a row a fit, as in `lower`, `upper` and `scales`, which may have just one
    lower: Floats
    upper: Floats
    scales: Floats
    free: Ints


class Lanes(NamedTuple):
    """Arrays of floats hold packs. A symmetric matrix is its lower triangle, row by row.

    Vectors cover the free parameters. With J their Jacobian and r the residuals, `sums` and
    `normal` hold [J r]ᵀ[J r], at the trial point and at the accepted one.
    """

    code: Ints  # the tape's body, pointed at the data of the block in hand
    reads: Ints  # the line, the field and the column of each place where it names one
    uniforms: Floats  # the first are the trial values of all the parameters
    rows: Floats  # the tape's, then the data: a row for each column in each block of points
    summary: Floats
    x: Floats
    lower: Floats
    upper: Floats
    step: Floats
    held: Floats  # 1 where a bound decides the step
    moves: Floats  # the steps of those that are held
    scales: Floats  # the largest diagonal of JᵀJ so far
    sums: Floats
    normal: Floats
    factor: Floats
    inverse: Floats
    sizes: Floats  # of the trial point's residuals, while a scale is estimated


@routine(inline=True)
def triangle(size: int) -> int:
    """The entries of a triangle, and so the place where row `size` of a larger one begins."""
    return size * (size + 1) // 2
