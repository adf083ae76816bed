"""A model y = φ₀(x) + Σ βⱼφⱼ(x) is a linear problem, whose matrix is its Jacobian."""

import numpy as np
from scipy import linalg

from lsq_core.arrays import Floats
from lsq_core.linalg.covariance import row_norms
from lsq_core.problem.linear import LinearConstraints
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.problem import Problem
from lsq_core.runtime.control import Control
from lsq_core.solvers.linear.solve import solve_system
from lsq_core.solvers.minimum import Minimum
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import rows_text


def solve_linear_model(
    problem: Problem, start: Floats, method: str, options: Options, control: Control
) -> Minimum:
    """Starts that are missing (NaN) are zero, or the bound nearest to it."""
    parameters, free = problem.parameters, problem.parameters.free
    start = parameters.clip(np.nan_to_num(start))
    origin = np.where(parameters.fixed, start, 0.0)
    (design, target), rows = _system(problem, origin), _rows(parameters, origin)
    outcome = solve_system(
        design, target, method=method, options=options, control=control,
        lower=parameters.lower[free], upper=parameters.upper[free], x0=start[free],
        names=parameters.free_names, constraints=rows,
    )  # fmt: skip
    values = start.copy()
    values[free] = outcome.x
    gradient = design.T @ (design @ outcome.x - target)
    factor = _square_factor(design)
    choice = f"The model is linear in its parameters. {outcome.choice}" if outcome.choice else None
    minimum = Minimum(
        outcome.method, start, values, outcome.run, factor, gradient, row_norms(factor.T),
        choice=choice, warnings=outcome.warnings,
    )  # fmt: skip
    if rows is not None:
        minimum.held = np.union1d(np.flatnonzero(rows.lower == rows.upper), rows.active(outcome.x))
    return minimum


def _rows(parameters: Parameters, origin: Floats) -> LinearConstraints | None:
    if (constraints := parameters.constraints) is None:
        return None
    matrix = constraints.jacobian(constraints.derivatives(origin), parameters.free, len(origin))
    offsets, firsts = constraints.values(origin), np.arange(len(constraints.lower) + 1)
    # One of fixed parameters alone is known to hold, but perhaps only to rounding.
    offsets[~abs(matrix).sum(axis=1).astype(bool)] = 0.0
    return LinearConstraints(
        matrix, constraints.lower - offsets, constraints.upper - offsets, firsts
    )


def _system(problem: Problem, origin: Floats) -> tuple[Floats, Floats]:
    (block,), names = problem.blocks, problem.parameters.free_names
    require_room(8 * len(block) * len(names), "The model's terms at every point", "model")
    rows = block.jacobian(names, origin)
    design, offset = rows[:-1].T, rows[-1]
    if not np.isfinite(offset).all() or not np.isfinite(design).all():
        wrong = ~(np.isfinite(offset) & np.isfinite(design).all(axis=1))
        raise LsqError(
            ErrorCode.NOT_FINITE,
            f"Whatever its parameters, the model is not finite in "
            f"{rows_text(block.row[wrong].tolist())}. Leave them out with 'where'.",
            "model",
        )
    return block.whiten(design.T).T, block.whiten(block.observed - offset)


def _square_factor(design: Floats) -> Floats:
    """Overwrites `design`."""
    count = design.shape[1]
    triangle = linalg.qr(design, mode="raw", overwrite_a=True, check_finite=False)[1]
    return np.pad(triangle, ((0, count - len(triangle)), (0, 0)))
