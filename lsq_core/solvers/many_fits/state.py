"""What the many-fits kernel is given, and what it holds for the fits that are in its lanes."""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.blocks import aligned_zeros, block_packs
from lsq_core.kernels.instructions import Extra
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.tape import Tape
from lsq_core.runtime.jit import routine
from lsq_core.spec.codes import StopReason
from lsq_core.spec.limits import require_room

# The rows of `Lanes.summary`. Those before REPORTED are part of a fit's result.
(
    STATUS, STEPS, COST, RSS, START_COST, START_RSS, POINTS, SIZE, VARIATION, INFLATION,
    SCORES, TESTED, KURTOSIS, NEIGHBOURS,
    DAMPING, GROWTH, PREDICTED, GAIN, ROUNDING, START_GRADIENT, SUMMARY_ROWS,
) = range(21)  # fmt: skip
REPORTED = DAMPING

# A fit's status indexes `STOP_REASONS`. Those up to EXACT have converged.
SETTLED, FTOL, XTOL, GTOL, EXACT, STALLED, MAX_ITER, FAILED, RUNNING = map(float, range(9))
STOP_REASONS = (
    StopReason.FTOL, StopReason.FTOL, StopReason.XTOL, StopReason.GTOL, StopReason.NO_PROGRESS,
    StopReason.NO_PROGRESS, StopReason.MAX_ITER, StopReason.FAILED,
)  # fmt: skip

# What follows the triangle of products in `Lanes.sums`. The first are `Loss.totals`.
(
    SUM_OF_COSTS, SUM_OF_SQUARES, SUM_OF_SCORES, SUM_OF_TESTED, SUM_OF_KURTOSIS, SUM_OF_NEIGHBOURS,
    LAST_SCORE, EXTRA_SUMS,
) = range(8)  # fmt: skip


class Rules(NamedTuple):
    """A tolerance of zero is never met."""

    max_iter: float
    tolerance: float
    ftol: float
    xtol: float
    gtol: float
    precision: float  # of the model
    bounded: bool
    has_loss: bool
    counts: bool  # the loss is Poisson's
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


@routine(inline=True)
def triangle(size: int) -> int:
    """The entries of a triangle, and so the place where row `size` of a larger one begins."""
    return size * (size + 1) // 2


def new_lanes(tape: Tape, free: int, points: int) -> Lanes:
    remedy = "Use fewer points a curve, as with 'where'."
    require_room(
        8 * LANES * tape.columns * points, f"Fitting curves of {points:,} points", None, remedy
    )
    packs = block_packs(tape.rows)
    rows = aligned_zeros(tape.rows + tape.columns * -(-points // packs), packs * LANES)
    sums = (free + 1) * (free + 2) // 2 + EXTRA_SUMS
    sizes = [len(tape.uniforms), SUMMARY_ROWS, *[free] * 7, *[sums] * 4]
    memory, ends = aligned_zeros(sum(sizes), LANES), np.cumsum(sizes).tolist()
    uniforms, *others = (memory[end - size : end] for size, end in zip(sizes, ends, strict=True))
    uniforms[:] = tape.uniforms[:, None]
    # The row of a constant derivative, such as an offset's, is filled once and for all.
    code, target, source = tape.body[:, :3].T
    constant = (code == Extra.COPY) & (source < 0)
    constant[constant] = tape.uniforms[~source[constant]] != 0
    rows[target[constant]] = tape.uniforms[~source[constant], None]
    body = tape.body[~constant]
    return Lanes(body, _column_reads(body, tape.columns), uniforms, rows, *others)


def _column_reads(code: Ints, columns: int) -> Ints:
    lines, fields = np.nonzero((code[:, 1:] >= 0) & (code[:, 1:] < columns))
    return np.column_stack([lines, fields + 1, code[lines, fields + 1]])
