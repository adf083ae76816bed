"""`active_set`: the way of solving that suits the size of a problem with constraints."""

from typing import Any

from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.constrained.dense import METHOD, by_active_set
from lsq_core.solvers.linear.methods.constrained.many_sides import has_many_sides, many_sides
from lsq_core.solvers.linear.running.task import Outcome, Task


def constrained(task: Task[Any]) -> Outcome:
    if isinstance(task.objective, LeastSquares) and has_many_sides(task):
        return many_sides(task, METHOD)
    return by_active_set(task)
