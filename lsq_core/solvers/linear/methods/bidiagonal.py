"""Golub–Kahan bidiagonalisation (1965), on which LSQR and LSMR are built.

It is that of M = [A; √ridge·I]·P, started from the residual at x0: βu₊ = Mv − αu and
αv₊ = Mᵀu₊ − βv. P is a diagonal preconditioner. The ridge has rows of its own, so that the
penalty stays centred on zero wherever the iteration starts.
"""

import math

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.iterate import Iterate
from lsq_core.solvers.linear.algebra import krylov_kernels as kernels
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.algebra.rows import (
    compressed,
    in_shares,
    rows_worth_a_vector,
    share_count,
)
from lsq_core.solvers.linear.least_squares import LeastSquares


class Bidiagonalisation:
    """`v` is the latest basis vector, and `step` is Pv: the same direction in terms of x."""

    def __init__(
        self, system: LeastSquares, x0: Floats, preconditioner: Floats | None, control: Control
    ) -> None:
        self._system, self._control = system, control
        self._preconditioner = np.ones_like(x0) if preconditioner is None else preconditioner
        self._stored = compressed(system.A) if sparse.issparse(system.A) else None
        self._least_rows = rows_worth_a_vector(system.A)
        self._threaded = share_count(system.A, self._least_rows) > 1
        inverse = 1 / self._preconditioner
        slope_weights = inverse / system.scale / math.sqrt(system.unknowns)
        self._weights = np.array([system.scale, inverse, slope_weights])

        self.start = system.at(x0)
        self.x = np.array(x0)
        # u is kept as βu, which saves a pass over it.
        self._u, self._ridge_u = -self.start.residual, -math.sqrt(system.ridge) * x0
        self.v, self.step = np.zeros_like(x0), np.zeros_like(x0)
        self._conclude(-self.start.gradient, math.hypot(norm(self._u), norm(self._ridge_u)))

    def extend(self) -> None:
        """The next β, u, α and v."""
        factor = self.alpha / self.beta
        pulled, squares = self._products(factor)
        if self._system.ridge:
            damping = math.sqrt(self._system.ridge)
            kernels.blend(self._ridge_u, -factor, self.step, damping)
            kernels.blend(pulled, 1.0, self._ridge_u, damping)
            squares += float(self._ridge_u @ self._ridge_u)
        self._conclude(pulled, math.sqrt(squares))

    def moved(
        self, size: float, direction: Floats, misfit: float, slope: float, along: Floats
    ) -> tuple[Iterate, float]:
        """Moves x. The method's recurrences give the residual's norm, and Mᵀr = slope·along."""
        system, x = self._system, np.empty(len(direction))
        length, plain, scaled, gradient, scaled_gradient = kernels.advance(
            self.x, size, direction, along, self._weights, x
        )
        self.x = x
        iterate = Iterate(x, misfit * misfit, abs(slope) * gradient, abs(size) * length)
        if system.ridge:
            iterate.objective = iterate.rss
            iterate.rss = max(iterate.rss - system.ridge * plain * plain, 0.0)
        else:
            system.split(iterate)
        if not misfit:
            return iterate, 0.0
        error = min(abs(slope) * scaled_gradient / misfit, misfit / (system.side_norm + scaled))
        return iterate, error

    def first(self) -> tuple[Iterate, float]:
        system = self._system
        return system.iterate(self.start), system.backward_error(self.start, recurred=True)

    def _conclude(self, pulled: Floats, beta: float) -> None:
        self.beta = beta
        self.alpha = kernels.next_basis_vector(
            self.v, self.step, pulled, beta, self._preconditioner
        )

    def _products(self, factor: float) -> tuple[Floats, float]:
        """Sets u to A·step − factor·u, and returns Aᵀu and ‖u‖²."""
        A, u, stored = self._system.A, self._u, self._stored
        if stored is None:
            kernels.blend(u, -factor, A @ self.step, 1.0)
            return u @ A, float(u @ u)
        if not self._threaded:
            return kernels.sparse_products(*stored, self.step, u, factor, 0, len(u))

        def share(rows: range) -> tuple[Floats, float]:
            return kernels.sparse_products(*stored, self.step, u, factor, rows.start, rows.stop)

        pulled, squares = zip(*in_shares(share, A, self._control, self._least_rows), strict=True)
        return sum(pulled[1:], pulled[0]), sum(squares)


def rotation(a: float, b: float) -> tuple[float, float, float]:
    """The cosine, the sine and the length of the rotation that takes (a, b) to (length, 0)."""
    length = math.hypot(a, b)
    return (a / length, b / length, length) if length else (math.nan,) * 3
