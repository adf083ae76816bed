"""Decides whether a formula problem goes to a linear method."""

from lsq_core.formula.linearity import is_affine
from lsq_core.problem.problem import FitProblem
from lsq_core.solvers.minimum import Problem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.methods import find_method


def is_linear_method(method: str) -> bool:
    entry = find_method("fit", method)
    return entry is not None and "linear" in entry.kinds


def goes_linear(problem: Problem, method: str) -> bool:
    """Refuses a linear method that is named for a nonlinear model."""
    if not isinstance(problem, FitProblem) or problem.parameters.fixed.all():
        return False
    if method == "auto":
        return problem.loss is None and not problem.has_errors_in_x and _is_linear(problem)
    if is_linear_method(method) and not _is_linear(problem):
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            f"The method {method} needs a model that is linear in its free parameters, and this "
            "one is not. Use auto or levenberg_marquardt.",
            "method",
        )
    return is_linear_method(method)


def _is_linear(problem: FitProblem) -> bool:
    model = problem.model
    return is_affine(model.graph, model.root, set(problem.parameters.free_names))
