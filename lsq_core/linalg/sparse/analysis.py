"""Chooses an order of elimination by its predicted fill, if any gives a factor that fits.

Eliminating first the groups of unknowns that no residual couples leaves their Schur complement in
the others. So that method is one more order, and the same kernels serve it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.sparse.cholesky import SparseCholesky
from lsq_core.linalg.sparse.ordering import minimum_degree, uncoupled_groups
from lsq_core.linalg.sparse.pattern import Gram, Pattern, graph_of
from lsq_core.linalg.sparse.symbolic import Fill, Layout
from lsq_core.runtime.control import Control
from lsq_core.spec.limits import ARRAY_MB, MEBIBYTE
from lsq_core.spec.phrases import count_of

_BYTES_AN_ENTRY = 10  # with the zeros that pad the panels
# For each non-zero, the work of a factorisation that takes as long as 300 steps of CG.
_WORK_OF_AN_ITERATION, _SLIGHT_WORK = 2e4, 1e9
_WORTH_ELIMINATING = 2 / 3  # of the unknowns
_NEAR_ENOUGH = 1.5  # in work; the Schur order has the more regular panels


def most_entries() -> float:
    """Of a factor that the limit on arrays allows."""
    return ARRAY_MB.value * MEBIBYTE / _BYTES_AN_ENTRY


def no_room() -> str:
    return f"A Cholesky factor would not fit in {ARRAY_MB.setting} = {ARRAY_MB.value}"


def worth_factoring(analysis: "Analysis", entries: int) -> bool:
    """Against iterating on a matrix with so many non-zeros."""
    return analysis.fill.work <= _WORK_OF_AN_ITERATION * entries + _SLIGHT_WORK


@dataclass(frozen=True)
class Analysis:
    """All the work that depends only on the pattern."""

    upper: Pattern
    graph: Pattern
    fill: Fill
    groups: int = 0  # that are eliminated first
    eliminated: int = 0  # the unknowns in them

    @classmethod
    def of(cls, upper: Pattern, most: float, kind: str = "auto") -> "Analysis | None":
        """`kind` is auto, schur or sparse_cholesky. None if the factor has over `most` entries."""
        graph, nothing = graph_of(upper), np.empty(0, np.int64)
        first, groups = (nothing, 0) if kind == "sparse_cholesky" else uncoupled_groups(graph)
        orders = [] if kind == "schur" else [(nothing, 0)]
        if kind == "schur" or (groups > 1 and len(first) >= _WORTH_ELIMINATING * upper.size):
            orders.append((first, groups))
        found = []
        for leading, count in orders:
            order = minimum_degree(graph, leading, most)
            if order is not None and (fill := Fill.of(graph, order, most)):
                found.append(cls(upper, graph, fill, count, len(leading)))
        return min(
            found, key=lambda one: one.fill.work / (_NEAR_ENOUGH if one.groups else 1), default=None
        )

    @property
    def reason(self) -> str:
        size = f"the sparse Cholesky factor has {self.fill.entries:,} entries"
        if not self.groups:
            return f"In an order of minimum degree, {size}."
        left = count_of(self.upper.size - self.eliminated, "unknown")
        return (
            f"No residual couples {count_of(self.groups, 'group')} of unknowns, so they are "
            f"eliminated first. That leaves a Schur complement in {left}, and {size}."
        )

    def factor(
        self, values: Floats, control: Control, scales: Floats | None = None, shift: float = 0.0
    ) -> SparseCholesky:
        scales = np.ones(self.upper.size) if scales is None else scales
        return SparseCholesky(self.upper, self._layout, values, scales, control, shift)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self.upper, self.graph, self.fill)


def analyse_gram(matrix: Sparse, most: float, kind: str = "auto") -> tuple[Gram, Analysis] | None:
    """Of JᵀJ."""
    longest = float(np.diff(matrix.indptr).max(initial=0))
    gram = Gram.of(matrix, most) if longest * longest / 2 <= most else None
    analysis = gram and Analysis.of(gram.upper, most, kind)
    return (gram, analysis) if gram and analysis else None
