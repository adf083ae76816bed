"""Minimises ‖w∘(y − φ₀(θ) − Φ(θ)c)‖² from many starts θ, with the best c at every θ.

Variable projection (Golub and Pereyra, 1973) with Kaufman's Jacobian (1975), in a Marquardt
iteration. It only has to rank minima: the requested method finishes the winner.
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.formula.graph import Graph
from lsq_core.kernels.blocks import run_block, set_scalars, workspace
from lsq_core.kernels.callback import Callback, call
from lsq_core.kernels.program import Program
from lsq_core.kernels.tape import Tape, build_tape
from lsq_core.problem.block import ResidualBlock
from lsq_core.runtime.jit import kernel, routine
from lsq_core.search.gram_schmidt import (
    LARGEST_COLUMN,
    SMALLEST_COLUMN,
    append_column,
    damped_step,
    dot,
    scale,
    size_of,
    subtract,
)

_TOLERANCE = 1e-9  # of the gain that a full step predicts, relative to the cost
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.1, 1e-15, 1e9


class _Table(NamedTuple):
    """Some of the model's derivatives and then its value, whitened; and what computes them."""

    tape: Tape
    uniforms: Floats
    rows: Floats
    columns: Floats
    weight: Floats
    values: Floats
    callback: int  # if not zero, it takes the tape's place, and reads `parameters`
    parameters: Floats


class _State(NamedTuple):
    """The first `linear` parameters are c, the others θ. Q and R are those of [Φ, ∂/∂θ]."""

    linear: int
    lower: Floats
    upper: Floats
    observed: Floats  # weighted
    residual: Floats
    frame: Floats  # Q
    triangle: Floats  # R
    shares: Floats  # Qᵀ·residual
    held: Bools  # the c that are on a bound


class VariableProjection:
    """Of a block whose first `linear` parameters are c."""

    def __init__(self, block: ResidualBlock, linear: int) -> None:
        names, size, points = block.model.parameters, len(block.model.parameters), len(block)
        self._block, self._callbacks = block, list[Callback]()
        self._tables = self._table(names[:linear]), self._table(names[linear:])
        memory = (np.zeros(shape) for shape in (points, (size, points), (size, size), size))
        observed, held = block.whitened_observed.copy(), np.zeros(size, bool)
        self._state = _State._make((linear, *np.zeros((2, size)), observed, *memory, held))

    def minimise(
        self, starts: Floats, steps: int, lower: Floats, upper: Floats
    ) -> tuple[Floats, int]:
        """Moves each row of `starts` in place; returns the costs and the evaluations spent."""
        count, size = starts.shape
        self._state.lower[:], self._state.upper[:] = lower, upper
        costs, system, vectors = np.zeros(count), np.zeros((size + 1, size)), np.zeros((2, size))
        spent = _minimise(*self._tables, self._state, starts, steps, costs, system, vectors)
        for callback in self._callbacks:
            callback.reraise()
        return costs, spent

    def _table(self, by: tuple[str, ...]) -> _Table:
        block, evaluator = self._block, self._block.model.compiled_jacobian(by)
        values = np.zeros((len(by) + 1, len(block)))
        parameters = np.zeros(len(block.model.parameters))
        if isinstance(evaluator, Program):
            tape, address = evaluator.tape, 0
        else:
            callback = Callback(lambda: np.copyto(values, block.whitened(evaluator, parameters)))
            tape, address = build_tape(Graph(), [], [], []), callback.address
            self._callbacks.append(callback)
        columns = np.array(list(block.columns.values())).reshape(-1, len(block))
        weight = block.weight
        return _Table(tape, *workspace(tape), columns, weight, values, address, parameters)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def _minimise(
    basis: _Table,
    jacobian: _Table,
    state: _State,
    starts: Floats,
    steps: int,
    costs: Floats,
    system: Floats,
    vectors: Floats,
) -> int:
    trial, norms, spent = vectors[0], vectors[1], 0
    for index in range(len(starts)):
        values, cost, damping = starts[index], np.inf, _FIRST_DAMPING
        for j in range(values.size):
            trial[j], norms[j] = values[j], 0.0
        for step in range(steps + 1):
            for j in range(state.linear):
                trial[j] = 0.0
            if not _tabulate(basis, trial):
                return spent
            reached = _project(state, basis.values, trial)
            spent += 1
            if reached < cost:
                scale(values, 1.0, trial)
                cost, damping = reached, max(damping / 8, _LEAST_DAMPING)
                if step == steps:
                    break
                if not _tabulate(jacobian, values):
                    return spent
                if not _linearise(state, jacobian.values, values, norms) > _TOLERANCE * cost:
                    break
            else:
                damping *= 10
                if cost == np.inf or damping > _MOST_DAMPING:
                    break
            damped_step(state.linear, state.triangle, state.shares, norms, damping, system)
            for j in range(state.linear, values.size):
                trial[j] = min(max(values[j] + system[-1, j], state.lower[j]), state.upper[j])
        costs[index] = cost
    return spent


