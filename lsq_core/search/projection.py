"""Minimises ‖w∘(y − φ₀(θ) − Φ(θ)c)‖² from many starts θ, with the best c at every θ.

Variable projection (Golub and Pereyra, 1973) with Kaufman's Jacobian (1975), in a Marquardt
iteration. It only has to rank minima: a careful solver finishes the winner.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.jit import kernel
from lsq_core.kernels.blocks import run_block, set_scalars, workspace

_DEPENDENT = 1e-11  # a column that keeps less of its length than this is rounding error
_SMALLEST_COLUMN, _LARGEST_COLUMN = 1e-150, 1e150  # the careful solver squares them
_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-15
_MOST_DAMPING = 1e9

# The helpers allocate nothing and only kernels call them: they need no reference counts, which
# would cost more than their arithmetic, and no entry from Python, which is slow to compile.
_helper = partial(kernel, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_SUMS = {"reassoc", "contract"}  # vectorises sums, and keeps NaN


class Separable(NamedTuple):
    """A model and its data. The first `linear` parameters are c, the others θ."""

    basis: Any  # the tape of Φ's columns, then of the model
    slopes: Any  # the tape of the derivatives by θ
    columns: Floats  # a row a variable
    observed: Floats
    weight: Floats
    lower: Floats
    upper: Floats
    linear: int


@_helper(fastmath=_SUMS)
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@_helper(fastmath=_SUMS)
def _subtract(target: Floats, factor: float, vector: Floats) -> None:
    for i in range(target.size):
        target[i] -= factor * vector[i]


@_helper(fastmath=_SUMS)
def _size(vector: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += abs(vector[i])
    return total


@_helper()
def _scale(target: Floats, factor: float, vector: Floats) -> None:
    for i in range(target.size):
        target[i] = factor * vector[i]


@_helper()
def _tabulate(fit: Separable, tape: Any, space: Any, values: Floats, table: Floats) -> None:
    """Each root of `tape`, weighted, as a row of `table`."""
    uniforms, rows = space
    set_scalars(tape, uniforms, values)
    for first in range(0, fit.weight.size, rows.shape[1]):
        count = min(rows.shape[1], fit.weight.size - first)
        for variable in range(tape.columns):
            _scale(rows[variable][:count], 1.0, fit.columns[variable][first:])
        run_block(tape, uniforms, rows, count)
        weight = fit.weight[first:]
        for root in range(len(table)):
            target, source = table[root][first:], rows[tape.columns + root]
            for i in range(count):
                target[i] = weight[i] * source[i]


@_helper()
def _append(frame: Floats, triangle: Floats, place: int, column: Floats, wanted: bool) -> None:
    """A step of modified Gram–Schmidt. A column that adds nothing becomes a row of zeros."""
    unit, size = frame[place], _size(column)
    for row in range(len(triangle)):
        triangle[row, place] = 0.0
    if wanted and _SMALLEST_COLUMN < size < np.inf:
        _scale(unit, 1 / size, column)
        whole = _dot(unit, unit)
        for row in range(place):
            share = _dot(frame[row], unit)
            _subtract(unit, share, frame[row])
            triangle[row, place] = share * size
        left = _dot(unit, unit)
        if left > _DEPENDENT**2 * whole:
            _scale(unit, 1 / np.sqrt(left), unit)
            triangle[place, place] = np.sqrt(left) * size
            return
        for row in range(place):
            triangle[row, place] = 0.0
    for i in range(unit.size):
        unit[i] = 0.0


@_helper()
def _project(fit: Separable, space: Any, work: Any, values: Floats, residual: Floats) -> float:
    """Sets c in `values`, and returns the cost. A c that leaves its bounds is held on them."""
    basis, frame, triangle, shares, held = work
    for j in range(fit.linear):
        values[j], held[j] = 0.0, False
    _tabulate(fit, fit.basis, space, values, basis)
    for j in range(len(basis)):
        if not _size(basis[j]) < _LARGEST_COLUMN:
            return np.inf
    while True:
        for i in range(residual.size):
            residual[i] = fit.weight[i] * fit.observed[i] - basis[fit.linear, i]
        for j in range(fit.linear):
            if held[j]:
                _subtract(residual, values[j], basis[j])
        for j in range(fit.linear):
            _append(frame, triangle, j, basis[j], not held[j])
            shares[j] = _dot(frame[j], residual)
            _subtract(residual, shares[j], frame[j])
        if not _solve_and_hold(fit, triangle, shares, held, values):
            cost = _dot(residual, residual)
            return cost if cost < np.inf and _size(values) < np.inf else np.inf


@_helper()
def _solve_and_hold(
    fit: Separable, triangle: Floats, shares: Floats, held: Any, values: Floats
) -> bool:
    """Back substitution. Then holds the c that is farthest outside its bounds, if any is."""
    worst, farthest, bound = -1, -1.0, 0.0
    for j in range(fit.linear - 1, -1, -1):
        if held[j]:
            continue
        values[j] = shares[j] / triangle[j, j] if triangle[j, j] else 0.0
        for row in range(j):
            shares[row] -= triangle[row, j] * values[j]
        nearest = min(max(values[j], fit.lower[j]), fit.upper[j])
        distance = abs(values[j] - nearest) * triangle[j, j]
        if nearest != values[j] and distance > farthest:
            worst, farthest, bound = j, distance, nearest
    if worst >= 0:
        held[worst], values[worst] = True, bound
    return worst >= 0


@_helper()
def _linearise(
    fit: Separable, work: Any, slopes: Floats, values: Floats, residual: Floats, norms: Floats
) -> float:
    """Factors the projected Jacobian, and returns what a Gauss–Newton step would gain."""
    _, frame, triangle, shares, _ = work
    gain = 0.0
    for j in range(fit.linear, values.size):
        slope = slopes[j - fit.linear]
        pull = _dot(slope, residual)
        blocked = values[j] <= fit.lower[j] if pull < 0 else values[j] >= fit.upper[j]
        _append(frame, triangle, j, slope, not blocked)
        shares[j] = _dot(frame[j], residual)
        gain += shares[j] ** 2
        length = 0.0
        for row in range(fit.linear, j + 1):
            length = np.hypot(length, triangle[row, j])
        # A scale that fell at once would let a fading parameter run off to a plateau.
        norms[j] = max(length, norms[j] / 2, _SMALLEST_COLUMN)
    return gain


@_helper()
def _damped_step(
    first: int, triangle: Floats, shares: Floats, norms: Floats, damping: float, system: Floats
) -> None:
    """Solves (RᵀR + λD²)s = Rᵀz over the parameters from `first` on; s is `system`'s last row."""
    size = norms.size
    step = system[size]
    for j in range(first, size):
        step[j] = 0.0
        for k in range(first, size):
            system[j, k] = damping if j == k else 0.0
            for row in range(first, min(j, k) + 1):
                system[j, k] += (triangle[row, j] / norms[j]) * (triangle[row, k] / norms[k])
        for row in range(first, j + 1):
            step[j] += triangle[row, j] / norms[j] * shares[row]
    for j in range(first, size):
        for row in range(j + 1, size):
            ratio = system[row, j] / system[j, j]
            step[row] -= ratio * step[j]
            for k in range(j, size):
                system[row, k] -= ratio * system[j, k]
    for j in range(size - 1, first - 1, -1):
        step[j] /= system[j, j]
        for row in range(first, j):
            step[row] -= system[row, j] * step[j]
        step[j] /= norms[j]


