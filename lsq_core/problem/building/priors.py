"""Reads each parameter's `prior`."""

from dataclasses import replace

import numpy as np

from lsq_core.problem.building.quantities import quantity_value
from lsq_core.problem.linearity import is_linear_method
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.priors import Priors
from lsq_core.problem.problem import Problem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def with_priors(problem: Problem, request: SolveRequest, variables: Variables) -> Problem:
    parameters, priors = read_priors(
        problem.parameters, request, variables, problem.has_errors_in_x
    )
    return problem if priors is None else priors.added_to(replace(problem, parameters=parameters))


def read_priors(
    parameters: Parameters,
    request: SolveRequest,
    variables: Variables,
    has_errors_in_x: bool,
    curves: int | None = None,
) -> tuple[Parameters, Priors | None]:
    """A mean is also the start, where none is given."""
    if not request.has_priors:
        return parameters, None
    outer = () if curves is None else (curves,)
    mean, sigma = np.full((2, *outer, len(parameters.names)), np.nan)
    for name, stated in request.params.items():
        if stated.prior is None:
            continue
        field, place = f"params.{name}.prior", parameters.places[name]
        _require_supported(
            field, bool(parameters.fixed[place].all()), parameters, request, has_errors_in_x
        )
        for key, target in (("mean", mean), ("sigma", sigma)):
            values = quantity_value(getattr(stated.prior, key), variables, f"{field}.{key}")
            if values.shape not in ((), target[..., place].shape):
                detail = f"'{field}.{key}' has {shape_text(values.shape)}. Give one number, or one"
                raise LsqError(
                    ErrorCode.SHAPE_MISMATCH, f"{detail} for each value.", f"{field}.{key}"
                )
            target[..., place] = values
        if np.isinf([mean, sigma]).any() or (sigma <= 0).any():
            detail = f"'{field}' needs a finite mean and a positive sigma. To hold a value, fix it."
            raise LsqError(ErrorCode.INVALID_WEIGHTS, detail, field)
    mean[np.isnan(sigma) | parameters.fixed] = np.nan
    start = np.where(np.isnan(parameters.start), parameters.clip(mean), parameters.start)
    return replace(parameters, start=start), Priors(mean, sigma)


def _require_supported(
    field: str, is_fixed: bool, parameters: Parameters, request: SolveRequest, has_errors_in_x: bool
) -> None:
    if is_fixed:
        detail = "A fixed parameter takes no prior. Leave one of them out."
    elif parameters.shared.any():
        detail = (
            "A global fit takes no prior. Make it one fit, with b[site] for what is not shared."
        )
    elif has_errors_in_x or request.method == "odr" or request.errors == "robust":
        detail = "A prior goes neither with errors in x nor with robust errors. Leave one out."
    elif is_linear_method(request.method):
        detail = f"The method {request.method} takes no prior. Use auto or levenberg_marquardt."
    else:
        return
    raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, field)
