"""The history columns that `record` asks for, to study an iteration against the exact answer."""

from collections.abc import Callable, Collection

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.solvers.iteration.driver import Observer
from lsq_core.solvers.iteration.iterate import Iterate
from lsq_core.solvers.linear.algebra.norms import norm
from lsq_core.solvers.linear.objective import Objective
from lsq_core.solvers.linear.quadratic import Quadratic


def observer(
    record: Collection[str], objective: Objective, exact: Callable[[], Floats], *, stationary: bool
) -> Observer | None:
    """`stationary` says that the gradient of rss is zero at the exact solution."""
    names = [name for name in ("error", "excess", "projection") if name in record]
    if not names:
        return None
    A, b = objective.A, objective.b
    solution = exact() if names != ["projection"] else np.zeros((A.shape[1], *b.shape[1:]))
    least_residual = 0.0 if stationary else A @ solution - b

    def excess(x: Floats) -> float:
        # From the error, since the difference of two sums of squares would cancel.
        error = x - solution
        image = A @ error
        if isinstance(objective, Quadratic):
            return float(error @ image) / 2
        return float(np.vdot(image, image + 2 * least_residual))

    def projection(x: Floats) -> float:
        fitted = A @ x
        return float(np.divide(np.vdot(fitted, fitted - b), norm(fitted)))

    measures = {"error": lambda x: norm(x - solution), "excess": excess, "projection": projection}

    def observe(iterate: Iterate) -> dict[str, float]:
        return {name: measures[name](iterate.x) for name in names}

    return observe