@kernel(no_cfunc_wrapper=True)
def descend(fit: Separable, starts: Floats, steps: int, tolerance: float) -> tuple[Floats, Ints]:
    """Moves each row of `starts` in place; returns the costs and the evaluations spent."""
    size, points = starts.shape[1], fit.weight.size
    of_basis, of_slopes = workspace(fit.basis), workspace(fit.slopes)
    triangle, shares = np.zeros((size, size)), np.zeros(size)
    basis, frame = np.zeros((fit.linear + 1, points)), np.zeros((size, points))
    work = (basis, frame, triangle, shares, np.zeros(size, np.bool_))
    slopes, residual = np.zeros((size - fit.linear, points)), np.zeros(points)
    system, trial = np.zeros((size + 1, size)), np.zeros(size)
    costs, spent = np.zeros(len(starts)), np.zeros(len(starts), np.int64)
    for index in range(len(starts)):
        values = starts[index]
        cost = _project(fit, of_basis, work, values, residual)
        damping, moved, norms = _FIRST_DAMPING, True, np.zeros(size)
        while spent[index] < steps and cost < np.inf and damping < _MOST_DAMPING:
            if moved:
                _tabulate(fit, fit.slopes, of_slopes, values, slopes)
                if not _linearise(fit, work, slopes, values, residual, norms) > tolerance * cost:
                    break
            _damped_step(fit.linear, triangle, shares, norms, damping, system)
            for j in range(fit.linear, size):
                trial[j] = min(max(values[j] + system[size, j], fit.lower[j]), fit.upper[j])
            reached = _project(fit, of_basis, work, trial, residual)
            spent[index] += 1
            moved = reached < cost
            if moved:
                _scale(values, 1.0, trial)
                cost, damping = reached, max(damping / 8, _LEAST_DAMPING)
            else:
                damping *= 10
        costs[index] = cost
    return costs, spent + 1
