"""`auto`: a refined factorisation wherever one is affordable, and otherwise an iteration."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lsq_core.arrays import Sparse
from lsq_core.linalg.sparse.analysis import most_entries, no_room, worth_factoring
from lsq_core.problem.linear import not_positive_definite
from lsq_core.runtime.blas import blas_threads
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.bounded import bounded
from lsq_core.solvers.linear.methods.cg import cg
from lsq_core.solvers.linear.methods.choice import (
    best_factor,
    factorisation_work,
    is_large_and_sparse,
)
from lsq_core.solvers.linear.methods.constrained.solve import constrained
from lsq_core.solvers.linear.methods.iterative import iterated, krylov_steps
from lsq_core.solvers.linear.methods.large_sparse import preconditioned_lsmr
from lsq_core.solvers.linear.methods.sparse_cholesky import SparseNormalEquations
from lsq_core.solvers.linear.methods.svd import is_wide
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.reduction import has_room_to_factor, is_tall
from lsq_core.solvers.linear.running.direct import refined
from lsq_core.solvers.linear.running.task import Outcome, Task
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import ARRAY_MB

_BEARABLE_WORK = 2e11  # a factorisation of some ten seconds
_ACCURATE = 1e-10
_QUICKLY_ANALYSED = 2e7  # products of two entries of a row, which take a tenth of a second
_PATIENCE = 300  # steps, which cost about as much as the analysis of a larger matrix
_LARGE = "A is large and sparse, so it is used only in products, with a diagonal preconditioner."


def auto(task: Task[Any]) -> Outcome:
    objective, asked = task.objective, task.options.linear_solver or "auto"
    wants_factor = asked in ("sparse_cholesky", "schur")
    if task.constraints or (task.box and (wants_factor or not isinstance(objective, LeastSquares))):
        outcome = constrained(task)
        return replace(outcome, choice=f"x has constraints. {outcome.choice or ''}".strip())
    if task.box is not None:
        return replace(bounded(task), choice="x has bounds.")
    if wants_factor:
        if equations := SparseNormalEquations.of(objective, most_entries(), asked):
            return _require(_sparsely(task, equations), objective)
        choice = f"{no_room()}, so A is used only in products."
        return replace(_by_products(task, krylov_steps(objective)), choice=choice)
    if asked == "cg":
        return replace(_by_products(task, krylov_steps(objective)), choice=None)
    if asked == "dense" or task.options.rcond is not None or not is_large_and_sparse(objective):
        return _factored(task)
    return _large_and_sparse(task)


def sparse_cholesky(task: Task[Objective]) -> Outcome:
    if (equations := SparseNormalEquations.of(task.objective, most_entries())) is None:
        remedy = "Use auto, which then needs only products with A."
        raise ARRAY_MB.exceeded("The sparse Cholesky factor would be too large", remedy, "method")
    return replace(_require(_sparsely(task, equations), task.objective), choice=None)


def _large_and_sparse(task: Task[Objective]) -> Outcome:
    """What is cheap is tried first: a sparse factor, an iteration, and then any factor."""
    objective = task.objective
    A: Sparse = objective.A
    is_squared = isinstance(objective, LeastSquares)
    pairs = np.square(np.diff(A.indptr), dtype=np.float64).sum() if is_squared else A.size
    untried = not (isinstance(objective, LeastSquares) and is_wide(A.shape, objective.ridge))
    equations, limited = None, task.options.has_tolerance or task.options.max_iter is not None
    iterates_first = untried and pairs > _QUICKLY_ANALYSED and not limited
    if iterates_first and _is_final(task, outcome := _by_products(task, _PATIENCE)):
        return outcome
    if untried and (pairs <= _QUICKLY_ANALYSED or not limited):
        equations = SparseNormalEquations.of(objective, most_entries())
    if equations and worth_factoring(equations.analysis, A.size):
        if (found := _sparsely(task, equations)) and found.evidence.error <= _ACCURATE:
            return found
        equations = None
    work = factorisation_work(objective) if _can_factor(objective) else np.inf
    work = min(work, equations.analysis.fill.work) if equations else work
    steps = min(max(200, work / (20 * (A.size + 10_000))), krylov_steps(objective))
    outcome = _by_products(task, int(steps))
    if _is_final(task, outcome):
        return outcome
    preface = f"{outcome.method} fell short of full accuracy. "
    if equations and (found := _sparsely(task, equations)) and found.evidence.error <= _ACCURATE:
        return replace(found, choice=f"{preface}{found.choice}")
    if _can_factor(objective):
        return _factored(task, preface)
    return _by_products(task, krylov_steps(objective)) if equations else outcome


def _can_factor(objective: Objective) -> bool:
    return has_room_to_factor(objective) and factorisation_work(objective) <= _BEARABLE_WORK


def _by_products(task: Task[Any], steps: int) -> Outcome:
    if not isinstance(task.objective, LeastSquares):
        return replace(iterated(task, "cg", partial(cg, jacobi=True), steps), choice=_LARGE)
    with blas_threads(1):
        return replace(preconditioned_lsmr(task, steps), choice=_LARGE)


def _is_final(task: Task[Objective], outcome: Outcome) -> bool:
    """Unless the iteration fell short by itself."""
    stop, options = outcome.run.stop, task.options
    limited = options.has_tolerance or options.max_iter is not None
    interrupted = stop.reason in (StopReason.TIME_LIMIT, StopReason.CANCELLED)
    return limited or interrupted or (stop.converged and outcome.evidence.error <= _ACCURATE)


def _factored(task: Task[Objective], preface: str = "") -> Outcome:
    with blas_threads(1) if is_tall(task.objective.A) else nullcontext():
        choice = best_factor(task.objective, task.control, task.options.rcond)
        outcome = refined(task, choice.method, choice.factor)
    return replace(outcome, choice=preface + choice.reason)


def _sparsely(task: Task[Objective], equations: SparseNormalEquations) -> Outcome | None:
    with blas_threads(1):
        factor = equations.factor(task.control)
        outcome = refined(task, "sparse_cholesky", factor) if factor else None
    return outcome and replace(outcome, choice=f"A is sparse. {equations.analysis.reason}")


def _require(outcome: Outcome | None, objective: Objective) -> Outcome:
    if outcome is not None:
        return outcome
    if not isinstance(objective, LeastSquares):
        raise not_positive_definite("a pivot of its Cholesky factorisation is not above rounding")
    raise LsqError(
        ErrorCode.SINGULAR_MATRIX,
        "A sparse Cholesky factor cannot solve this: the columns of A nearly depend on each other, "
        "or do so in hundreds of ways. Leave the method and the linear solver to auto.",
        "method",
    )