@routine()
def _tabulate(table: _Table, values: Floats) -> bool:
    """False if Python has raised."""
    if table.callback:
        scale(table.parameters, 1.0, values)
        return bool(call(table.callback))
    tape, rows = table.tape, table.rows
    set_scalars(tape, table.uniforms, values)
    for first in range(0, table.weight.size, rows.shape[1]):
        weight = table.weight[first : first + rows.shape[1]]
        for variable in range(tape.columns):
            scale(rows[variable][: weight.size], 1.0, table.columns[variable][first:])
        run_block(tape, table.uniforms, rows, weight.size)
        for root in range(len(table.values)):
            target, source = table.values[root][first:], rows[tape.columns + root]
            for i in range(weight.size):
                target[i] = weight[i] * source[i]
    return True


@routine()
def _project(state: _State, basis: Floats, values: Floats) -> float:
    """Sets c in `values`, and returns the cost. A c that leaves its bounds is held on them."""
    residual, held = state.residual, state.held
    for j in range(len(basis)):
        if not size_of(basis[j]) < LARGEST_COLUMN:
            return np.inf
    for j in range(state.linear):
        held[j], values[j] = state.lower[j] == state.upper[j], state.lower[j]
    while True:
        scale(residual, 1.0, state.observed)
        subtract(residual, 1.0, basis[state.linear])
        for j in range(state.linear):
            if held[j]:
                subtract(residual, values[j], basis[j])
        for j in range(state.linear):
            append_column(state.frame, state.triangle, j, basis[j], not held[j])
            state.shares[j] = dot(state.frame[j], residual)
            subtract(residual, state.shares[j], state.frame[j])
        if not _solve_and_hold(state, values):
            return dot(residual, residual) if size_of(values) < np.inf else np.inf


@routine()
def _solve_and_hold(state: _State, values: Floats) -> bool:
    """Back substitution. Then holds the c that is farthest outside its bounds, if any is."""
    triangle, shares = state.triangle, state.shares
    worst, farthest, bound = -1, -1.0, 0.0
    for j in range(state.linear - 1, -1, -1):
        if state.held[j]:
            continue
        values[j] = shares[j] / triangle[j, j] if triangle[j, j] else 0.0
        for row in range(j):
            shares[row] -= triangle[row, j] * values[j]
        nearest = min(max(values[j], state.lower[j]), state.upper[j])
        distance = abs(values[j] - nearest) * triangle[j, j]
        if nearest != values[j] and distance > farthest:
            worst, farthest, bound = j, distance, nearest
    if worst >= 0:
        state.held[worst], values[worst] = True, bound
    return worst >= 0


@routine()
def _linearise(state: _State, jacobian: Floats, values: Floats, norms: Floats) -> float:
    """Factors the projected Jacobian, and returns what a Gauss–Newton step would gain."""
    gain = 0.0
    for j in range(state.linear, values.size):
        derivative = jacobian[j - state.linear]
        downhill = dot(derivative, state.residual)
        blocked = values[j] <= state.lower[j] if downhill < 0 else values[j] >= state.upper[j]
        append_column(state.frame, state.triangle, j, derivative, not blocked)
        state.shares[j] = dot(state.frame[j], state.residual)
        gain += state.shares[j] * state.shares[j]
        length = 0.0
        for row in range(state.linear, j + 1):
            length = np.hypot(length, state.triangle[row, j])
        # A scale that fell at once would let a fading parameter run off to a plateau.
        norms[j] = max(length, norms[j] / 2, SMALLEST_COLUMN)
    return gain
