"""Kernels for min ‖Rz − c‖ subject to lower ≤ Gz ≤ upper, by a primal active-set method.

Gill, Hammarling, Murray, Saunders and Wright, "User's guide for LSSOL", 1986. Rotations keep an
orthogonal basis whose first vectors leave the held rows unchanged, and R times that basis as a
triangle. The start holds each unknown artificially, and a row is let go only if the triangle stays
regular, so R may have any rank. R has columns of about length one, and G rows of length one, of
which the first are those of the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats, Ints
from lsq_core.runtime.jit import kernel, routine

LOWER, ARTIFICIAL, UPPER = 1, 0, -1  # the sign that a row's multiplier has if it should be held
_PARALLEL = 1e-12  # a step that changes a row by less, of its own length, runs along it


class Rows(NamedTuple):
    G: Floats
    lower: Floats
    upper: Floats
    noise: float  # what rounding may leave in the triangle in place of a zero


class WorkingSet(NamedTuple):
    """The places from `counters[0]` on each hold a row. The earlier ones are free directions."""

    z: Floats
    basis: Floats  # a vector a row
    triangle: Floats  # of R·basisᵀ, with c − Rz as one more column
    held_rows: Floats  # in that basis: an upper triangle too
    held: Ints  # each place's row of G
    end: Ints  # at which it is held
    counters: Ints  # the free directions; the steps since z last moved; 1 at a face's minimum
    multipliers: Floats
    step: Floats
    work: Floats

    @classmethod
    def at(cls, z: Floats, R: Floats, c: Floats) -> "WorkingSet":
        """For a feasible z, and a square triangle R."""
        size = len(z)
        triangle = np.ascontiguousarray(np.column_stack([R, c - R @ z]))
        places, counters = np.arange(size), np.array([0, 0, 1])
        return cls(
            z.copy(), np.eye(size), triangle, np.eye(size), places, np.full(size, ARTIFICIAL),
            counters, *np.zeros((3, size)),
        )  # fmt: skip

    def copy(self) -> "WorkingSet":
        return WorkingSet(*map(np.copy, self))  # type: ignore[arg-type]


@kernel()
def advance(state: WorkingSet, rows: Rows, size: float, most_steps: int) -> bool:
    """Whether the minimum is reached within so many steps. `size` is that of c."""
    return _advance(state, rows, size, most_steps)


@routine()
def _advance(state: WorkingSet, rows: Rows, size: float, most_steps: int) -> bool:
    for _ in range(most_steps):
        if state.counters[2] and not _release(state, rows, size):
            return True
        _move(state, rows)
    return False


@routine(fastmath={"contract"})
def _move(state: WorkingSet, rows: Rows) -> None:
    """Towards the minimum along the free directions, as far as the first row that is in the way."""
    free, size, U, step = state.counters[0], len(state.z), state.triangle, state.step
    for i in range(size):
        step[i] = 0.0
    squares = 0.0
    for j in range(free - 1, -1, -1):
        total = U[j, size]
        for k in range(j + 1, free):
            total -= U[j, k] * state.work[k]
        along = state.work[j] = total / U[j, j]
        squares += along * along
        for i in range(size):
            step[i] += along * state.basis[j, i]
    share, blocker, end, least = 1.0, -1, 0, _PARALLEL * math.sqrt(squares)
    for row in range(len(rows.G)):
        change = _row_times(rows, row, step)
        if abs(change) > least:
            limit = rows.lower[row] if change < 0 else rows.upper[row]
            reach = max((limit - _row_times(rows, row, state.z)) / change, 0.0)
            if reach < share:
                share, blocker, end = reach, row, LOWER if change < 0 else UPPER
    for i in range(size):
        state.z[i] += share * step[i]
    for j in range(free):
        U[j, size] *= 1 - share
    state.counters[1], state.counters[2] = 0 if share else state.counters[1] + 1, blocker < 0
    if blocker >= 0:
        _hold(state, rows, blocker, end)


@routine(inline=True, fastmath={"reassoc", "contract"})
def _row_times(rows: Rows, row: int, vector: Floats) -> float:
    if row < len(vector):
        return vector[row]  # type: ignore[no-any-return]
    total = 0.0
    for i in range(len(vector)):
        total += rows.G[row, i] * vector[i]
    return total


@routine(fastmath={"contract"})
def _release(state: WorkingSet, rows: Rows, size: float) -> bool:
    """Lets go of the row that promises most, if any lowers the objective or is only artificial."""
    free, count, U = state.counters[0], len(state.z), state.triangle
    misfit = _find_multipliers(state)
    scale = size
    for i in range(count):
        scale = max(scale, abs(state.z[i]))
    for _ in range(free, count):
        place = _most_promising(state, rows, rows.noise * misfit)
        if place < 0:
            break
        row, end = state.held[place], state.end[place]
        _let_go(state, place)
        pivot, gain = U[free, free], U[free, count]
        if abs(pivot) > rows.noise:
            leaves = end * gain * pivot * _row_times(rows, row, state.basis[free]) > 0
            if end == ARTIFICIAL or (leaves and abs(gain) > 4 * EPSILON * scale):
                return True
        _hold(state, rows, row, end)
        state.multipliers[free] = np.nan
    return False


@routine(fastmath={"contract"})
def _find_multipliers(state: WorkingSet) -> float:
    """Returns the residual's norm. Its part along the free directions is only rounding."""
    free, size, U, found = state.counters[0], len(state.z), state.triangle, state.multipliers
    squares = 0.0
    for j in range(free, size):
        found[j] = 0.0
    for i in range(free, size):
        squares += U[i, size] ** 2
        for j in range(i, size):
            found[j] -= U[i, j] * U[i, size]
    for i in range(free, size):
        found[i] /= state.held_rows[i, i]
        for j in range(i + 1, size):
            found[j] -= found[i] * state.held_rows[i, j]
    return math.sqrt(squares)


