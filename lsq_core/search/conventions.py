"""Moves a fit to the parameters that a library model promises, which give the same curve."""

from collections.abc import Callable
from dataclasses import replace

from lsq_core.arrays import Floats
from lsq_core.solvers.tolerances import SAME_OBJECTIVE
from lsq_core.statistics.fit import Fit


def in_convention(fit: Fit, refit: Callable[[Floats], Fit | None]) -> Fit:
    """The history stays that of the solve. A prior or a constraint may forbid the move."""
    minimum = fit.minimum
    (values,) = fit.problem.parameters.in_convention(minimum.values[None])
    if (values == minimum.values).all() or not minimum.converged:
        return fit
    moved = refit(values)
    if moved is None or not moved.minimum.converged:
        return fit
    highest = minimum.cost * (1 + SAME_OBJECTIVE) + fit.summary.resolution[0] * SAME_OBJECTIVE**0.5
    if minimum.loss_scale is None and moved.minimum.cost > highest:
        return fit
    run = replace(minimum.run, final=moved.minimum.run.final)
    (start,) = fit.problem.parameters.in_convention(minimum.start[None])
    start = minimum.start if fit.search is None else start
    kept = replace(moved.minimum, run=run, start=start)
    return replace(moved, minimum=kept, search=fit.search, rivals=fit.rivals)
