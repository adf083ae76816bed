"""Decides which names of a formula are parameters, and catches the likely slips."""

import unicodedata
from collections.abc import Collection, Iterable

import numpy as np

from lsq_core.formula.parse import PI_NAMES
from lsq_core.problem.building.quantities import read_dense
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted, suggestion
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def find_parameters(
    names: Collection[str],
    bases: Collection[str],
    request: SolveRequest,
    variables: Variables,
    field: str,
    also_used: Collection[str] = (),
) -> list[str]:
    """Of `names`, those listed in `params` and those that no variable has."""
    check_listed(names, request, field)
    parameters = [name for name in names if name in request.params or name not in variables]
    unlisted = [name for name in parameters if name not in request.params]
    used = {*names, *also_used, *_named_elsewhere(request)}
    used |= {variables.own_name(name) for name in used if name in variables}
    unused = {_folded(name): name for name in variables if name not in used}
    for name in unlisted:
        _refuse_slip(name, unused.get(_folded(name)), name in bases, field)
    if not parameters:
        raise LsqError(
            ErrorCode.INVALID_FORMULA,
            f"'{field}' has no parameter to fit: every name in it is a variable. Write the "
            "parameters out, as in y = a + b*x, or list a name in 'params' to make it one.",
            field,
        )
    return parameters


def check_listed(names: Collection[str], request: SolveRequest, field: str) -> None:
    for name in request.params:
        if name not in names:
            hint = suggestion(name, (each for each in names if each not in request.params))
            if name in PI_NAMES:
                hint = f" {name} is the constant, unless it stands between backticks."
            raise LsqError(
                ErrorCode.UNKNOWN_PARAMETER,
                f"'{name}' is in 'params' but not in '{field}', whose names are "
                f"{quoted(names)}.{hint or ' Remove it, or use it.'}",
                f"params.{name}",
            )


def read_constants(names: Iterable[str], variables: Variables, field: str) -> dict[str, float]:
    """Those of the variables `names` that are single numbers."""
    constants = {}
    for name in names:
        if not is_single(name, variables):
            continue
        constants[name] = value = float(read_dense(variables, name, field).item())
        if not np.isfinite(value):
            raise LsqError(ErrorCode.NOT_FINITE, f"The constant '{name}' is {value}.", field)
        if file := variables.file_of(name):
            variables.warn(
                WarningCode.CONSTANT_FROM_FILE,
                f"'{name}' is held at {value:.15g}, its value in {file}. To fit it instead, list "
                "it in 'params'.",
            )
    return constants


def is_single(name: str, variables: Variables) -> bool:
    """A column of one row is still a column; MATLAB's 1 × 1 is a number."""
    return variables.shape(name) in ((), (1, 1))


def _named_elsewhere(request: SolveRequest) -> set[str]:
    """So that a parameter `e` may stand beside `"sigma": "E"`."""
    fields = [*request.stated_errors, request.covariance, request.group_by]
    fields += [*request.sigma_x.values(), *request.covariance_x.values()]
    fields += [parameter.start for parameter in request.params.values()]
    return {value for value in fields if isinstance(value, str)}


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _refuse_slip(name: str, lookalike: str | None, is_base: bool, field: str) -> None:
    if lookalike is not None:
        problem = f"'{name}' differs from the variable '{lookalike}' only in case. Write that"
    elif name == "e" and is_base:
        problem = "'e' is not a constant. Write exp(…) for the exponential"
    elif name in ("Pi", "PI"):
        problem = f"'{name}' is not a constant. Write pi"
    elif name == "exp" and is_base:
        problem = "'exp' is a function. Write exp(…)"
    else:
        return
    raise LsqError(
        ErrorCode.INVALID_FORMULA,
        f"{problem}, or list '{name}' in 'params' if it is a parameter.",
        field,
    )
