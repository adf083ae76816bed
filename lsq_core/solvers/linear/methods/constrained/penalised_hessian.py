"""Solves with H + GᵀWG for a sparse H and G, whose pattern is analysed once for every diagonal W.

A long row of G, such as a sum of all the unknowns, would fill the factor. So those are left out of
it, and added by the Sherman–Morrison–Woodbury formula.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from lsq_core.arrays import Floats, Ints, Sparse
from lsq_core.linalg.sparse.analysis import Analysis, most_entries
from lsq_core.linalg.sparse.null_space import NullSpace
from lsq_core.linalg.sparse.pattern import Gram, Pattern, upper_triangle
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.objective import Objective
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import ARRAY_MB, require_room

_SHIFT = 1e-13  # of the diagonal, for an H that only the constraints make definite


class PenalisedHessian:
    def __init__(self, objective: Objective, G: Sparse, kind: str, control: Control) -> None:
        count, self._control = objective.unknowns, control
        self._is_long = np.diff(G.indptr) > max(100, 4 * math.sqrt(count))
        require_room(24 * count * self._is_long.sum(), "The long rows", "constraints", _REMEDY)
        self._long, self._short = G[self._is_long].toarray(), G[~self._is_long]
        self._short.sort_indices()
        upper, values = _upper(objective)
        self._gram = _gram(self._short)
        keys = [_keys(upper), _keys(self._gram.upper)]
        union, places = np.unique(np.concatenate(keys), return_inverse=True)
        starts = np.searchsorted(union, count * np.arange(count + 1))
        pattern = Pattern(starts, (union % count).astype(np.uint32))
        if (analysis := Analysis.of(pattern, most_entries(), kind)) is None:
            raise _too_large()
        self.analysis, self._places = analysis, places[len(values) :]
        self._values = np.bincount(places[: len(values)], values, len(union)).astype(np.float64)
        self._values[starts[:-1]] += getattr(objective, "ridge", 0.0)

    def solver(self, weights: Floats) -> Callable[[Floats], Floats]:
        values = self._with(weights)
        scales = np.sqrt(values[self.analysis.upper.starts[:-1]])
        factor = self.analysis.factor(values, self._control, scales, _SHIFT)
        rows = (self._long * np.sqrt(weights[self._is_long, None]))[weights[self._is_long] > 0]
        if not len(rows):
            return factor.solve
        responses = factor.solve(rows.T)
        capacitance = linalg.pinvh(np.eye(len(rows)) + rows @ responses, atol=0.5, rtol=0.0)
        return lambda side: factor.solve(side) - responses @ (capacitance @ (side @ responses))

    def undetermined(self, weights: Floats) -> Ints:
        """The unknowns that can move without changing the objective or a row that has weight."""
        factor = self.analysis.factor(self._with(weights), self._control)
        if len(factor.pinned) <= np.count_nonzero(weights[self._is_long]):
            return np.empty(0, np.int64)
        return np.flatnonzero(NullSpace(sparse.csr_array((1, len(factor.scales))), factor).moved)

    def _with(self, weights: Floats) -> Floats:
        roots = np.repeat(np.sqrt(weights[~self._is_long]), np.diff(self._short.indptr))
        values = self._values.copy()
        values[self._places] += self._gram.values(self._short.data * roots)
        return values


_REMEDY = "Send fewer constraints or unknowns, or raise the limit."


def _upper(objective: Objective) -> tuple[Pattern, Floats]:
    (A := sparse.csr_array(objective.A, copy=True)).sum_duplicates()
    if not isinstance(objective, LeastSquares):
        return upper_triangle(A)
    gram = _gram(A)
    return gram.upper, gram.values(A.data)


def _gram(matrix: Sparse) -> Gram:
    if (gram := Gram.of(matrix, most_entries())) is None:
        raise _too_large()
    return gram


def _keys(upper: Pattern) -> Ints:
    return np.asarray(
        np.repeat(upper.size * np.arange(upper.size), np.diff(upper.starts)) + upper.indices
    )


def _too_large() -> LsqError:
    return ARRAY_MB.exceeded(
        "The constraints need a Cholesky factor that is too large", _REMEDY, "constraints"
    )
