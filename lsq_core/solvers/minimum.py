"""What a solver hands to the statistics."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.linalg.sparse.covariance import SparseCovariance
from lsq_core.solvers.iteration.driver import Run
from lsq_core.solvers.iteration.iterate import Stop
from lsq_core.spec.codes import ErrorCode, StopReason
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import ResultWarning

_Found = TypeVar("_Found")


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
    rows_on_edge: list[int] = field(default_factory=list)  # where no counts are expected
    warnings: list[ResultWarning] = field(default_factory=list)  # of a linear method
    held: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # constraints, as equalities
    # In place of `factor`. It gives None if there is no room or no time for one.
    sparse_covariance: Callable[[], SparseCovariance | None] | None = None

    @property
    def converged(self) -> bool:
        return self.run.stop.converged

    @property
    def cost(self) -> float:
        return self.run.final.cost


def diverged(names: Iterable[str]) -> Stop:
    names = tuple(names)
    message = (
        f"The objective has no minimum in this direction: {quoted(names)} grew without limit. Try "
        "another start, bounds, or a model with fewer parameters."
    )
    return Stop(StopReason.DIVERGED, False, message, names)


def unless_undefined(solve: Callable[..., _Found], *arguments: object) -> _Found | None:
    """None if the model is not finite at the start; a linear one says `not_finite` for that."""
    try:
        return solve(*arguments)
    except LsqError as error:
        if error.code not in (ErrorCode.INVALID_START, ErrorCode.NOT_FINITE):
            raise
        return None
