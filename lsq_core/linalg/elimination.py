"""Solves linear equalities Gz = d for some of the unknowns, which pivoted QR chooses."""

import numpy as np
from scipy import linalg

from lsq_core.arrays import Floats

_DEPENDENT = 1e-12  # what is left of a row of length one that repeats others


class Elimination:
    """The unknowns should be in like units. Rows may repeat others, or be zero."""

    def __init__(self, G: Floats) -> None:
        count, lengths = G.shape[1], np.hypot.reduce(G, axis=1, initial=0.0)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        Q, R, order = linalg.qr(G / self._lengths[:, None], mode="economic", pivoting=True)
        self.rank = rank = int(np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT))
        self._Q, self._R, self._eliminated = Q[:, :rank], R[:rank, :rank], order[:rank]
        basis = np.zeros((count, count - rank))
        basis[order[rank:], np.arange(count - rank)] = 1.0
        basis[self._eliminated] = -linalg.solve_triangular(self._R, R[:rank, rank:])
        self.basis: Floats = basis / np.linalg.norm(basis, axis=0)  # of all the z for which Gz = 0

    def correction(self, misses: Floats) -> Floats:
        """A change of the eliminated unknowns alone that adds so much to Gz."""
        change, rotated = np.zeros(len(self.basis)), (misses / self._lengths) @ self._Q
        change[self._eliminated] = linalg.solve_triangular(self._R, rotated, check_finite=False)
        return change