@routine()
def _most_promising(state: WorkingSet, rows: Rows, noise: float) -> int:
    """When z has not moved for long, the first row in place of the best: Bland's rule."""
    best, most, stalled = -1, -np.inf, state.counters[1] > 2 * len(state.z)
    for place in range(state.counters[0], len(state.z)):
        row, end, multiplier = state.held[place], state.end[place], state.multipliers[place]
        promise = abs(multiplier) if end == ARTIFICIAL else -end * multiplier
        if promise >= 0 if end == ARTIFICIAL else promise > noise / 16:
            rank = float(-row) if stalled else promise
            if rank > most and rows.lower[row] < rows.upper[row]:
                best, most = place, rank
    return best


@routine()
def _hold(state: WorkingSet, rows: Rows, row: int, end: int) -> None:
    place = state.counters[0] = state.counters[0] - 1
    for j in range(len(state.z)):
        state.held_rows[place, j] = _row_times(rows, row, state.basis[j])
    for j in range(place):
        _rotate(state, j, place, place)
    state.held[place], state.end[place] = row, end
    if row < len(state.z) and end != ARTIFICIAL:
        state.z[row] = rows.lower[row] if end == LOWER else rows.upper[row]


@routine()
def _let_go(state: WorkingSet, place: int) -> None:
    free = state.counters[0]
    for at in range(place, free, -1):
        state.held[at], state.end[at] = state.held[at - 1], state.end[at - 1]
        state.multipliers[at] = state.multipliers[at - 1]
        for j in range(len(state.z)):
            state.held_rows[at, j] = state.held_rows[at - 1, j]
    for at in range(place, free, -1):
        _rotate(state, at - 1, free + 1, at)
    state.counters[0] += 1


@routine(fastmath={"contract"})
def _rotate(state: WorkingSet, j: int, first: int, last: int) -> None:
    """Turns vectors j and j + 1 so that the `last` of these held rows loses its entry j."""
    T, U, basis, size = state.held_rows, state.triangle, state.basis, len(state.z)
    if T[last, j] == 0:
        return
    cos, sin = _angle(T[last, j + 1], T[last, j])
    for i in range(first, last + 1):
        T[i, j], T[i, j + 1] = cos * T[i, j] - sin * T[i, j + 1], sin * T[i, j] + cos * T[i, j + 1]
    for i in range(j + 2):
        U[i, j], U[i, j + 1] = cos * U[i, j] - sin * U[i, j + 1], sin * U[i, j] + cos * U[i, j + 1]
    for i in range(size):
        one, other = basis[j, i], basis[j + 1, i]
        basis[j, i], basis[j + 1, i] = cos * one - sin * other, sin * one + cos * other
    cos, sin = _angle(U[j, j], U[j + 1, j])
    for i in range(j, size + 1):
        U[j, i], U[j + 1, i] = cos * U[j, i] + sin * U[j + 1, i], cos * U[j + 1, i] - sin * U[j, i]
    T[last, j] = U[j + 1, j] = 0.0


