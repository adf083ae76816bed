"""Runs a named method on any `System`, from a start to a `Minimum`."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.problem import Parameters
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.driver import drive
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.convergence import MOST_DENSE, Convergence
from lsq_core.solvers.nonlinear.loop import Descent, Leap
from lsq_core.solvers.nonlinear.methods.catalogue import assemble
from lsq_core.solvers.nonlinear.quadratic import Point, rcond_of
from lsq_core.solvers.nonlinear.systems.system import RowSystem, System
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import listing, quoted

_DEFAULT_MAX_ITER = 2000


@np.errstate(all="ignore")
def descend(
    system: System,
    parameters: Parameters,
    start: Floats,
    method: str,
    options: Options,
    control: Control,
    leap: Leap | None = None,
) -> Minimum:
    """`start` covers all the parameters; the system sees only the free ones."""
    free, names = parameters.free, parameters.free_names
    box = Box(parameters.lower[free], parameters.upper[free])
    parts = assemble(method, system, box, options, control)
    evaluate = system.point
    if parts.whole_jacobian:
        assert isinstance(system, RowSystem)
        evaluate = system.whole
    first = evaluate(box.clipped(start[free]))
    if not first.finite:
        raise _invalid_start(system, first, names)
    convergence = Convergence(system, first, names, box, rcond_of(options), control)
    descent = Descent(evaluate, first, parts, box, convergence, control)
    run = drive(descent.iterates(leap), options, control, _DEFAULT_MAX_ITER)
    last = descent.point if descent.point.x is run.final.x else evaluate(run.final.x)
    values = start.copy()
    values[free] = last.x
    return Minimum(method, start, values, run, _factor(system, last), last.gradient, last.norms)


def _factor(system: System, point: Point) -> Floats | None:
    if not point.is_reduced and len(point.x) > MOST_DENSE:
        return None
    if isinstance(system, RowSystem) and (system.loss is not None or not point.is_reduced):
        return system.information(point.x)
    return np.array(point.matrix)


def _invalid_start(system: System, point: Point, names: list[str]) -> LsqError:
    at = listing(f"{name} = {value:g}" for name, value in zip(names, point.x, strict=True))
    if np.isfinite(point.objective):
        first = np.flatnonzero(~np.isfinite(point.norms))[:1]
        what = f"The derivative by {quoted(names[j] for j in first) or 'a parameter'} is not finite"
        remedy = "Start a little way from there."
    elif isinstance(system, RowSystem) and system.loss and system.loss.name == "poisson":
        what = "The model is negative, not finite, or zero where there are counts,"
        remedy = "Give a start at which it is positive everywhere."
    else:
        what = "The residuals are not finite, or their squares overflow,"
        remedy = "Give a start inside the model's domain, nearer to the data."
    return LsqError(ErrorCode.INVALID_START, f"{what} at the start ({at}). {remedy}", "params")
