"""Moves a fit into a lane of the many-fits kernel, and its result out again."""

import math
from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.kernels.pack import LANES
from lsq_core.kernels.program import read_only
from lsq_core.kernels.tape import Tape
from lsq_core.problem.batch import Curves, rows_of_curves
from lsq_core.runtime.jit import routine
from lsq_core.solvers.many_fits import state as at
from lsq_core.solvers.many_fits.state import Lanes, Rules, Work, triangle

# What a lane remembers of its fit, so that data common to many fits are laid out once.
FIT, LENGTH, COLUMNS_AT, OBSERVED_AT, SIGMA_AT, OCCUPANT_FIELDS = range(6)


def layout(curves: Curves, which: Ints) -> tuple[Ints, Floats, Floats, Floats]:
    """The first fields of `Work`. One whole, contiguous array is not copied."""
    spans = np.empty((len(which), 4), dtype=np.int64)
    spans[:, 0] = curves.lengths[which]
    columns, spans[:, 1] = _flat(curves, list(curves.inputs.values()), which)
    observed, spans[:, 2] = _flat(curves, [curves.observed], which)
    sigma, spans[:, 3] = _flat(curves, [] if curves.sigma is None else [curves.sigma], which)
    return spans, columns, observed[0], sigma.reshape(-1)


def _flat(curves: Curves, arrays: Sequence[Floats], which: Ints) -> tuple[Floats, Ints | int]:
    """A row for each array, and where each curve begins in it."""
    points = curves.observed.shape[-1]
    if not len(arrays):
        return read_only(np.empty((0, 0))), 0
    if curves.edges is not None:
        rows, edges = rows_of_curves(curves.edges, which)
        chosen = np.array([np.broadcast_to(array, points)[rows] for array in arrays])
        return read_only(chosen), edges[:-1]
    count = max(len(array) if np.ndim(array) == 2 else 1 for array in arrays)
    whole = [np.broadcast_to(array, (count, points)) for array in arrays]
    if count == 1:
        return read_only(np.concatenate(whole)), 0
    if which.max() >= count:
        raise ValueError(f"There are only {count} curves.")
    if len(whole) == 1 and whole[0].flags.c_contiguous:
        return read_only(whole[0].reshape(1, -1)), which * points
    chosen = np.array([array[which].reshape(-1) for array in whole])
    return read_only(chosen), np.arange(len(which)) * points


@routine(inline=True)
def admit(
    tape: Tape, work: Work, rules: Rules, lanes: Lanes, scratch: Floats, occupant: Ints, lane: int
) -> None:
    fit, parameters = occupant[FIT], work.starts.shape[1]
    for index in range(parameters):
        lanes.uniforms[index, lane] = work.starts[fit, index]
    for index in range(parameters, parameters + at.FIRST_FACTOR):
        lanes.uniforms[index, lane] = work.scales[min(fit, len(work.scales) - 1)]
    for place in range(len(work.free)):
        index = work.free[place]
        low = lanes.lower[place, lane] = work.lower[min(fit, len(work.lower) - 1), index]
        high = lanes.upper[place, lane] = work.upper[min(fit, len(work.upper) - 1), index]
        start = work.starts[fit, index]
        lanes.uniforms[index, lane] = low if start < low else high if start > high else start
    lanes.summary[at.STEPS, lane] = -2.0 if rules.tuning else -1.0

    length, columns_at = work.spans[fit, 0], work.spans[fit, 1]
    observed_at, sigma_at = work.spans[fit, 2], work.spans[fit, 3]
    same_columns = occupant[LENGTH] == length and occupant[COLUMNS_AT] == columns_at
    if same_columns and occupant[OBSERVED_AT] == observed_at and occupant[SIGMA_AT] == sigma_at:
        return
    occupant[LENGTH], occupant[COLUMNS_AT] = length, columns_at
    occupant[OBSERVED_AT], occupant[SIGMA_AT] = observed_at, sigma_at
    variables = len(work.columns)
    observed, weights = work.observed[observed_at : observed_at + length], scratch[variables + 1]
    if tape.columns > variables + 1:
        count = _gather(work, fit, scratch)
        observed = scratch[variables, :count]
        for column in range(tape.columns):
            _into_lane(tape, lanes.rows, scratch[column], column, lane)
    else:
        _into_lane(tape, lanes.rows, observed, variables, lane)
        for column in range(0 if same_columns else variables):
            values = work.columns[column, columns_at : columns_at + length]
            _into_lane(tape, lanes.rows, values, column, lane)
    size, variation = _moments(observed, weights, rules.counts)
    lanes.summary[at.POINTS, lane] = len(observed)
    lanes.summary[at.SIZE, lane], lanes.summary[at.VARIATION, lane] = size, variation


