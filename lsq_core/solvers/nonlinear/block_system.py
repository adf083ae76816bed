"""The residuals and the Jacobian of a problem's blocks.

For a QR factorisation they are made a slab of rows at a time, so J is never held whole. For a
sparse solver J is kept as its non-zero entries. Matrices are transposed here, as models give
them: a row is a column of [J r].
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Floats, Ints
from lsq_core.linalg.sparse_jacobian import SparseJacobian
from lsq_core.linalg.triangle import merged, sum_of_products, triangle_of
from lsq_core.problem.block import EVERY_POINT, ResidualBlock
from lsq_core.problem.losses import SQUARES, Loss
from lsq_core.problem.problem import Problem, names_among
from lsq_core.runtime.control import Control
from lsq_core.runtime.threads import map_ranges
from lsq_core.solvers.nonlinear.jacobian_pattern import JacobianPattern, add_entries
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System

_NUMBERS_IN_A_SLAB = 1 << 17  # which fits the second-level cache
_WIDE = 128  # columns; from here a triangle is large, and LAPACK has threads of its own
_CHEAPER_DENSE = 10_000  # entries of J, up to which products with it cost less than a sparse one's


class _BoundBlock:
    """`columns` has, for each name in `by`, its column of J: one, or one a point. −1 is fixed."""

    def __init__(self, block: ResidualBlock, column_of: Ints, unknowns: int) -> None:
        self.block, self.by = block, names_among(block, column_of >= 0)
        self.jacobian = block.model.compiled_jacobian(self.by)
        own = column_of[block.slots]
        self.columns = own[own >= 0, None]
        if gathered := [column_of[at] for name, at in block.gathered.items() if name in self.by]:
            self.columns = np.vstack([np.repeat(self.columns, len(block), axis=1), *gathered])
        self.is_dense = not gathered and self.columns[:, 0].tolist() == list(range(unknowns))
        self._width = unknowns + 1

    def columns_at(self, span: slice) -> Ints:
        return self.columns if self.columns.shape[1] == 1 else self.columns[:, span]

    def scattered(self, rows: Floats, span: slice) -> Floats:
        """With a row for every unknown. Two names for one parameter, as in p[i] − p[j], add up."""
        if self.is_dense:
            return rows
        count = rows.shape[1]
        cells = self.columns_at(span) % self._width * count + np.arange(count)
        sums = np.bincount(cells.ravel(), rows[:-1].ravel(), self._width * count)
        whole = sums.astype(np.float64, copy=False).reshape(self._width, count)
        whole[-1] = rows[-1]
        return whole


class _Span(NamedTuple):
    bound: _BoundBlock
    points: slice

    def whitened(self, values: Floats) -> tuple[Floats, Floats]:
        """[J f] by the block's own parameters, and the response."""
        block = self.bound.block
        rows = block.whitened(self.bound.jacobian, values, self.points)
        return rows, block.whitened_observed[self.points]

    def least_squares(self, values: Floats) -> tuple[Floats, tuple[float, float, float]]:
        """[J r] after the loss; and the objective, the rss and the squared norm of the data."""
        (rows, observed), loss = self.whitened(values), self.bound.block.loss
        fitted = rows[-1]
        if loss is SQUARES:
            fitted -= observed
            rss = sum_of_products(fitted, fitted)
            return rows, (
                rss,
                0.0 if self.bound.block.is_prior else rss,
                sum_of_products(observed, observed),
            )
        objective, residuals, scales = loss.as_least_squares(fitted, observed)
        rss = float(loss.square(fitted, observed).sum())
        rows *= scales
        squared_data = sum_of_products(fitted, fitted)
        rows[-1] = residuals
        return rows, (objective, rss, squared_data)

    def weighted(self, values: Floats) -> tuple[Floats, tuple[float, ...]]:
        rows, observed = self.whitened(values)
        return rows * self.bound.block.loss.root_weight(rows[-1], observed), ()


_Rows = Callable[[_Span, Floats], tuple[Floats, tuple[float, ...]]]


