"""Refits one problem to many data sets at once, by Gauss–Newton steps that are halved when poor.

All their points form one table, so a small data set does not pay for a loop in Python each.
"""

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.quadratic import DEFAULT_RCOND
from lsq_core.solvers.odr.feet import nearest_feet
from lsq_core.solvers.odr.surface import surface_of

_MOST_TRIALS = 100


def refit_many(
    problem: FitProblem,
    columns: dict[str, Floats],
    observed: Floats,
    start: Floats,
    tolerance: float,
    control: Control,
) -> tuple[Floats, Bools]:
    """Each data set's parameters (NaN if it has no fit), and whether they converged.

    `columns` and `observed` replace the problem's, with a row a data set. A fit ends when a step
    promises less than `tolerance` of its rss. The errors must be independent.
    """
    surface, parameters = surface_of(problem, per_point=True), problem.parameters
    free, (count, points) = parameters.free, observed.shape
    lower, upper = parameters.lower[free], parameters.upper[free]
    tables = surface.tables(problem, columns, observed)
    shifts = np.zeros_like(surface.sigma_x(tables))
    values, steps = np.tile(start, (count, 1)), np.zeros((count, len(free)))
    rss, converged = np.full(count, np.inf), np.zeros(count, bool)
    active = np.arange(count)
    for _ in range(_MOST_TRIALS):
        if not active.size or control.interruption():
            break
        trial = values[active]
        trial[:, free] = np.clip(trial[:, free] + steps[active], lower, upper)
        table = np.array([*np.repeat(trial.T, points, axis=1), *_of(active, tables)])
        feet = nearest_feet(surface, table, np.empty(0), _of(active, shifts))
        rows = feet.rows.reshape(-1, len(active), points).transpose(1, 2, 0)
        squares = np.square(rows).sum(axis=1)
        better = (squares[:, -1] <= rss[active]) & np.isfinite(squares).all(axis=1)
        moved = active[better]
        values[moved], rss[moved] = trial[better], squares[better, -1]
        shifts[:, moved] = feet.u.reshape(-1, len(active), points)[:, better]
        steps[active] /= 2
        x = trial[better][:, free]
        steps[moved], gains = _steps(rows[better], x <= lower, x >= upper)
        converged[moved] = gains <= tolerance * rss[moved]
        active = active[~converged[active] & np.isfinite(rss[active])]
    return np.where(np.isfinite(rss)[:, None], values, np.nan), converged


def _of(active: Ints, array: Floats) -> Floats:
    """The points of those data sets, one set after another."""
    return array.take(active, axis=1).reshape(len(array), -1)


def _steps(rows: Floats, at_lower: Bools, at_upper: Bools) -> tuple[Floats, Floats]:
    """From each [J r], the step of the parameters that no bound holds, and the gain it promises."""
    jacobian, residuals = rows[..., :-1], rows[..., -1:]
    gradient = (jacobian * residuals).sum(axis=1)
    lengths = np.sqrt(np.square(jacobian).sum(axis=1))
    held = (at_lower & (gradient > 0)) | (at_upper & (gradient < 0)) | (lengths == 0)
    scales = np.where(held, 0.0, 1 / lengths)
    inverse = np.linalg.pinv(jacobian * scales[:, None], rcond=DEFAULT_RCOND)
    steps = -(inverse @ residuals)[..., 0] * scales
    return steps, -(gradient * steps).sum(axis=1)
