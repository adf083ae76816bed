"""Evaluates formulas at many points, from Python."""

from collections.abc import Sequence

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.formula.graph import Graph
from lsq_core.kernels.blocks import run_block, set_scalars, workspace
from lsq_core.kernels.tape import Tape, build_tape
from lsq_core.runtime.control import Control
from lsq_core.runtime.jit import kernel
from lsq_core.runtime.threads import map_ranges

_OPERATIONS_A_RANGE = 2_000_000  # enough to repay starting a thread


class Program:
    """The `roots` of a graph, as functions of `scalars` and of `columns` with a value a point."""

    def __init__(
        self, graph: Graph, roots: Sequence[int], scalars: Sequence[str], columns: Sequence[str]
    ) -> None:
        self.tape = build_tape(graph, roots, scalars, columns)
        self._roots, self._scalars = len(roots), len(scalars)

    def evaluate(
        self,
        scalars: Floats | Sequence[float],
        columns: Sequence[Floats] | Floats,
        *,
        count: int | None = None,
        out: Floats | None = None,
        control: Control | None = None,
    ) -> Floats:
        """One row a root. With no column there is one point, unless `count` says otherwise."""
        if count is None:
            count = len(columns[0]) if len(columns) else 1
        values = np.array(scalars, dtype=np.float64)
        table = _as_table(columns, count)
        result = np.empty((self._roots, count)) if out is None else out
        expected = ((self._scalars,), (self.tape.columns, count), (self._roots, count))
        if (values.shape, table.shape, result.shape) != expected:
            raise ValueError(f"The scalars, columns and output must have the shapes {expected}.")
        map_ranges(
            lambda start, stop: _evaluate(self.tape, values, table, result, start, stop),
            count,
            max(1024, _OPERATIONS_A_RANGE // (len(self.tape.body) + 1)),
            control,
        )
        return result

    __call__ = evaluate


def read_only(array: Floats) -> Floats:
    """A contiguous view of one numba type, whether or not the caller's array may be written."""
    view = np.ascontiguousarray(array, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def _as_table(columns: Sequence[Floats] | Floats, count: int) -> Floats:
    if len(columns) == 1:
        return read_only(columns[0][None])
    return read_only(np.asarray(columns) if len(columns) else np.empty((0, count)))


@kernel()
def _evaluate(
    tape: Tape, scalars: Floats, columns: Floats, out: Floats, start: int, stop: int
) -> None:
    uniforms, rows = workspace(tape)
    set_scalars(tape, uniforms, scalars)
    for first in range(start, stop, rows.shape[1]):
        count = min(rows.shape[1], stop - first)
        for column in range(tape.columns):
            _copy(columns[column, first:], rows[column], count)
        run_block(tape, uniforms, rows, count)
        for root in range(len(out)):
            _copy(rows[tape.columns + root], out[root, first:], count)


@kernel(inline=True)
def _copy(source: Floats, target: Floats, count: int) -> None:
    for index in range(count):
        target[index] = source[index]
