"""`auto`: a refined factorisation wherever one is affordable, and otherwise an iteration."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from lsq_core.solvers.linear.algebra.rows import blas_threads
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.bounded import bounded
from lsq_core.solvers.linear.methods.cg import cg
from lsq_core.solvers.linear.methods.choice import (
    best_factor,
    factorisation_work,
    is_large_and_sparse,
)
from lsq_core.solvers.linear.methods.iterative import iterated, krylov_steps
from lsq_core.solvers.linear.methods.large_sparse import preconditioned_lsmr
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.quadratic import Quadratic
from lsq_core.solvers.linear.reduction import has_room_to_factor, is_tall
from lsq_core.solvers.linear.running.direct import refined
from lsq_core.solvers.linear.running.task import Outcome, Task
from lsq_core.spec.codes import StopReason

_BEARABLE_WORK = 2e11  # a factorisation of some ten seconds
_ACCURATE = 1e-10
_LARGE = "A is large and sparse, so it is used only in products, with a diagonal preconditioner."


def auto(task: Task[LeastSquares]) -> Outcome:
    if task.box is not None:
        return replace(bounded(task), choice="x has bounds.")
    if task.options.rcond is not None or not is_large_and_sparse(task.objective):
        return _factored(task)
    with blas_threads(1):
        outcome = preconditioned_lsmr(task, _steps_worth_trying(task.objective))
    return _or_factored(task, outcome)


def quadratic_auto(task: Task[Quadratic]) -> Outcome:
    if not is_large_and_sparse(task.objective):
        return _factored(task)
    steps = _steps_worth_trying(task.objective)
    return _or_factored(task, iterated(task, "cg", partial(cg, jacobi=True), steps))


def _can_factor(objective: Objective) -> bool:
    return has_room_to_factor(objective) and factorisation_work(objective) <= _BEARABLE_WORK


def _steps_worth_trying(objective: Objective) -> int:
    if not _can_factor(objective):
        return krylov_steps(objective)
    return max(200, int(factorisation_work(objective) / (20 * (objective.A.size + 10_000))))


def _factored(task: Task[Objective], preface: str = "") -> Outcome:
    with blas_threads(1) if is_tall(task.objective.A) else nullcontext():
        choice = best_factor(task.objective, task.control, task.options.rcond)
        outcome = refined(task, choice.method, choice.factor)
    return replace(outcome, choice=preface + choice.reason)


def _or_factored(task: Task[Objective], outcome: Outcome) -> Outcome:
    """The iteration's outcome, unless it fell short by itself and a factorisation can do better."""
    stop, options = outcome.run.stop, task.options
    limited = options.has_tolerance or options.max_iter is not None
    interrupted = stop.reason in (StopReason.TIME_LIMIT, StopReason.CANCELLED)
    good = stop.converged and outcome.evidence.error <= _ACCURATE
    if good or limited or interrupted or not _can_factor(task.objective):
        return replace(outcome, choice=_LARGE)
    return _factored(task, f"{outcome.method} fell short of full accuracy. ")