class BlockSystem(System):
    def __init__(self, problem: Problem, values: Floats, control: Control) -> None:
        """`values` holds the fixed parameters."""
        self.loss, self.has_objective = (
            problem.loss,
            problem.loss is not SQUARES or bool(problem.priors),
        )
        self._values, self._free, self._control = values, problem.parameters.free, control
        self.problem, self.shape = problem, (problem.count, len(self._free))
        column_of = np.full(len(values), -1)
        column_of[self._free] = np.arange(len(self._free))
        self._blocks = [_BoundBlock(block, column_of, len(self._free)) for block in problem.blocks]
        self.precision = problem.precision
        self.has_costly_hessian = problem.blocks[0].model.expression is None
        self._slabs = list(_slabs(self._blocks, len(self._free) + 1))

    def with_loss(self, loss: Loss) -> "BlockSystem":
        """With the same solver."""
        other = BlockSystem(self.problem.with_loss(loss), self._values, self._control)
        other.solver = self.solver
        if "pattern" in vars(self):
            other.pattern = self.pattern
        return other

    @property
    def entries(self) -> int:
        """The most non-zeros that J can have."""
        return sum(len(bound.block) * len(bound.by) for bound in self._blocks)

    @cached_property
    def pattern(self) -> JacobianPattern:
        columns = [np.broadcast_to(b.columns, (len(b.by), len(b.block))) for b in self._blocks]
        return JacobianPattern(columns, self.shape[1])

    def may_have_kinks(self) -> bool:
        return any(bound.block.model.may_have_kinks(bound.by) for bound in self._blocks)

    def point(self, x: Floats) -> Point:
        triangle, (objective, rss, squared_data) = self._triangle(_Span.least_squares, x)
        return Point.from_triangle(
            x, triangle, objective, rss, math.sqrt(squared_data), self.precision
        )

    def for_steps(self, x: Floats) -> Point:
        if self.solver is None:
            return self.point(x)
        linearization, (objective, rss, squared_data) = self._whole(_Span.least_squares, x)
        return Point(x, linearization, objective, rss, math.sqrt(squared_data), self.precision)

    def sparse_information(self, point: Point) -> SparseJacobian:
        if not self.has_objective:
            return super().sparse_information(point)
        return self._whole(_Span.weighted, point.x)[0]

    def objective(self, x: Floats) -> float:
        values = self._all_values(x)
        return sum(span.least_squares(values)[1][0] for slab in self._slabs for span in slab)

    def crossed(self, old: Floats, new: Floats) -> Floats:
        total, values = np.zeros(len(old)), (self._all_values(old), self._all_values(new))
        for slab in self._slabs:
            before, after = (_slab(_Span.least_squares, slab, each)[0] for each in values)
            total += before[:-1] @ after[-1]
        return total

    def information(self, point: Point) -> Floats:
        if not self.has_objective:
            return super().information(point)
        return self._triangle(_Span.weighted, point.x)[0][:-1, :-1]

    def correction(self, point: Point) -> Floats:
        """Σ u·∇²f + Σ v·∇f∇fᵀ, where u is the gradient of the loss and v its extra curvature."""
        hessians = {bound: bound.block.model.compiled_hessian(bound.by) for bound in self._blocks}
        values, width = self._all_values(point.x), len(point.x) + 1
        half = np.zeros((width, width))  # the last row and column gather what is fixed
        for span in (span for slab in self._slabs for span in slab):
            if (hessian := hessians[span.bound]) is None:
                return super().correction(point)
            (rows, observed), block = span.whitened(values), span.bound.block
            gradient = rows[-1] - observed
            if block.loss is not SQUARES:
                _, residuals, scales = block.loss.as_least_squares(rows[-1], observed)
                gradient, extra = residuals * scales, block.loss.curvature(rows[-1], observed)
                whole = span.bound.scattered(rows, span.points)
                half += (whole * (extra - scales**2)) @ whole.T / 2
            if hessian.pairs:
                first, second = np.transpose(hessian.pairs)
                columns = span.bound.columns_at(span.points)
                terms = block.whitened(hessian.evaluate, values, span.points)
                terms = (terms @ gradient)[:, None] if columns.shape[1] == 1 else terms * gradient
                terms[first == second] /= 2
                np.add.at(half, (columns[first], columns[second]), terms)
        return np.asarray((half + half.T)[:-1, :-1])

    def rounding_error(self, point: Point) -> float:
        values, total = self._all_values(point.x), point.rounding_error**2
        for span in (span for slab in self._slabs for span in slab):
            block = span.bound.block
            if (evaluator := block.model.compiled_rounding_error()) is not None:
                errors = EPSILON * block.whitened(evaluator, values, span.points)[0]
                if block.loss is not SQUARES:
                    rows, observed = span.whitened(values)
                    errors *= block.loss.as_least_squares(rows[-1], observed).scales
                total += errors.dot(errors)
        return math.sqrt(total)

    def _triangle(self, rows_of: _Rows, x: Floats) -> tuple[Floats, tuple[float, ...]]:
        values = self._all_values(x)

        def reduce(start: int, stop: int) -> tuple[Floats, tuple[float, ...]]:
            rows, sums = _slab(rows_of, self._slabs[start], values)
            triangle = triangle_of(rows)
            for slab in self._slabs[start + 1 : stop]:
                rows, more = _slab(rows_of, slab, values)
                triangle, sums = merged([triangle, triangle_of(rows)]), _added([sums, more])
            return triangle, sums

        if len(self._slabs) == 1 or len(x) >= _WIDE:
            return reduce(0, len(self._slabs))
        triangles, sums = zip(*map_ranges(reduce, len(self._slabs), 1, self._control), strict=True)
        return merged(list(triangles)), _added(sums)

    def _whole(self, rows_of: _Rows, x: Floats) -> tuple[SparseJacobian, tuple[float, ...]]:
        """J and r themselves."""
        assert self.solver is not None
        values, parts = self._all_values(x), []
        is_full = math.prod(self.shape) <= _CHEAPER_DENSE or self._blocks[0].is_dense
        if is_full and not self.solver.analysed:
            rows, sums = _slab(rows_of, [_Span(each, EVERY_POINT) for each in self._blocks], values)
            return SparseJacobian(rows[:-1].T, rows[-1], self.solver), sums
        matrix = self.pattern.zeros()
        for bound, places in zip(self._blocks, self.pattern.places, strict=True):
            for slab in _slabs([bound], 4 * len(bound.by) + 1):
                rows, sums = rows_of(slab[0], values)
                add_entries(matrix.data, places[slab[0].points], np.require(rows, None, ["C", "W"]))
                parts.append((rows[-1].copy(), sums))
        residuals, each_sums = zip(*parts, strict=True)
        return SparseJacobian(matrix, np.concatenate(residuals), self.solver), _added(each_sums)

    def _all_values(self, x: Floats) -> Floats:
        values = self._values.copy()
        values[self._free] = x
        return values


def _slabs(blocks: list[_BoundBlock], width: int) -> Iterator[list[_Span]]:
    """Large blocks are divided, and small ones go together."""
    height, filled = max(_NUMBERS_IN_A_SLAB // width, 2 * width), 0
    slab: list[_Span] = []
    for bound in blocks:
        count = len(bound.block)
        size = height if bound.block.is_divisible else count
        for start in range(0, count, size):
            if filled >= height:
                yield slab
                slab, filled = [], 0
            slab.append(_Span(bound, EVERY_POINT if size >= count else slice(start, start + size)))
            filled += min(size, count - start)
    yield slab


def _slab(rows_of: _Rows, spans: list[_Span], values: Floats) -> tuple[Floats, tuple[float, ...]]:
    if len(spans) == 1:
        rows, sums = rows_of(spans[0], values)
        return spans[0].bound.scattered(rows, spans[0].points), sums
    parts, each_sums = zip(*(_slab(rows_of, [span], values) for span in spans), strict=True)
    return np.concatenate(parts, axis=1), _added(each_sums)


def _added(sums: Sequence[tuple[float, ...]]) -> tuple[float, ...]:
    return tuple(map(sum, zip(*sums, strict=True)))
