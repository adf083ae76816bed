"""Which unknowns the data determine, and the shortest of the solutions that fit equally well."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from lsq_core.arrays import Floats, Ints
from lsq_core.solvers.linear.algebra.norms import by_row, column_norms, positive

_MOST_NOISE = 1e-10
_NEGLIGIBLE_DRIFT = 1e-11
_TRIALS, _MARGIN = 3, 10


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

    def drift(self, z: Floats, scale: Floats, noise: float) -> float:
        """How far `noise` in the coupling can move the shortest solution, relative to it."""
        units = scale[self.undetermined]
        bound = noise * float(units.max() / units.min())
        if bound < _NEGLIGIBLE_DRIFT or not z.any():
            return min(bound, _NEGLIGIBLE_DRIFT)
        # With unlike units the bound is rarely approached, so the effect is tried out.
        x, rng, moves = self.shortest(z, scale), np.random.default_rng(0), [0.0]
        sizes = noise * (self.coupling != 0) * (1 + np.abs(self.coupling))
        for _ in range(_TRIALS):
            shaken = replace(self, coupling=self.coupling + rng.normal(0, sizes))
            move = shaken.shortest(z, scale) - x
            moves.append(np.max(column_norms(move) / positive(column_norms(x))))
        return min(bound, _MARGIN * max(moves))

    def shortest(self, z: Floats, scale: Floats) -> Floats:
        """For each column of z, the x of least norm for which scale·x fits as z does."""
        fixed = z[self.basic] + self.coupling @ z[self.dependent]
        x = np.zeros_like(z)
        x[self.basic] = by_row(1 / scale[self.basic], fixed)
        tied = self.coupling.any(axis=1)
        if tied.any():
            unknowns = np.concatenate([self.basic[tied], self.dependent])
            normals = np.vstack([np.eye(int(tied.sum())), self.coupling[tied].T])
            normals = by_row(scale[unknowns], normals)
            # With sorted rows and pivoting, QR is accurate in each row (Cox and Higham, 1998).
            rows = np.argsort(-np.abs(normals).max(axis=1), kind="stable")
            Q, R, order = linalg.qr(normals[rows], mode="economic", pivoting=True)
            x[unknowns[rows]] = Q @ linalg.solve_triangular(R, fixed[tied][order], trans="T")
        return x
