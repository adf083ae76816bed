"""min ‖Ax − b‖ through a sparse Cholesky factor of AᵀA; for a quadratic, of A itself.

Refinement gives back the digits that forming AᵀA loses, up to a condition number of about 10⁷.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.sparse.analysis import Analysis, analyse_gram
from lsq_core.linalg.sparse.cholesky import SparseCholesky
from lsq_core.linalg.sparse.null_space import NullSpace
from lsq_core.linalg.sparse.pattern import Gram, upper_triangle
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import largest_eigenvalue
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.objective import Objective

_ROUGHLY = 0.05
_NUDGE = 1e-3  # of the data's weight, for a central difference


@dataclass(frozen=True)
class SparseNormalEquations:
    """The Hessian of an objective, analysed but not yet factored."""

    objective: Objective
    analysis: Analysis
    values: Floats
    rows: Sparse | None = None  # of least squares: A, with the ridge's rows beneath it
    gram: Gram | None = None

    @classmethod
    def of(
        cls, objective: Objective, most_entries: float, kind: str = "auto"
    ) -> "SparseNormalEquations | None":
        """None if the factor would have more entries."""
        A = sparse.csr_array(objective.A)
        if not isinstance(objective, LeastSquares):
            upper, values = upper_triangle(A)
            analysis = Analysis.of(upper, most_entries, kind)
            return cls(objective, analysis, values) if analysis else None
        if objective.ridge:
            A = sparse.vstack([A, objective.penalty_rows], "csr")
        if not A.has_canonical_format:
            (A := A.copy()).sum_duplicates()
        if (analysed := analyse_gram(A, most_entries, kind)) is None:
            return None
        return cls(objective, analysed[1], analysed[0].values(A.data), A, analysed[0])

    @cached_property
    def values_of_data(self) -> Floats:
        return self._values_among(penalised=False)

    @cached_property
    def values_of_penalty(self) -> Floats:
        return self._values_among(penalised=True)

    def _values_among(self, penalised: bool) -> Floats:
        assert self.gram and self.rows is not None and isinstance(self.objective, LeastSquares)
        is_penalty = np.arange(self.rows.size) >= self.rows.indptr[self.objective.points]
        return self.gram.values(self.rows.data * (is_penalty == penalised))

    def factor(self, control: Control) -> "SparseFactor | None":
        """None if the Hessian is nearly singular, or singular in too many directions."""
        objective, empty = self.objective, self.values[self.analysis.upper.starts[:-1]] == 0
        cholesky = self.analysis.factor(self.values, control, np.where(empty, np.inf, 1.0))
        null = None if self.rows is None else NullSpace(self.rows, cholesky)
        if len(cholesky.pinned) and not (null and null.has_room_for_basis and null.is_exact):
            return None
        solve = (lambda g: null.shortest(cholesky.solve(g))) if null else cholesky.solve
        conditions = (self._condition(solve, units) for units in (1.0, objective.scale))
        undetermined = np.flatnonzero(empty | null.moved if null else empty)
        return SparseFactor(
            solve(objective.moment), np.empty((objective.unknowns, 0)), objective.scale,
            next(conditions), next(conditions), None, undetermined,
            equations=self, cholesky=cholesky, solve=solve, control=control,
        )  # fmt: skip

    def _condition(self, solve: Callable[[Floats], Floats], units: Floats | float) -> float:
        objective, count = self.objective, self.objective.unknowns
        largest = largest_eigenvalue(
            lambda v: objective.hessian_times(v / units, objective.A @ (v / units)) / units,
            count,
            _ROUGHLY,
        )
        ratio = largest * largest_eigenvalue(lambda v: solve(v * units) * units, count, _ROUGHLY)
        return max(ratio if self.rows is None else math.sqrt(abs(ratio)), 1.0)


@dataclass(frozen=True, kw_only=True)
class SparseFactor(Factor):
    """It has no `root`."""

    equations: SparseNormalEquations
    cholesky: SparseCholesky
    solve: Callable[[Floats], Floats] = field(repr=False)
    control: Control

    @property
    def rank(self) -> int:
        return int(np.isfinite(self.cholesky.scales).sum()) - len(self.cholesky.pinned)

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self.cholesky.inverse_diagonal)

    def newton_step(self, gradient: Floats) -> Floats:
        return -self.solve(gradient)

    def shrunken(self, penalty: Sparse) -> tuple[Floats, float]:
        """H⁻¹MH⁻¹, where M is AᵀA, is minus the derivative of (H + tM)⁻¹ by t."""
        equations, data = self.equations, self.equations.values_of_data
        less, more = (
            equations.analysis.factor(equations.values + t * data, self.control).inverse_diagonal
            for t in (-_NUDGE, _NUDGE)
        )
        variances = np.maximum(less - more, 0.0) / (2 * _NUDGE)
        return np.sqrt(variances), self.cholesky.trace_with(data)