@routine(inline=True)
def _angle(a: float, b: float) -> tuple[float, float]:
    squares = a * a + b * b
    length = math.sqrt(squares) if squares > 1e-290 else math.hypot(a, b)
    return (a / length, b / length) if length else (1.0, 0.0)


class Sides(NamedTuple):
    """A row a right-hand side."""

    residuals: Floats  # at the start that they share, as its `triangle` holds one
    sizes: Floats  # of c
    z: Floats
    deviations: Floats  # of z
    parameters: Floats  # the degrees of freedom that it takes up
    solved: Bools


@kernel()
def solve_sides(
    start: WorkingSet,
    state: WorkingSet,
    rows: Rows,
    penalty: Floats,
    sides: Sides,
    which: Ints,
    most_steps: int,
) -> None:
    """Each from the same `start`, in the room of `state`. `penalty` is the ridge's part of R."""
    size = len(start.z)
    root, damped = np.empty((size, size)), np.empty((len(penalty), size))
    for side in which:
        _restart(state, start, sides.residuals[side])
        sides.solved[side] = _advance(state, rows, sides.sizes[side], most_steps)
        sides.parameters[side] = _spread(state, penalty, root, damped, sides.deviations[side])
        _report(state, rows, sides.z[side], sides.deviations[side])


@routine()
def _restart(state: WorkingSet, start: WorkingSet, residuals: Floats) -> None:
    for i in range(len(start.z)):
        state.z[i], state.held[i], state.end[i] = start.z[i], start.held[i], start.end[i]
        state.triangle[i, len(start.z)] = residuals[i]
        for j in range(len(start.z)):
            state.basis[i, j], state.triangle[i, j] = start.basis[i, j], start.triangle[i, j]
            state.held_rows[i, j] = start.held_rows[i, j]
    state.counters[0], state.counters[1], state.counters[2] = start.counters[0], 0, 0


@routine(fastmath={"reassoc", "contract"})
def _spread(
    state: WorkingSet, penalty: Floats, root: Floats, damped: Floats, deviations: Floats
) -> float:
    """The rows of `root` have rootᵀ·root = H⁻¹ on the face; a ridge P takes H⁻¹PᵀPH⁻¹ off that."""
    free, size, U = state.counters[0], len(state.z), state.triangle
    parameters = float(free)
    for i in range(size):
        deviations[i] = 0.0
    for j in range(free):
        for i in range(size):
            total = state.basis[j, i]
            for k in range(j):
                total -= U[k, j] * root[k, i]
            root[j, i] = total / U[j, j]
            deviations[i] += root[j, i] ** 2
    for row in range(len(penalty)):
        for j in range(free):
            damped[row, j] = 0.0
            for i in range(size):
                damped[row, j] += penalty[row, i] * root[j, i]
            parameters -= damped[row, j] ** 2
        for i in range(size):
            total = 0.0
            for j in range(free):
                total += damped[row, j] * root[j, i]
            deviations[i] -= total * total
    return parameters


@routine()
def _report(state: WorkingSet, rows: Rows, z: Floats, variances: Floats) -> None:
    """An unknown that is held lies exactly on its bound. The variances become deviations."""
    for i in range(len(z)):
        z[i] = min(max(state.z[i], rows.lower[i]), rows.upper[i])
        variances[i] = math.sqrt(max(variances[i], 0.0))
    for place in range(state.counters[0], len(z)):
        row, end = state.held[place], state.end[place]
        if row < len(z) and end != ARTIFICIAL:
            z[row] = rows.lower[row] if end == LOWER else rows.upper[row]