@routine()
def _gather(work: Work, fit: int, scratch: Floats) -> int:
    """The points in use, as the tape's columns. Copies of the last, of weight zero, fill up."""
    variables, count = len(work.columns), 0
    for point in range(work.spans[fit, 0]):
        observed = work.observed[work.spans[fit, 2] + point]
        if not math.isnan(observed):
            for column in range(variables):
                scratch[column, count] = work.columns[column, work.spans[fit, 1] + point]
            scratch[variables, count] = observed
            sigma = work.sigma[work.spans[fit, 3] + point] if len(work.sigma) else 1.0
            scratch[variables + 1, count] = 1.0 / sigma
            count += 1
    for point in range(count, scratch.shape[1]):
        for column in range(variables + 1):
            scratch[column, point] = scratch[column, count - 1] if count else math.nan
        scratch[variables + 1, point] = 0.0
    return count


@routine()
def _into_lane(tape: Tape, rows: Floats, values: Floats, column: int, lane: int) -> None:
    packs, row = rows.shape[1] // LANES, tape.rows + column
    for first in range(0, len(values), packs):
        source, target = values[first:], rows[row, lane:]
        for point in range(min(packs, len(source))):
            target[np.uint64(point * LANES)] = source[point]  # unsigned: no test for wrapping
        row += tape.columns


@routine(fastmath={"reassoc"})
def _moments(observed: Floats, weights: Floats, counts: bool) -> tuple[float, float]:
    """The rss of the model zero and that of the best constant; for counts, as Pearson weighs."""
    if len(observed) == 0:
        return 0.0, 0.0
    origin = observed[0]
    total = first = second = 0.0
    for point in range(len(observed)):
        weight, shifted = weights[point] * weights[point], observed[point] - origin
        total += weight
        first += weight * shifted
        second += weight * shifted * shifted
    mean, variation = origin + first / total, second - first * first / total
    variance = mean if counts and mean > 0 else 1.0
    return (variation + total * mean * mean) / variance, variation / variance


@routine(inline=True)
def report(work: Work, rules: Rules, lanes: Lanes, lane: int, results: Floats, fit: int) -> None:
    """The summary, the parameters, the gradient, the diagonal of JᵀJ, and a matrix's triangle.

    For a robust loss, then its scale and the sums of its moments.
    """
    free, parameters = len(work.free), work.starts.shape[1]
    for row in range(at.SCORES):
        results[row, fit] = lanes.summary[row, lane]
    results[at.STEPS, fit] = max(results[at.STEPS, fit], 0.0)
    extras = lanes.normal[triangle(free + 1) :, lane]
    results[at.SCORES, fit] = extras[at.SUM_OF_SCORES]
    results[at.TESTED, fit] = extras[at.SUM_OF_TESTED] if rules.counts else results[at.POINTS, fit]
    results[at.KURTOSIS, fit] = extras[at.SUM_OF_KURTOSIS] if rules.counts else 0.0
    results[at.NEIGHBOURS, fit] = extras[at.SUM_OF_NEIGHBOURS] / extras[at.SUM_OF_SCORES]
    for index in range(parameters):
        results[at.REPORTED + index, fit] = lanes.uniforms[index, lane]
    of_free = results[at.REPORTED + parameters :]
    for place in range(free):
        results[at.REPORTED + work.free[place], fit] = lanes.x[place, lane]
        of_free[place, fit] = lanes.normal[triangle(free) + place, lane]
        of_free[free + place, fit] = lanes.normal[triangle(place) + place, lane]
    matrix = lanes.inverse if rules.inverts else lanes.normal
    for entry in range(triangle(free)):
        of_free[2 * free + entry, fit] = matrix[entry, lane]
    if rules.robust:
        of_loss = of_free[2 * free + triangle(free) :]
        of_loss[0, fit] = lanes.uniforms[parameters + at.FORMER_SCALE, lane]
        for moment in range(at.MOMENTS):
            of_loss[1 + moment, fit] = results[at.POINTS, fit] - extras[at.FIRST_MOMENT + moment]
