"""Total least squares (Golub and Van Loan, 1980): the least ‖[E f]‖ for which (A + E)x = b + f.

(x, −1) is the last right singular vector of [A b]. Where the last singular value is repeated, x is
the shortest of the solutions; where all its vectors end in zero, there is none.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lsq_core.arrays import EPSILON, Floats
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.least_squares import LeastSquares
from lsq_core.solvers.linear.methods.svd import decomposition, singular_values
from lsq_core.solvers.linear.objective import Point
from lsq_core.solvers.linear.reduction import reduce, require_square_room
from lsq_core.solvers.linear.running.direct import arriving_at
from lsq_core.solvers.linear.running.task import Evidence, Outcome, Task
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError


@dataclass(frozen=True)
class _Distances(LeastSquares):
    """The sum of squared distances from the rows of [A b] to the plane of x."""

    def value(self, point: Point, rss: float) -> float:
        return rss / (1 + float(point.x @ point.x))

    def gradient(self, x: Floats, residual: Floats) -> Floats:
        stretch = 1 + x @ x
        gradient: Floats = (
            self.transposed @ residual - residual @ residual / stretch * x
        ) / stretch
        return gradient


def tls(task: Task[LeastSquares]) -> Outcome:
    system, count = task.objective, task.objective.unknowns
    require_square_room(count + 1)
    reduced = reduce(system, task.control)
    joined = np.zeros((count + 1, count + 1))
    joined[: len(reduced.R)] = np.column_stack([reduced.R, reduced.c])
    joined[-1, -1] = reduced.rest
    _, values, V = decomposition(joined)

    noise = system.noise * values[0]
    apart = int(np.count_nonzero(values > values[-1] + noise))
    gap = values[apart - 1] - values[-1] if apart else math.inf
    last = V[:, apart:]
    height = norm(last[-1])
    if height <= noise / gap:
        raise _no_solution()
    x = -(last[:-1] @ last[-1]) / height**2 + 0.0

    # Rounding turns the singular vectors by eps·σ₁/gap, and x is a ratio of their entries.
    condition = values[0] / gap / height if apart else 1.0
    error = EPSILON * condition * (1 + 1 / norm(x)) if x.any() else 0.0
    evidence = _evidence(singular_values(reduced.R), noise, error, condition)
    if apart < count:
        ties = last[:-1] + np.outer(x, last[-1])
        undetermined = np.flatnonzero(np.abs(ties).max(axis=1) > math.sqrt(EPSILON))
        evidence = replace(evidence, undetermined=undetermined)
    distances = _Distances(system.A, system.b)
    return arriving_at(replace(task, objective=distances), "tls", distances.at(x), evidence)


def _evidence(values: Floats, noise: float, error: float, condition: float) -> Evidence:
    rank = int(np.count_nonzero(values > noise))
    plain_condition = float(values[0] / values[rank - 1]) if rank else None
    return Evidence(error, condition, plain_condition, rank, singular_values=values)


def _no_solution() -> LsqError:
    return LsqError(
        ErrorCode.NO_SOLUTION,
        "This total least-squares problem has no solution: A is as near to losing rank as [A b] "
        "is, so the objective falls for ever as x grows. Remove columns that depend on others, "
        "bring A and b to the same units, or use auto for ordinary least squares.",
        "method",
    )
