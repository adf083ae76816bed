"""Steps for a sparse J: from a Cholesky factor of JᵀJ, or from products with J and Jᵀ alone.

Each mends the other. A few steps of conjugate gradients give back the digits that forming JᵀJ has
lost, and a factor rescues an iteration that has proved slow, as it is on a long chain.
"""

import math
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from lsq_core.arrays import Bools, Floats, Sparse
from lsq_core.linalg.conjugate_gradients import Preconditioner, Truncated, conjugate_gradients
from lsq_core.linalg.linearization import Damped, GaussNewtonStep, Linearization, norm
from lsq_core.linalg.sparse.analysis import Analysis, analyse_gram, most_entries
from lsq_core.linalg.sparse.cholesky import SparseCholesky
from lsq_core.linalg.sparse.covariance import SparseCovariance
from lsq_core.linalg.sparse.null_space import NullSpace
from lsq_core.linalg.sparse.pattern import Gram
from lsq_core.runtime.control import Control

_FOR_A_DECREMENT = 1e-4  # a tolerance that gives its size, which is all that is asked
_PATIENCE = 300  # iterations, before a preconditioner is sought
_MOST_FILL = 20  # entries of its factor, for each non-zero of J
_LEAST_SHIFT = 1e-13  # of the diagonal, so that rounding along a null space is not blown up


class SparseSolver:
    """Serves all the points of a solve, whose Jacobians have one pattern."""

    def __init__(
        self,
        control: Control,
        analysed: tuple[Gram, Analysis] | None = None,
        *,
        preconditions: bool = False,
    ) -> None:
        self.control, self.analysed, self.preconditions = control, analysed, preconditions
        self._sought = analysed is not None

    def seek_factor(self, matrix: Floats | Sparse) -> bool:
        """For an iteration, which is promised memory in proportion to J."""
        if not self._sought and sparse.issparse(matrix):
            most = min(_MOST_FILL * matrix.size, most_entries())
            self.analysed, self._sought = analyse_gram(matrix, most), True
        return self.analysed is not None


class SparseJacobian(Linearization):
    """A restricted one keeps the `whole`, whose pattern has been analysed."""

    def __init__(
        self,
        matrix: Floats | Sparse,
        residuals: Floats,
        solver: SparseSolver,
        part_of: tuple["SparseJacobian", Bools] | None = None,
    ) -> None:
        super().__init__(matrix, residuals)
        self.solver, self._part_of = solver, part_of

    def gauss_newton(self, rcond: float) -> GaussNewtonStep:
        return self._gauss_newton[0]

    def shortest_step(self, rcond: float, scales: Floats) -> Floats:
        (step, _, _), null_space = self._gauss_newton
        if null_space is None or not null_space.has_room_for_basis:
            return step
        return self._part(null_space.shortest(self._padded(step), self._padded(scales)))

    def damped(self, scales: Floats, damping: float) -> Damped:
        factor = self._factor(scales, damping)
        step = self._step(factor)
        length = norm(scales * step)
        return step, length, norm(factor.whitened(self._padded(scales**2 * step / length))) ** 2

    def damped_step(self, scales: Floats, damping: float) -> Floats:
        return self._step(self._factor(scales, damping))

    def truncated(self, scales: Floats, tolerance: float, radius: float = math.inf) -> Truncated:
        """By conjugate gradients on JD⁻¹, until that scaling has proved too little."""
        solver, most, spent = self.solver, 4 * len(scales) + 20, 0
        task = (self, scales, tolerance, radius, solver.control)
        if not solver.preconditions:
            found = conjugate_gradients(*task, min(most, _PATIENCE))
            if found.finished:
                return found
            solver.preconditions, spent = True, found.iterations
        precondition = None
        if solver.seek_factor(self._whole.matrix):
            # With this shift the first direction is a damped step that lies within the region.
            shift = norm(self.gradient / scales) / radius
            lengths = np.sqrt(shift * scales**2 + _LEAST_SHIFT * self.units**2)
            precondition = self._preconditioner(self._factor(lengths, 1.0), scales)
        found = conjugate_gradients(*task, most, precondition)
        return found._replace(iterations=spent + found.iterations)

    def covariance(self) -> SparseCovariance | None:
        """None if there is no room for a factor."""
        if not self.solver.seek_factor(self.matrix):
            return None
        return SparseCovariance(self.matrix, self._factor(self.units))

    @cached_property
    def _gauss_newton(self) -> tuple[GaussNewtonStep, NullSpace | None]:
        found, null_space = None, None
        if self.solver.preconditions and self.solver.analysed:
            factor = self._factor(self.units)
            if (null_space := NullSpace(self._whole.matrix, factor)).is_exact:
                found = conjugate_gradients(
                    self, self.units, _FOR_A_DECREMENT, math.inf, self.solver.control, _PATIENCE,
                    self._preconditioner(factor, self.units),
                )  # fmt: skip
        if found is None or not found.finished:
            found, null_space = self.truncated(self.units, _FOR_A_DECREMENT), None
        decrement = norm(self.matrix @ found.step) if found.finished else math.inf
        return GaussNewtonStep(found.step, decrement, found.finished), null_space

    @property
    def _whole(self) -> "SparseJacobian":
        return self if self._part_of is None else self._part_of[0]

    @cached_property
    def _normal(self) -> Floats:
        assert self.solver.analysed is not None
        return self.solver.analysed[0].values(np.asarray(self.matrix.data))

    def _factor(self, scales: Floats, shift: float = 0.0) -> SparseCholesky:
        assert self.solver.analysed is not None
        analysis, control = self.solver.analysed[1], self.solver.control
        return analysis.factor(self._whole._normal, control, self._padded(scales, np.inf), shift)

    def _step(self, factor: SparseCholesky) -> Floats:
        return -self._part(factor.solve(self._padded(self.gradient)))

    def _preconditioner(self, factor: SparseCholesky, scales: Floats) -> Preconditioner:
        return lambda gradient: scales * self._part(factor.solve(self._padded(scales * gradient)))

    def _padded(self, vector: Floats, filling: float = 0.0) -> Floats:
        if self._part_of is None:
            return vector
        whole = np.full(len(self._part_of[1]), filling)
        whole[self._part_of[1]] = vector
        return whole

    def _part(self, vector: Floats) -> Floats:
        return vector if self._part_of is None else vector[self._part_of[1]]

    def _of_columns(self, free: Bools) -> Self:
        # A twin, since a reference back to this one would leave both to the garbage collector.
        twin = copy(self)
        twin._restrictions = {}
        return type(self)(self.matrix[:, free], self.residuals, self.solver, (twin, free))
