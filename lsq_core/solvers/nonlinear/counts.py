"""Finishes a fit to counts that has come to a halt where the model reaches zero."""

from dataclasses import replace

import numpy as np

from lsq_core.problem.problem import FitProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.descend import descend
from lsq_core.solvers.nonlinear.systems.walled import STIFFNESSES, WalledCounts
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import rows_text
from lsq_core.spec.results import ResultWarning

_STAGE = Options(max_iter=100, ftol=1e-10)
_SAME_COST = 1e-6


def along_the_edge(
    problem: FitProblem, halted: Minimum, options: Options, control: Control
) -> Minimum:
    """The minimum on the edge, as a leap from the same start; `halted` if that is not the cause."""
    parameters, start, values = problem.parameters, halted.start, halted.values
    walls = [WalledCounts(problem, start, control, stiffness) for stiffness in STIFFNESSES]
    if not walls[-1].against_wall(values[parameters.free]).any():
        return halted
    for wall in walls:
        if not wall.point(values[parameters.free]).finite:
            return halted
        values = descend(wall, parameters, values, halted.method, _STAGE, control.quiet()).values
    landed = wall.point(values[parameters.free])
    minimum = descend(wall, parameters, start, halted.method, options, control, lambda _: landed)
    x = minimum.values[parameters.free]
    inside = (wall.residuals(x) + problem.points.observed >= 0).all()
    if not (minimum.run.stop.converged and inside and minimum.cost < halted.cost + _SAME_COST):
        return halted
    rows = problem.points.row[np.flatnonzero(wall.against_wall(x))].tolist()
    if not rows:
        return minimum
    detail = (
        f"The best fit expects no counts in {rows_text(rows)}, and cannot go lower. That holds the "
        "parameters as a bound would, so their standard errors are too small. Give bounds that "
        "keep the model positive, or leave out a background that the data do not need."
    )
    return replace(minimum, warnings=[ResultWarning(code=WarningCode.AT_BOUND, detail=detail)])
