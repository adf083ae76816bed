"""The Cholesky factor of a sparse semidefinite matrix H, scaled to a diagonal of ones.

Where H is singular to rounding, 1 is added to the pivot. That *pins* the unknown, as fixing it
would, so the factor gives a generalised inverse of H and a basis of its null space.
"""

from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.linalg.sparse import supernodal
from lsq_core.linalg.sparse.pattern import Pattern
from lsq_core.linalg.sparse.symbolic import Layout
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted

_PROBES = 4
_WORK_BETWEEN_CHECKS = 1e9


class SparseCholesky:
    """Of H + diag(shift·scales²). An infinite scale leaves its unknown out, with a solution of 0.

    Raises `Interrupted`. Vectors run along the first axis, in the unknowns' own units.
    """

    def __init__(
        self,
        upper: Pattern,
        layout: Layout,
        values: Floats,
        scales: Floats,
        control: Control,
        shift: float = 0.0,
    ) -> None:
        self._upper, self._layout, self._control = upper, layout, control
        diagonal = values[upper.starts[:-1]] + (shift * scales**2 if shift else 0.0)
        self.scales: Floats = np.where(np.isinf(scales), np.inf, np.sqrt(diagonal))
        self.scales[self.scales == 0] = 1.0
        self._panels = np.zeros(layout.panel_starts[-1])
        supernodal.load(layout.places, *upper, values, 1 / self.scales, self._panels)
        self._panels[self._diagonal] = np.isinf(scales) | (diagonal > 0)
        count, nodes = upper.size, len(layout.first) - 1
        probes = np.empty((0, count))
        if not shift:
            probes = np.random.default_rng(0).standard_normal((_PROBES, count))
        self._lengths, pinned = np.empty(count), np.zeros(count, bool)
        lines = np.full((3, nodes), -1)
        state = supernodal.Factoring(self._panels, probes, self._lengths, pinned, *lines)
        node = 0
        while (node := supernodal.factorise(layout, state, node, _WORK_BETWEEN_CHECKS)) < nodes:
            self._check()
        self._pinned_columns = np.flatnonzero(pinned)

    @property
    def pinned(self) -> Ints:
        """One unknown for each direction in which H is singular."""
        return np.sort(self._layout.order[self._pinned_columns])

    def solve(self, sides: Floats) -> Floats:
        return self._unwhitened(self._whitened(sides)).reshape(sides.shape)

    def whitened(self, sides: Floats) -> Floats:
        """L⁻¹g, whose squared norm is gᵀH⁻¹g."""
        return self._whitened(sides).T.reshape(sides.shape)

    def null_vectors(self, weights: Floats) -> Floats:
        """Mixes of a basis whose vectors have about length one. `weights` has a row a vector."""
        sides, pinned = np.zeros((weights.shape[1], self._upper.size)), self._pinned_columns
        sides[:, pinned] = weights.T / np.sqrt(self._lengths[pinned])
        return self._unwhitened(sides)

    @property
    def inverse_diagonal(self) -> Floats:
        return np.asarray(self._inverse[self._diagonal] / self.scales**2)

    def trace_with(self, values: Floats) -> float:
        """Of H⁻¹M, for the symmetric M that has these values in the pattern of H."""
        other = np.zeros_like(self._panels)
        supernodal.load(self._layout.places, *self._upper, values, 1 / self.scales, other)
        other[self._diagonal] /= 2
        return 2 * float(other @ self._inverse)

    @cached_property
    def _inverse(self) -> Floats:
        layout, inverse = self._layout, np.empty_like(self._panels)
        node = len(layout.first) - 2
        while (
            node := supernodal.invert(layout, self._panels, inverse, node, _WORK_BETWEEN_CHECKS)
        ) >= 0:
            self._check()
        return inverse

    @cached_property
    def _diagonal(self) -> Ints:
        return self._layout.places[self._upper.starts[:-1]]

    def _whitened(self, sides: Floats) -> Floats:
        rows = (sides.reshape(len(sides), -1).T / self.scales).take(self._layout.order, axis=1)
        supernodal.forward(self._layout, self._panels, rows)
        return rows

    def _unwhitened(self, rows: Floats) -> Floats:
        supernodal.backward(self._layout, self._panels, rows)
        solution = np.empty_like(rows)
        solution[:, self._layout.order] = rows
        return (solution / self.scales).T

    def _check(self) -> None:
        if reason := self._control.interruption():
            raise Interrupted(reason)
