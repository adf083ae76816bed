"""Minimises ‖Jp + r‖ by conjugate gradients (CGLS), as far as a tolerance or a trust region allows.

Steihaug, "The conjugate gradient method and trust regions in large scale optimization", 1983.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lsq_core.arrays import EPSILON, Bools, Floats, Sparse
from lsq_core.linalg.linearization import GaussNewtonStep, Linearization, norm
from lsq_core.runtime.control import Control

_Preconditioner: TypeAlias = Callable[[Floats], Floats]

_FOR_A_DECREMENT = 1e-4  # a tolerance that gives its size, which is all that is asked
_PATIENCE = 300  # iterations, before a preconditioner is sought
_MOST_FILL = 20  # entries of its factor, for each non-zero of J
_LEAST_SHIFT = 1e-13  # of the diagonal, so that rounding along a null space is not blown up


class Truncated(NamedTuple):
    step: Floats
    iterations: int
    finished: bool  # it met the tolerance or the edge


class MatrixFree(Linearization):
    """Needs only products with J and Jᵀ. One `solver` serves all the points of a solve."""

    def __init__(
        self, matrix: Floats | Sparse, residuals: Floats, solver: "ConjugateGradients"
    ) -> None:
        super().__init__(matrix, residuals)
        self.solver = solver

    def gauss_newton(self, rcond: float) -> GaussNewtonStep:
        step, _, solved = self.solver.solve(self, self.units, _FOR_A_DECREMENT)
        return GaussNewtonStep(step, norm(self.matrix @ step) if solved else math.inf, solved)

    def _of_columns(self, free: Bools) -> Self:
        return type(self)(self.matrix[:, free], self.residuals, self.solver)


class ConjugateGradients:
    """Works on JD⁻¹, and remembers whether that scaling has proved too little."""

    def __init__(self, control: Control) -> None:
        self._control = control
        self._slow = False

    def solve(
        self, model: Linearization, scales: Floats, tolerance: float, radius: float = math.inf
    ) -> Truncated:
        most = 4 * len(scales) + 20
        is_sparse, spent = sparse.issparse(model.matrix), 0
        if not (self._slow and is_sparse):
            patience = min(most, _PATIENCE) if is_sparse else most
            found = self._iterate(model, scales, tolerance, radius, patience, None)
            if found.finished or not is_sparse:
                return found
            self._slow, spent = True, found.iterations
        # With this shift the first direction is a damped step that lies within the region.
        shift = norm(model.gradient / scales) / radius
        banded = _banded_preconditioner(model.matrix @ sparse.diags_array(1 / scales), shift)
        found = self._iterate(model, scales, tolerance, radius, most, banded)
        return found._replace(iterations=spent + found.iterations)

    def _iterate(
        self,
        model: Linearization,
        scales: Floats,
        tolerance: float,
        radius: float,
        most: int,
        precondition: _Preconditioner | None,
    ) -> Truncated:
        matrix, transposed = model.matrix, model.matrix.T
        residuals, step = model.residuals.copy(), np.zeros(len(scales))
        gradient = model.gradient / scales
        direction = -(precondition(gradient) if precondition else gradient)
        squared = -direction.dot(gradient)
        target = tolerance**2 * squared
        # Below what rounding leaves in Jᵀr, the iteration would drift along the null space.
        rounding = 4 * EPSILON * norm(residuals) * float((model.column_norms / scales).max())
        for iteration in range(1, most + 1):
            image = matrix @ (direction / scales)
            curvature = image.dot(image)
            if not curvature > 0 or self._control.interruption():
                return Truncated(step / scales, iteration, bool(squared == 0))
            following = step + squared / curvature * direction
            if norm(following) > radius:
                return Truncated(_to_edge(step, direction, radius) / scales, iteration, True)
            step = following
            residuals += squared / curvature * image
            gradient = transposed @ residuals / scales
            steepest = precondition(gradient) if precondition else gradient
            previous, squared = squared, steepest.dot(gradient)
            if squared <= target or norm(gradient) <= rounding:
                return Truncated(step / scales, iteration, True)
            direction = squared / previous * direction - steepest
        return Truncated(step / scales, most, False)


def _to_edge(step: Floats, direction: Floats, radius: float) -> Floats:
    unit, inside = direction / norm(direction), step / radius
    along, room = inside.dot(unit), max(1 - inside.dot(inside), 0.0)
    edge: Floats = step + radius * (np.sqrt(along**2 + room) - along) * unit
    return edge


def _banded_preconditioner(matrix: Sparse, shift: float) -> _Preconditioner | None:
    """Solves with JᵀJ + shift·I, if its factor takes no more room than a few copies of J.

    That holds for chains and strips, on which plain CG needs as many iterations as there are links.
    A parameter that is coupled to very many others keeps only its diagonal entry.
    """
    normal = sparse.csr_array(matrix.T @ matrix)
    size, diagonal = normal.shape[0], normal.diagonal()
    widest = _MOST_FILL * matrix.nnz // size
    local = sparse.diags_array((np.diff(normal.indptr) <= widest).astype(np.float64))
    normal = sparse.csr_array(local @ normal @ local)
    order = reverse_cuthill_mckee(normal, symmetric_mode=True)
    lower = sparse.tril(normal[order][:, order], -1, format="coo")
    depth = lower.row - lower.col
    if depth.max(initial=0) > widest:
        return None
    band = np.zeros((depth.max(initial=0) + 1, size), order="F")
    band[depth, lower.col] = lower.data
    band[0] = (np.where(diagonal > 0, diagonal * (1 + _LEAST_SHIFT), 1.0) + shift)[order]
    factor, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    if failed:
        return None

    def solve(gradient: Floats) -> Floats:
        solution = np.empty(size)
        solution[order] = lapack.dpbtrs(factor, gradient[order], lower=True)[0]
        return solution

    return solve
