"""min ‖Ax − b‖ with the least ‖x‖: x = Σ (uᵢᵀb/σᵢ)vᵢ over the singular values above a cut-off.

The default cut-off judges columns of unit norm, so that the rank does not depend on the units of
x. One that the caller gives applies to the singular values of A itself, as in `pinv`.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.svd import svd_of
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.algebra.norms import by_row, column_norms, positive, spectral_norm
from lsq_core.solvers.linear.algebra.row_space import RowSpace
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.reduction import Reduced, reduce

_MOST_COLUMNS_TO_STACK = 1000
_CLEARLY_INDEPENDENT = 1e3


def svd(system: LeastSquares, control: Control, rcond: float | None = None) -> Factor:
    return minimum_norm(reduce(system, control), system.ridge, system.noise, rcond)


def minimum_norm(reduced: Reduced, ridge: float, noise: float, rcond: float | None) -> Factor:
    if rcond is not None:
        return _filtered(reduced, ridge, rcond)
    if ridge and is_wide(reduced.R.shape, ridge):
        return _filtered(reduced, ridge, noise)
    if not ridge and is_wide(reduced.R.shape, ridge):
        # With clearly independent rows, no choice of units could change the rank.
        factor = _filtered(reduced, ridge, noise)
        if factor.rank == len(reduced.R) and factor.condition < _CLEARLY_INDEPENDENT:
            return factor
    factor = _in_unit_columns(reduced.with_ridge(ridge), noise)
    return replace(factor, singular_values=singular_values(reduced.R))


def is_wide(shape: tuple[int, ...], ridge: float) -> bool:
    """The rows √ridge·I make any matrix tall, but must not make a small problem large."""
    rows, columns = shape
    return columns > max(rows, _MOST_COLUMNS_TO_STACK if ridge else 0)


def singular_values(matrix: Floats) -> Floats:
    values: Floats = linalg.svdvals(matrix.T if matrix.flags.c_contiguous else matrix)
    return values


def decomposition(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """U, σ and V, thin."""
    V, values, Ut = svd_of(matrix.T, thin=True)
    return Ut.T, values, V


def _in_unit_columns(reduced: Reduced, noise: float) -> Factor:
    scale = positive(column_norms(reduced.R))
    U, values, V = decomposition(reduced.R / scale)
    rank = int(np.count_nonzero(values > noise * values[0]))
    scaled_condition = float(values[0] / values[rank - 1]) if rank else 1.0
    inverse, rotated = V[:, :rank] / values[:rank], U[:, :rank].T @ reduced.c
    root = stable_root = by_row(1 / scale, inverse)
    undetermined, drift = np.empty(0, np.int64), 0.0
    if rank < len(scale):
        space = RowSpace.spanned_by(V[:, :rank].T, noise * scaled_condition)
        root, undetermined = space.shortest(inverse, scale), space.undetermined
        z = (inverse @ rotated).reshape(len(scale), -1)
        drift = space.drift(z, scale, EPSILON * scaled_condition)
    x = root @ rotated
    condition = spectral_norm(reduced.R) * spectral_norm(root)
    return Factor(
        x, root, scale, condition, scaled_condition, None, undetermined, stable_root, drift
    )


def _filtered(reduced: Reduced, ridge: float, rcond: float) -> Factor:
    """In the caller's units, where a ridge turns each 1/σ into σ/(σ² + ridge)."""
    U, values, V = decomposition(reduced.R)
    rank = int(np.count_nonzero(values > rcond * values[0]))
    damped = np.hypot(values[:rank], math.sqrt(ridge))
    root = V[:, :rank] / damped
    x = root @ by_row(values[:rank] / damped, U[:, :rank].T @ reduced.c)
    condition = float(damped[0] / damped[-1]) if rank else 1.0
    # An unknown is determined when its axis lies in the space that was kept.
    outside = 1 - np.square(V[:, :rank]).sum(axis=1) > (np.inf if ridge else 1e-12)
    scale = np.full(len(V), values[0] or 1.0)
    drift = EPSILON * condition if rank < len(V) else 0.0
    return Factor(
        x, root, scale, condition, condition, values, np.flatnonzero(outside), None, drift
    )
