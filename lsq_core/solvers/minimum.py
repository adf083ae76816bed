"""What a solver hands to inference."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from lsq_core.arrays import Floats
from lsq_core.problem.problem import FitProblem, ResidualsProblem
from lsq_core.runtime.control import Control
from lsq_core.solvers.iteration.driver import Run
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.results import ResultWarning
from lsq_core.spec.search_report import SearchReport

Problem: TypeAlias = FitProblem | ResidualsProblem


@dataclass
class Minimum:
    """Where a solve ended, converged or not. J is the Jacobian of the weighted residuals r.

    `factor`, `gradient` and `column_norms` cover the parameters that are not fixed, those on a
    bound included, in their own units, and are evaluated at `values`.
    """

    method: str
    start: Floats  # of all the parameters
    values: Floats
    run: Run
    # Square R with RᵀR = JᵀJ, accurate as from a QR of J and not necessarily triangular: (RᵀR)⁻¹ is
    # the covariance when the stated errors are right. None when there are too many parameters.
    factor: Floats | None
    gradient: Floats  # of half the objective: Jᵀr
    column_norms: Floats  # of J
    dispersion: float | None = None  # the variance of unit weight, where that is not rss / dof
    loss_scale: float | None = None
    delta: dict[str, Floats] | None = None
    choice: str | None = None
    search: SearchReport | None = None
    warnings: list[ResultWarning] = field(default_factory=list)

    @property
    def cost(self) -> float:
        return self.run.final.cost


# The request's method and options, from a whole start to the nearest minimum. It raises
# `invalid_start` when the residuals are not finite there.
LocalSolver: TypeAlias = Callable[[Problem, Floats, Control], Minimum]


def unless_undefined(solve: Callable[..., Minimum], *arguments: object) -> Minimum | None:
    """None if the model is not finite at the start; a linear one says `not_finite` for that."""
    try:
        return solve(*arguments)
    except LsqError as error:
        if error.code not in (ErrorCode.INVALID_START, ErrorCode.NOT_FINITE):
            raise
        return None
