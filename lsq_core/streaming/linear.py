"""A model that is linear in its parameters, from the triangle of all its rows.

‖Ax − b‖ is the same for [A b] and for its triangle, so any linear method can take that instead. A
second pass, at the solution, gives one step of iterative refinement and the residuals' true norm.
"""

from dataclasses import replace

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.linalg.covariance import row_norms
from lsq_core.problem.parameters import Parameters
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.linear.solve import solve_system
from lsq_core.solvers.minimum import Minimum
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.streaming.whole import Whole


def origin_of(parameters: Parameters) -> Floats:
    return np.where(parameters.fixed, parameters.start, 0.0)


def linear_minimum(whole: Whole, triangle: Floats, settings: SolverSettings) -> Minimum:
    """`triangle` is that of [J r] at the origin."""
    if not np.isfinite(triangle).all():
        detail = "Whatever its parameters, the model is not finite in some rows."
        raise LsqError(ErrorCode.NOT_FINITE, f"{detail} Leave them out with 'where'.", "model")
    parameters, options = whole.sample.parameters, settings.options
    free, start = parameters.free, parameters.clip(np.nan_to_num(parameters.start))
    lower, upper = parameters.lower[free], parameters.upper[free]
    # The triangle has the rounding of all the rows that went into it.
    rcond = options.rcond or 8 * EPSILON * max(len(free), np.sqrt(whole.count))
    outcome = solve_system(
        triangle[:, :-1].copy(), -triangle[:, -1], method=settings.method, control=Control(),
        options=options.model_copy(update={"rcond": rcond}), lower=lower, upper=upper,
        x0=start[free], names=parameters.free_names,
    )  # fmt: skip
    values, run = start.copy(), outcome.run
    values[free] = x = outcome.x
    residuals = triangle @ np.append(x, 1.0)
    try:
        triangle = whole.answer("point", values, None)["qr:point"]
        residuals = triangle[:, -1]
    except Interrupted:
        pass  # The first pass has all the rows in it.
    else:
        if settings.method == "auto" and run.stop.converged and outcome.rank in (None, len(free)):
            step = solve_system(
                triangle[:, :-1].copy(), -residuals, method="auto", options=Options(rcond=rcond),
                control=Control(), lower=lower - x, upper=upper - x,
            ).x  # fmt: skip
            values[free] = np.clip(x + step, lower, upper)
            residuals = triangle @ np.append(values[free] - x, 1.0)
    run = replace(run, final=replace(run.final, x=values[free], rss=float(residuals @ residuals)))
    run.history["rss"][-1], run.history["residual_norm"][-1] = run.final.rss, np.sqrt(run.final.rss)
    factor = triangle[:-1, :-1]
    return Minimum(
        outcome.method, start, values, run, factor, residuals[:-1] @ factor, row_norms(factor.T),
        choice="The model is linear in its parameters." if outcome.choice else None,
        warnings=outcome.warnings,
    )  # fmt: skip
