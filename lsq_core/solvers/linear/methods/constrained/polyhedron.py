"""The bounds and the constraints as one set of rows, in units of their own."""

from dataclasses import dataclass

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.linalg.covariance import row_norms
from lsq_core.problem.linear import Box, LinearConstraints
from lsq_core.solvers.linear.algebra.norms import positive
from lsq_core.solvers.linear.methods.constrained.working_set import Rows
from lsq_core.spec.limits import require_room

# A row is met within these shares of its own terms, and of the largest unknown.
_OF_TERMS, _OF_LARGEST = 1e-11, 1e-13
_ARRAYS = 4  # of the size of the rows, in the working set and its face


@dataclass(frozen=True)
class Polyhedron:
    """In z = scale·x. The scales are powers of two, so that a bound is met exactly."""

    rows: Rows
    scale: Floats
    constraints: LinearConstraints | None

    @classmethod
    def of(
        cls, box: Box | None, constraints: LinearConstraints | None, lengths: Floats, noise: float
    ) -> "Polyhedron":
        """`lengths` are those of the columns of A."""
        count, box = len(lengths), box or Box.open(len(lengths))
        size = count + (0 if constraints is None else len(constraints.lower))
        remedy = "Send fewer of them, or send A as a sparse matrix."
        require_room(8 * _ARRAYS * size * count, "The constraints", "constraints", remedy)
        G, lower, upper = np.empty((0, count)), np.empty(0), np.empty(0)
        if constraints is not None:
            G, lower, upper = constraints.matrix.toarray(), constraints.lower, constraints.upper
        # An unknown that only the constraints involve takes its units from them.
        seen = row_norms(G[:, lengths > 0] / lengths[lengths > 0])
        borrowed = np.abs(G[seen > 0] / seen[seen > 0, None]).max(axis=0, initial=0.0)
        scale = np.exp2(np.round(np.log2(positive(np.where(lengths > 0, lengths, borrowed)))))
        norms = positive(row_norms(G / scale))
        rows = Rows(
            np.vstack([np.eye(count), G / scale / norms[:, None]]),
            np.append(box.lower * scale, lower / norms),
            np.append(box.upper * scale, upper / norms),
            float(noise),
        )
        return cls(rows, scale, constraints)

    @property
    def equalities(self) -> Bools:
        return np.asarray(self.rows.lower == self.rows.upper)

    def clipped(self, z: Floats) -> Floats:
        return np.clip(z, self.rows.lower[: len(z)], self.rows.upper[: len(z)])

    def on_bounds(self, z: Floats) -> Bools:
        """The unknowns run along the last axis."""
        count = len(self.scale)
        return (z <= self.rows.lower[:count]) | (z >= self.rows.upper[:count])

    def tolerances(self, z: Floats, size: float = 0.0) -> Floats:
        """Of each row. `size` is that of any larger numbers from which z was computed."""
        terms = np.abs(self.rows.G) @ np.abs(z)
        return np.asarray(_OF_TERMS * terms + _OF_LARGEST * max(np.abs(z).max(), size))

    def contains(self, z: Floats, size: float = 0.0) -> bool:
        values = self.rows.G @ z
        misses = np.abs(np.clip(values, self.rows.lower, self.rows.upper) - values)
        return bool((misses <= self.tolerances(z, size)).all())
