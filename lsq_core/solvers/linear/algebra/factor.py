"""What a factorisation yields: a solution, the Hessian's inverse, and how far to trust them."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import lapack

from lsq_core.arrays import Floats, Ints, Sparse
from lsq_core.solvers.linear.algebra.norms import column_norms, spectral_norm

_ROUGHLY = 0.1


@dataclass(frozen=True)
class Factor:
    x: Floats
    root: Floats  # unknowns × rank; root·rootᵀ inverts the Hessian
    scale: Floats  # the norms of the columns
    condition: float  # of the part that was kept, in the caller's units
    scaled_condition: float  # with columns of equal norm: this is what costs digits
    singular_values: Floats | None = None
    undetermined: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # With dependent columns, a root in which the units of x do not amplify rounding.
    stable_root: Floats | None = None
    # How far rounding may have moved x along the solutions that fit equally well, relative to x.
    drift: float = 0.0

    @property
    def rank(self) -> int:
        return int(self.root.shape[1])

    @property
    def deviations(self) -> Floats:
        """The roots of the diagonal of the Hessian's inverse."""
        return column_norms(self.root.T)

    def shrunken(self, penalty: Sparse) -> tuple[Floats, float]:
        """With a ridge's rows: the same of H⁻¹AᵀAH⁻¹, and the trace of the hat matrix."""
        damped = penalty @ self.root
        kept = np.eye(self.rank) - damped.T @ damped
        variances = np.einsum("ij,ij->i", self.root @ kept, self.root)
        return np.sqrt(np.maximum(variances, 0.0)), float(np.trace(kept))

    def whitened(self, gradient: Floats) -> Floats:
        """Its squared norm is how far the objective lies above its minimum."""
        return (self.root if self.stable_root is None else self.stable_root).T @ gradient

    def newton_step(self, gradient: Floats) -> Floats:
        return -(self.root @ self.whitened(gradient))

    def embedded(self, columns: Ints, scale: Floats) -> "Factor":
        """As a factor of a matrix that has these among its `columns`, with zeros for the rest."""

        def padded(rows: Floats) -> Floats:
            whole = np.zeros((len(scale), *rows.shape[1:]))
            whole[columns] = rows
            return whole

        return replace(
            self,
            x=padded(self.x),
            root=padded(self.root),
            scale=scale,
            undetermined=columns[self.undetermined],
            stable_root=None if self.stable_root is None else padded(self.stable_root),
        )


def inverse_triangle(R: Floats) -> Floats:
    """Infinite when R is singular."""
    inverse: Floats
    inverse, singular = lapack.dtrtri(R) if R.size else (R.copy(), False)
    return np.full(R.shape, np.inf) if singular else inverse


def triangular_factor(x: Floats, R: Floats, scale: Floats) -> Factor:
    """From the triangle R of A with its columns divided by `scale`."""
    root = inverse_triangle(R)
    scaled_condition = spectral_norm(R, _ROUGHLY) * spectral_norm(root, _ROUGHLY)
    root /= scale[:, None]
    condition = spectral_norm(R * scale) * spectral_norm(root)
    return Factor(x, root, scale, condition, scaled_condition)
