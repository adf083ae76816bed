"""Which unknowns the data determine, and the shortest of the solutions that fit equally well."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lsq_core.arrays import Floats, Ints
from lsq_core.linear.norms import by_row

_MOST_NOISE = 1e-10


@dataclass(frozen=True)
class RowSpace:
    """With columns of unit norm, the data fix z[basic] + coupling·z[dependent] and nothing else."""

    basic: Ints
    dependent: Ints
    coupling: Floats

    @classmethod
    def of_trapezoid(cls, R: Floats, order: Ints, noise: float) -> "RowSpace":
        """From a pivoted QR factorisation, cut to its rank."""
        rank = len(R)
        coupling = linalg.solve_triangular(R[:, :rank], R[:, rank:], check_finite=False)
        # Noise here would tie a well determined unknown to the others, by their ratio of units.
        coupling[np.abs(coupling) <= min(noise, _MOST_NOISE)] = 0
        return cls(order[:rank], order[rank:], coupling)

    @classmethod
    def spanned_by(cls, rows: Floats, noise: float) -> "RowSpace":
        R, order = linalg.qr(rows, mode="r", pivoting=True, check_finite=False)
        return cls.of_trapezoid(R, order, noise)

    @property
    def undetermined(self) -> Ints:
        tied = self.basic[self.coupling.any(axis=1)]
        return np.sort(np.concatenate([tied, self.dependent])).astype(np.int64)

    def spread(self, scale: Floats) -> float:
        """The ratio of the largest to the smallest unit among the unknowns that are tied."""
        tied = [self.basic[self.coupling.any(axis=1)], self.dependent[self.coupling.any(axis=0)]]
        units = scale[np.concatenate(tied)]
        return float(units.max() / units.min()) if units.size else 1.0

    def shortest(self, z: Floats, scale: Floats) -> Floats:
        """For each column of z, the x of least norm for which scale·x fits as z does."""
        fixed = z[self.basic] + self.coupling @ z[self.dependent]
        x = np.zeros_like(z)
        x[self.basic] = by_row(1 / scale[self.basic], fixed)
        tied = self.coupling.any(axis=1)
        if tied.any():
            unknowns = np.concatenate([self.basic[tied], self.dependent])
            normals = np.vstack([np.eye(np.count_nonzero(tied)), self.coupling[tied].T])
            normals = by_row(scale[unknowns], normals)
            # With sorted rows and pivoting, QR is accurate in each row (Cox and Higham, 1998).
            rows = np.argsort(-np.abs(normals).max(axis=1), kind="stable")
            Q, R, order = linalg.qr(normals[rows], mode="economic", pivoting=True)
            x[unknowns[rows]] = Q @ linalg.solve_triangular(R, fixed[tied][order], trans="T")
        return x
