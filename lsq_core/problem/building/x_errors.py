"""Checks the errors of the independent variables: `sigma_x` and `covariance_x`."""

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints
from lsq_core.models.model import Model
from lsq_core.problem.building.weights import read_covariance, refuse_errors
from lsq_core.problem.whitening import Covariance
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import COVARIANCE_X_POINTS
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.validation import require_feature
from lsq_core.variables import Variables


def check_x_errors(request: SolveRequest, model: Model, series: int) -> None:
    fields = [
        f"{key}.{name}" for key in ("sigma_x", "covariance_x") for name in getattr(request, key)
    ]
    if series > 1 and (fields or request.method == "odr"):
        detail = "Errors in x need one real response, with one point a row. Leave them out."
        raise _unsupported(detail, fields[0] if fields else "method")
    for field in fields:
        name = field.partition(".")[2]
        if name not in model.variables:
            raise LsqError(
                ErrorCode.MISSING_VARIABLE,
                f"'{field}' names no variable of the model's right side, which has "
                f"{quoted(model.variables)}.{suggestion(name, model.variables)}",
                field,
            )
        if name in request.sigma_x and name in request.covariance_x:
            raise _unsupported(f"Give '{name}' either 'sigma_x' or 'covariance_x'.", field)
    if model.expression is None and (fields or request.method == "odr" or model.implicit):
        raise _unsupported(
            "Errors in x, and implicit models, need one expression for every row, with no conv, "
            "interp or integral. Leave them out.",
            fields[0] if fields else "model" if model.implicit else "method",
        )
    of_response = [key for key in ("sigma", "weights", "covariance", "loss") if request.given(key)]
    if model.implicit:
        require_feature(request, "errors_in_x", "model", "implicit models (0 = …)")
        if of_response:
            raise _unsupported(
                f"An implicit model has no response for '{of_response[0]}' to apply to. Give each "
                "variable's errors in 'sigma_x'.",
                of_response[0],
            )
    elif fields and not of_response:
        raise _unsupported(
            "Errors in x are weighed against those of the response. Give 'sigma' too.", "sigma"
        )


def checked_sigma_x(name: str, values: Floats, used: Bools) -> Floats:
    usable = (values >= 0) & (values < np.inf)
    remedy = "Give finite standard deviations, with 0 for an exact point."
    refuse_errors(used & ~usable, f"sigma_x.{name}", "negative or not finite", remedy)
    return values


def read_covariance_x(
    request: SolveRequest, variables: Variables, count: int, rows: Ints
) -> dict[str, Covariance]:
    if len(rows) > COVARIANCE_X_POINTS.value:
        raise COVARIANCE_X_POINTS.exceeded(
            f"'covariance_x' covers {len(rows):,} points", "Use 'sigma_x'.", "covariance_x"
        )
    return {
        name: read_covariance(operand, variables, f"covariance_x.{name}", count, rows)
        for name, operand in request.covariance_x.items()
    }


def _unsupported(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, field)
