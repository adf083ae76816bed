"""The feet when errors are correlated between points, so that all must be found together.

Minimises δᵀMₓ⁻¹δ + cᵀM_y⁻¹c over the shifts δ, where c = φ(x + δ) − y. Each step factors the
gaps' effective covariance S = M_y + VMₓV, with V = diag(∂φ/∂x). It is the step of `geometry.py`
with matrices in place of numbers, and GMRES for Newton's correction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from lsq_core.arrays import Floats
from lsq_core.linalg.linearization import norm
from lsq_core.problem.block import ResidualBlock
from lsq_core.runtime.control import Control
from lsq_core.solvers.odr.feet import Feet
from lsq_core.solvers.odr.surface import Surface, Tangent, dot

_MOST_STEPS = 50
_MOST_HALVINGS = 30
_MOST_PRODUCTS = 30
# Both are relative to the distance.
_CONVERGED = 1e-11
_TOO_SHORT_TO_JUDGE = 1e-4


@dataclass(frozen=True)
class _Linearised:
    tangent: Tangent
    factor: Floats  # the lower triangle L for which LLᵀ = S
    residuals: Floats
    multipliers: Floats


class CorrelatedFeet:
    def __init__(
        self, block: ResidualBlock, surface: Surface, table: Floats, control: Control
    ) -> None:
        self._surface, self._table, self._control = surface, table, control
        self._block, self._implicit = block, block.model.implicit
        self._covariances = [block.covariance_x.get(name) for name in surface.moving]
        self._correlations = [
            None if each is None else each.matrix / np.outer(each.sigma, each.sigma)
            for each in self._covariances
        ]

    def find(self, values: Floats, u: Floats) -> Feet:
        """From the shifts `u`, or from none if that is better."""
        unshifted = np.zeros_like(u)
        if not (self._implicit or self._merit(values, u) < self._merit(values, unshifted)):
            u = unshifted
        at, previous = self._linearise(values, u), np.inf
        for _ in range(_MOST_STEPS):
            if at is None or self._control.interruption():
                break
            step = self._step(values, u, at)
            length, distance = norm(step.ravel()), norm(at.residuals)
            rounding = norm(at.tangent.rounding / np.diag(at.factor))
            short = length <= _TOO_SHORT_TO_JUDGE * distance + rounding
            if length <= _CONVERGED * distance or (short and length > previous / 2):
                return self._feet(u, at, 1.0)
            moved = u + step if short else self._search(values, u, step, at)
            if moved is None:
                break
            u, previous, at = moved, length, self._linearise(values, moved)
        if at is not None and self._control.interruption() and self._implicit:
            return self._feet(u, at, 1.0)  # to first order, which beats having no result
        if at is None or self._implicit:
            undefined = np.full((len(self._surface.free) + 1, u.shape[1]), np.nan)
            return Feet(u, undefined, undefined[0])
        # Stalled, as at a kink: the tangent would promise a distance that these shifts lack.
        return self._feet(u, at, np.sqrt(self._merit(values, u)) / norm(at.residuals))

    def _feet(self, u: Floats, at: _Linearised, stretch: float) -> Feet:
        jacobian = _forward(at.factor, at.tangent.jacobian.T).T
        rows = np.vstack([jacobian / stretch, at.residuals * stretch])
        return Feet(u, rows, self._block.observed / np.diag(at.factor))

    def _linearise(self, values: Floats, u: Floats) -> _Linearised | None:
        tangent, covariance = self._surface.tangent(values, self._table, u), self._block.covariance
        effective = (
            np.diag(self._table[-1] ** 2) if covariance is None else covariance.matrix.copy()
        )
        for normal, correlation in zip(tangent.normal, self._correlations, strict=True):
            if correlation is None:
                effective[np.diag_indices_from(effective)] += normal**2
            else:
                effective += normal[:, None] * correlation * normal
        try:
            factor = linalg.cholesky(effective.T, lower=True, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            return None
        residuals = _forward(factor, tangent.gap_at_data)
        if not np.isfinite(residuals).all():
            return None
        return _Linearised(tangent, factor, residuals, _backward(factor, residuals))

    def _step(self, values: Floats, u: Floats, at: _Linearised) -> Floats:
        """Newton's, or Gauss–Newton's where that does not lead down."""
        normal = at.tangent.normal
        plain: Floats = -self._correlate(normal * at.multipliers) - u
        if self._surface.is_flat:
            return plain
        bends = self._surface.hessian(values, self._table, u) * at.multipliers

        def product(flat: Floats) -> Floats:
            bent = self._correlate(np.einsum("ijn,jn->in", bends, flat.reshape(u.shape)))
            across = _backward(at.factor, _forward(at.factor, dot(normal, bent)))
            return flat + (bent - self._correlate(normal * across)).ravel()

        operator = LinearOperator((u.size, u.size), product, dtype=np.float64)
        solved, _ = gmres(operator, plain.ravel(), rtol=1e-8, restart=_MOST_PRODUCTS, maxiter=1)
        newton: Floats = solved.reshape(u.shape)
        return newton if np.vdot(self._whiten(newton), self._whiten(plain)) > 0 else plain

    def _search(self, values: Floats, u: Floats, step: Floats, at: _Linearised) -> Floats | None:
        penalties = 2 * abs(at.multipliers)
        merit = self._merit(values, u, penalties)
        trials = (u + step / 2**halvings for halvings in range(_MOST_HALVINGS))
        return next((each for each in trials if self._merit(values, each, penalties) < merit), None)

    def _merit(self, values: Floats, u: Floats, penalties: Floats | float = 0.0) -> float:
        gap = self._surface.tangent(values, self._table, u).gap
        costs = 2 * penalties * abs(gap) if self._implicit else self._block.whiten(gap) ** 2
        return float(np.sum(self._whiten(u) ** 2) + costs.sum())

    def _correlate(self, shifts: Floats) -> Floats:
        pairs = zip(shifts, self._correlations, strict=True)
        return np.array([row if matrix is None else matrix @ row for row, matrix in pairs])

    def _whiten(self, shifts: Floats) -> Floats:
        pairs = zip(shifts, self._covariances, strict=True)
        return np.array([u if each is None else each.whiten(u * each.sigma) for u, each in pairs])


def _forward(factor: Floats, array: Floats) -> Floats:
    solved: Floats = linalg.solve_triangular(factor, array, lower=True, check_finite=False)
    return solved


def _backward(factor: Floats, array: Floats) -> Floats:
    solved: Floats = linalg.solve_triangular(factor, array, 1, lower=True, check_finite=False)
    return solved
