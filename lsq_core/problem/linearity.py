"""Decides whether a fit goes to a linear method."""

from lsq_core.problem.losses import SQUARES
from lsq_core.problem.problem import Problem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.methods import find_method


def is_linear_method(method: str) -> bool:
    entry = find_method("fit", method)
    return entry is not None and "linear" in entry.kinds


def goes_linear(problem: Problem, method: str) -> bool:
    """Refuses a linear method that is named for a nonlinear model."""
    free = problem.parameters.free
    if len(problem.blocks) > 1 or not problem.blocks[0].has_response or not len(free):
        return False
    if (constraints := problem.parameters.constraints) and not constraints.is_linear.all():
        return False
    if method == "auto":
        return problem.loss is SQUARES and not problem.has_errors_in_x and problem.is_affine(free)
    if is_linear_method(method) and not problem.is_affine(free):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"The method {method} needs a model that is linear in its free parameters, and this "
            "one is not. Use auto or levenberg_marquardt.",
            "method",
        )
    return is_linear_method(method)
