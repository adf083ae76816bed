"""min ‖Ax − b‖ by Householder QR with column pivoting (Businger and Golub, 1965).

Columns that depend on those before them get a coefficient of zero: the basic solution.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.algebra.factor import Factor, triangular_factor
from lsq_core.solvers.linear.algebra.norms import by_row, column_norms, positive
from lsq_core.solvers.linear.algebra.row_space import RowSpace
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.reduction import Reduced, reduce


def qr(system: LeastSquares, control: Control, rcond: float | None = None) -> Factor:
    reduced = reduce(system, control).with_ridge(system.ridge)
    return basic_solution(reduced, system.noise, rcond)


def basic_solution(reduced: Reduced, noise: float, rcond: float | None = None) -> Factor:
    """A cut-off that the caller gives applies in the caller's units, and ours to unit columns."""
    scale = positive(column_norms(reduced.R))
    units = scale if rcond is None else np.ones_like(scale)
    sides, R, order = linalg.qr_multiply(reduced.R / units, reduced.c.T, "right", pivoting=True)
    pivots = np.abs(R.diagonal())
    rank = int(np.count_nonzero(pivots > (noise if rcond is None else rcond) * pivots[0]))
    R = R[:rank] * (units / scale)[order]
    basic = order[:rank]
    solved = linalg.solve_triangular(R[:, :rank], sides.T[:rank], check_finite=False)
    kept = triangular_factor(by_row(1 / scale[basic], solved), R[:, :rank], scale[basic])
    space = RowSpace.of_trapezoid(R, order, noise * kept.scaled_condition)
    return replace(kept.embedded(basic, scale), undetermined=space.undetermined)


def back_substitution(reduced: Reduced, noise: float) -> Factor | None:
    """The solution without pivoting, if the columns are clearly independent."""
    R = reduced.R
    if R.shape[0] < R.shape[1] or not R.diagonal().all():
        return None
    scale = column_norms(R)
    x = linalg.solve_triangular(R, reduced.c, check_finite=False)
    factor = triangular_factor(x, R / scale, scale)
    return factor if factor.scaled_condition * noise < 1 else None
