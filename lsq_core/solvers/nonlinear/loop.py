"""Runs a method on a system, from a start to a `Minimum`, within bounds and constraints."""

from contextlib import suppress
from functools import partial

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.linalg.dense_qr import rcond_of
from lsq_core.linalg.sparse.covariance import SparseCovariance
from lsq_core.problem.losses import Poisson
from lsq_core.problem.parameters import Parameters
from lsq_core.runtime.blas import blas_threads
from lsq_core.runtime.control import Control
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.driver import drive
from lsq_core.solvers.iteration.iterate import Iterate
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.box import Box
from lsq_core.solvers.nonlinear.convergence import MOST_DENSE, Convergence
from lsq_core.solvers.nonlinear.descent import Descent, WarmStart
from lsq_core.solvers.nonlinear.methods.catalogue import assemble
from lsq_core.solvers.nonlinear.multipliers import Multipliers
from lsq_core.solvers.nonlinear.point import Point
from lsq_core.solvers.nonlinear.system import System
from lsq_core.solvers.tolerances import rank_cutoff
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import listing, quoted

_DEFAULT_MAX_ITER = 2000


@np.errstate(all="ignore")
def iterate(
    system: System,
    parameters: Parameters,
    start: Floats,
    method: str,
    options: Options,
    control: Control,
    warm_start: WarmStart | None = None,
) -> Minimum:
    """`start` covers all the parameters; the system sees only the free ones."""
    free, names = parameters.free, parameters.free_names
    if (rcond := rank_cutoff(options.rcond, system.precision)) != options.rcond:
        options = options.model_copy(update={"rcond": rcond})
    box = Box(parameters.lower[free], parameters.upper[free])
    first = system.for_steps(box.clipped(start[free]))

    def begin(own: System, point: Point) -> Descent:
        convergence = Convergence(own, point, names, box, rcond_of(options))
        return Descent(point, assemble(method, own, box, options), box, convergence, control)

    outer = Multipliers(system, parameters, start, box, begin) if parameters.constraints else None
    if not (first := outer.start_from(first) if outer else first).finite:
        raise _invalid_start(system, first, names)
    if outer:
        run = drive(outer.iterates(first, warm_start), options, control, _DEFAULT_MAX_ITER)
        last = system.for_steps(outer.projected())
        last = last if last.finite else outer.point.plain
        # Its least objective is that of a point outside the constraints.
        objective = last.objective if system.has_objective else None
        run.final = Iterate(last.x, last.rss, run.history["gradient_norm"][-1], objective=objective)
    else:
        descent = begin(system, first)
        run = drive(descent.iterates(warm_start), options, control, _DEFAULT_MAX_ITER)
        last = descent.point if descent.point.x is run.final.x else system.for_steps(run.final.x)
    values = start.copy()
    values[free] = last.x
    minimum = Minimum(method, start, values, run, None, last.gradient, last.column_norms)
    if outer:
        minimum.held = outer.held
    if last.is_factored or len(free) <= MOST_DENSE:
        minimum.factor = system.information(last)
    elif outer:
        minimum.sparse_covariance = partial(_sparse_covariance, *outer.stiffened())
    else:
        minimum.sparse_covariance = partial(_sparse_covariance, system, last)
    return minimum


def _sparse_covariance(system: System, point: Point) -> SparseCovariance | None:
    with suppress(Interrupted), blas_threads(1):
        return system.sparse_information(point).covariance()
    return None


def _invalid_start(system: System, point: Point, names: list[str]) -> LsqError:
    at = listing(f"{name} = {value:g}" for name, value in zip(names, point.x, strict=True))
    if np.isfinite(point.objective):
        first = np.flatnonzero(~np.isfinite(point.column_norms))[:1]
        what = f"The derivative by {quoted(names[j] for j in first) or 'a parameter'} is not finite"
        remedy = "Start a little way from there."
    elif isinstance(system, BlockSystem) and isinstance(system.loss, Poisson):
        what = "The model is negative, not finite, or zero where there are counts,"
        remedy = "Give a start at which it is positive everywhere."
    else:
        what = "The residuals are not finite, or their squares overflow,"
        remedy = "Give a start inside the model's domain, nearer to the data."
    return LsqError(ErrorCode.INVALID_START, f"{what} at the start ({at}). {remedy}", "params")
