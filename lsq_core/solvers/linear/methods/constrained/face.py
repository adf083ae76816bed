"""Least squares with some rows held as equalities, by eliminating one unknown for each.

Björck, Numerical Methods for Least Squares Problems (1996), section 5.1.2.
"""

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.linalg.covariance import LEAK, row_norms
from lsq_core.linalg.elimination import Elimination
from lsq_core.linalg.svd import svd_of
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import by_row, spectral_norm
from lsq_core.solvers.linear.methods.constrained.polyhedron import Polyhedron
from lsq_core.solvers.linear.methods.constrained.working_set import ARTIFICIAL, LOWER, WorkingSet


class Face:
    """The `held` rows have these `values`. Rows that repeat others are left to follow them."""

    def __init__(self, polyhedron: Polyhedron, held: Ints, values: Floats) -> None:
        self._polyhedron, count = polyhedron, len(polyhedron.scale)
        is_bound = held < count
        self._fixed, self._bounds = held[is_bound], values[is_bound]
        self._G, self._values = polyhedron.rows.G[held[~is_bound]], values[~is_bound]
        self._free = np.setdiff1d(np.arange(count), self._fixed)
        self._elimination = Elimination(self._G[:, self._free])

    @classmethod
    def of_equalities(cls, polyhedron: Polyhedron) -> "Face":
        held = np.flatnonzero(polyhedron.equalities)
        return cls(polyhedron, held, polyhedron.rows.lower[held])

    @classmethod
    def of_working_set(cls, polyhedron: Polyhedron, state: WorkingSet) -> "Face":
        ends, rows = np.zeros(len(polyhedron.equalities), np.int64), polyhedron.rows
        ends[state.held[state.counters[0] :]] = state.end[state.counters[0] :]
        held = np.flatnonzero((ends != ARTIFICIAL) | polyhedron.equalities)
        return cls(polyhedron, held, np.where(ends == LOWER, rows.lower, rows.upper)[held])

    def entered(self, z: Floats) -> Floats:
        """z with the eliminated unknowns set so that the rows hold."""
        z = z.copy()
        z[self._fixed] = self._bounds
        for _ in range(2):  # the second mends the rounding of a long way
            z[self._free] += self._elimination.correction(self._values - self._G @ z)
        return z

    def projected(self, gradient: Floats) -> Floats:
        """Its parts along directions within the face, each of length one in x."""
        basis = by_row(1 / self._polyhedron.scale[self._free], self._elimination.basis)
        return np.asarray(gradient[self._free] @ basis / row_norms(basis.T))

    def factor(self, R: Floats, z: Floats) -> tuple[Factor, Floats]:
        """Its steps stay on the face. With the directions there that R does not see, in x."""
        scale, noise = self._polyhedron.scale, self._polyhedron.rows.noise
        basis = np.zeros((len(z), self._elimination.basis.shape[1]))
        basis[self._free] = self._elimination.basis
        if not basis.size:
            return Factor(z / scale, basis, scale, 1.0, 1.0), basis
        _, values, right = svd_of(R @ basis, thin=True)
        rank = np.count_nonzero(values > noise * max(values[0], 1.0))
        root, null = basis @ (right[:rank].T / values[:rank]), basis @ right[rank:].T
        moved = row_norms(null) > LEAK
        root, null = by_row(1 / scale, root), by_row(moved / scale, null)
        scaled_condition = float(max(values[0], 1.0) / values[rank - 1]) if rank else 1.0
        condition = spectral_norm(R * scale) * spectral_norm(root) if rank else 1.0
        undetermined = np.flatnonzero(moved)
        return Factor(z / scale, root, scale, condition, scaled_condition, None, undetermined), null
