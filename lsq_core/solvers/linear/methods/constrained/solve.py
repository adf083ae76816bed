"""`active_set`: the way of solving that suits the size of a problem with constraints."""

from typing import Any

from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.choice import is_too_large_for_an_active_set
from lsq_core.solvers.linear.methods.constrained.dense import METHOD, by_active_set
from lsq_core.solvers.linear.methods.constrained.large import by_multipliers
from lsq_core.solvers.linear.methods.constrained.many_sides import has_many_sides, many_sides
from lsq_core.solvers.linear.running.task import Outcome, Task
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError


def constrained(task: Task[Any]) -> Outcome:
    asked = task.options.linear_solver or "auto"
    if asked == "cg":
        detail = "Constraints need a factorisation, which 'cg' does not make. Leave that out."
        raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "options.linear_solver")
    if asked != "dense" and (asked != "auto" or is_too_large_for_an_active_set(task.objective)):
        return by_multipliers(task, asked)
    if isinstance(task.objective, LeastSquares) and has_many_sides(task):
        return many_sides(task, METHOD)
    return by_active_set(task)
