"""From a method's name to its outcome."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.runtime.interrupted import Interrupted
from lsq_core.solvers.iteration.stopping import interrupted
from lsq_core.solvers.linear.algebra.factor import Factor
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods import descent
from lsq_core.solvers.linear.methods.auto import auto, sparse_cholesky
from lsq_core.solvers.linear.methods.bounded import bounded
from lsq_core.solvers.linear.methods.cg import cg
from lsq_core.solvers.linear.methods.choice import best_factor
from lsq_core.solvers.linear.methods.cholesky import cholesky, quadratic_cholesky
from lsq_core.solvers.linear.methods.constrained.solve import constrained
from lsq_core.solvers.linear.methods.gradient_descent import gradient_descent
from lsq_core.solvers.linear.methods.iterative import iterated, krylov_steps
from lsq_core.solvers.linear.methods.lsmr import lsmr
from lsq_core.solvers.linear.methods.lsqr import lsqr
from lsq_core.solvers.linear.methods.newton import newton
from lsq_core.solvers.linear.methods.normal import normal
from lsq_core.solvers.linear.methods.qr import qr
from lsq_core.solvers.linear.methods.steepest_descent import steepest_descent
from lsq_core.solvers.linear.methods.svd import svd
from lsq_core.solvers.linear.methods.tls import tls
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.refinement import refinements
from lsq_core.solvers.linear.running.columns import observer
from lsq_core.solvers.linear.running.direct import as_it_stands, stopped_at_start
from lsq_core.solvers.linear.running.task import Outcome, Task
from lsq_core.solvers.linear.running.units import in_safe_units
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options

Method: TypeAlias = Callable[[Task[Any]], Outcome]


def _direct(factorise: Callable[[Task[Any]], Factor], name: str) -> Method:
    return lambda task: as_it_stands(task, name, factorise(task))


def _krylov(method: Callable[..., Any], name: str) -> Method:
    return lambda task: iterated(
        task, name, partial(method, control=task.control), krylov_steps(task.objective)
    )


def _cg(task: Task[Objective]) -> Outcome:
    method = partial(cg, jacobi=task.options.preconditioner == "jacobi")
    return iterated(task, "cg", method, krylov_steps(task.objective))


def _steepest_descent(task: Task[Objective]) -> Outcome:
    return iterated(task, "steepest_descent", steepest_descent, descent.MOST_STEPS)


def _gradient_descent(task: Task[Objective]) -> Outcome:
    lipschitz = task.objective.lipschitz
    rate = task.options.step or 1 / (lipschitz or 1.0)
    method = partial(gradient_descent, rate=rate, lipschitz=lipschitz, unit=task.hessian_unit)
    outcome = iterated(task, "gradient_descent", method, descent.MOST_STEPS)
    return replace(outcome, step=rate, lipschitz=lipschitz)


def _quadratic_newton(task: Task[Quadratic]) -> Outcome:
    return newton(task, quadratic_cholesky(task.objective))


_ITERATIONS: dict[str, Method] = {
    "gradient_descent": _gradient_descent,
    "steepest_descent": _steepest_descent,
    "cg": _cg,
}
_KRYLOV = {"lsqr": _krylov(lsqr, "lsqr"), "lsmr": _krylov(lsmr, "lsmr")}
LINEAR: dict[str, Method] = {
    "auto": auto,
    "normal": _direct(lambda task: normal(task.objective, task.control), "normal"),
    "cholesky": _direct(lambda task: cholesky(task.objective, task.control), "cholesky"),
    "qr": _direct(lambda task: qr(task.objective, task.control, task.options.rcond), "qr"),
    "svd": _direct(lambda task: svd(task.objective, task.control, task.options.rcond), "svd"),
    "newton": lambda task: newton(task, cholesky(task.objective, task.control, "newton")),
    **_ITERATIONS,
    **_KRYLOV,
    "bvls": bounded,
    "active_set": constrained,
    "sparse_cholesky": sparse_cholesky,
    "tls": tls,
}
QUADRATIC: dict[str, Method] = {
    "auto": auto,
    "active_set": constrained,
    "sparse_cholesky": sparse_cholesky,
    "cholesky": _direct(lambda task: quadratic_cholesky(task.objective), "cholesky"),
    "newton": _quadratic_newton,
    **_ITERATIONS,
}


def run_method(name: str, task: Task[Objective]) -> Outcome:
    if task.box is not None:
        task = replace(task, x0=task.box.clipped(task.x0))
    outcome = in_safe_units(partial(_observed, name), task, alike=name == "tls")
    if not np.isfinite(outcome.x).all():
        raise LsqError(
            ErrorCode.NOT_FINITE,
            "The solution is too large for float64. Rescale 'A' or 'b', or raise 'rcond'.",
            "A",
        )
    return outcome


def _observed(name: str, task: Task[Objective]) -> Outcome:
    objective = task.objective.starting_at(task.x0)
    task = replace(task, objective=objective)
    method = (QUADRATIC if isinstance(objective, Quadratic) else LINEAR)[name]
    penalised = isinstance(objective, LeastSquares) and objective.ridge
    stationary = not (
        penalised or task.box or task.constraints or task.options.rcond or name == "tls"
    )
    try:
        exact = partial(_exact_solution, name, method, task)
        observe = observer(task.options.record, objective, exact, stationary=stationary)
        return method(replace(task, observe=observe))
    except Interrupted as stopped:
        return stopped_at_start(task, name, interrupted(stopped.reason, task.control.time_limit))


def _exact_solution(name: str, method: Method, task: Task[Objective]) -> Floats:
    """Of many solutions, the one that an iteration approaches: the nearest to its start."""
    objective, control, rcond = task.objective, task.control.quiet(), task.options.rcond
    if task.box or task.constraints or name == "tls":
        return method(
            replace(task, options=Options.model_validate({"rcond": rcond}), control=control)
        ).x
    try:
        factor = best_factor(objective, control, rcond).factor
    except LsqError as error:
        if error.code is not ErrorCode.LIMIT_EXCEEDED:
            raise
        detail = "'error' and 'excess' need a direct solve, and A is too large. Leave them out."
        raise LsqError(error.code, detail, "options.record") from None
    iterates = name in _ITERATIONS or name in _KRYLOV
    start = task.x0 if iterates and factor.undetermined.size else factor.x
    return deque(refinements(objective, factor, start, control), maxlen=1)[0].point.x
