"""Fits one curve of a batch exactly as it would be fitted alone."""

from typing import TypeAlias

import numpy as np

from lsq_core.problem.derived import Derived
from lsq_core.problem.losses import Poisson
from lsq_core.problem.problem import Problem
from lsq_core.problem.whitening import require_squares_in_range
from lsq_core.runtime.control import Control
from lsq_core.search.restarts import best_fit
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.estimates import Estimates, estimates_of
from lsq_core.statistics.fit import Fit

# Or the error that a single fit would have been.
SingleFit: TypeAlias = tuple[Fit, Estimates] | LsqError

_FAULTS_OF_THE_REQUEST = (ErrorCode.UNSUPPORTED_COMBINATION, ErrorCode.LIMIT_EXCEEDED)


def fit_alone(
    problem: Problem, derived: Derived, settings: SolverSettings, control: Control
) -> SingleFit:
    try:
        require_usable(problem)
        fit = best_fit(problem, settings, control.quiet())
        return fit, estimates_of(fit, derived, settings, control.quiet())
    except LsqError as error:
        if error.code in _FAULTS_OF_THE_REQUEST:
            raise
        return error


def require_usable(problem: Problem) -> None:
    block = problem.blocks[0]
    if not len(block):
        raise LsqError(ErrorCode.NO_DATA, "Every point is missing.")
    if np.isinf(block.observed).any():
        negative = ", or a count is negative" if isinstance(block.loss, Poisson) else ""
        detail = f"A value is infinite{negative}. Correct it, or leave it out as null or NaN."
        raise LsqError(ErrorCode.NOT_FINITE, detail)
    require_squares_in_range(block.observed, block.sigma)
