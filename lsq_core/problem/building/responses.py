"""The left sides of a model: their replicates, and the errors that are stated for each."""

import re
from typing import Any

from lsq_core.formula.scope import Formula
from lsq_core.formula.script import Response, Script
from lsq_core.problem.building.names import is_single, read_constants
from lsq_core.problem.building.quantities import Quantity, add_matches
from lsq_core.problem.building.slips.columns import replicate_columns
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import quoted
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


def read_left_sides(
    script: Script, request: SolveRequest, variables: Variables
) -> list[list[Quantity]]:
    """For each response, one for each replicate."""
    if script.is_implicit:
        return [[]]
    if script.responses[0].is_implied and "y" not in variables:
        error = variables.missing("y", "model")
        detail = f"A model with no left side fits 'y'; write 'response = …'. {error.detail}"
        raise LsqError(error.code, detail, "model")
    graph, found = script.scope.graph, []
    for response in script.responses:
        roots = [
            _checked(left, len(script.responses) > 1, request, variables) for left in response.lefts
        ]
        if response.is_replicated and len(roots) == 1:
            roots = _beside(response.lefts[0], variables)
        found.append([Quantity("model", graph, root) for root in roots])
    return found


def same_side(first: str, second: str) -> bool:
    """Whether two ways to write a left side differ only in spaces and backticks."""
    return re.sub(r"[\s`]", "", first) == re.sub(r"[\s`]", "", second)


def stated_for(script: Script, request: SolveRequest, field: str) -> list[tuple[Any, str]]:
    """For each response, what `sigma` or `weights` gives it, and the field that does."""
    stated = getattr(request, field)
    if not isinstance(stated, dict):
        return [(stated, field)] * len(script.responses)
    keys = [_key_of(response, stated) for response in script.responses]
    if None in keys or set(stated) != set(keys):
        sides = quoted(dict.fromkeys(each.written for each in script.responses))
        detail = (
            f"'{field}' has the keys {quoted(stated)}. Give it one for each left side: {sides}."
        )
        raise LsqError(ErrorCode.INVALID_WEIGHTS, detail, field)
    return [(stated[key], f"{field}.{key}") for key in keys]


def _key_of(response: Response, stated: dict[str, Any]) -> str | None:
    sides = (response.name, response.written)
    return next((key for side in sides for key in stated if same_side(key, side)), None)


def _checked(
    left: Formula, is_one_of_many: bool, request: SolveRequest, variables: Variables
) -> int:
    for name in left.names:
        if name in request.params:
            raise _invalid(
                f"The parameter '{name}' is on the left side, which may hold only variables. "
                "Move it to the right, or write an implicit model, 0 = …."
            )
        if name not in variables:
            error = variables.missing(name, "model")
            detail = f"{error.detail} To define '{name}' rather than fit to it, write {name} := …."
            raise LsqError(error.code, detail, "model") if is_one_of_many else error
    add_matches(left, variables, "model")
    if all(
        name not in variables or is_single(name, variables)
        for name in left.graph.names_in(left.root)
    ):
        raise _invalid(
            "The left side is one number. Write the response there, or 0 for an implicit model."
        )
    read_constants(left.names, variables, "model")
    return left.root


def _beside(left: Formula, variables: Variables) -> list[int]:
    """The same side, with each of the columns that repeat the one in it."""
    graph = left.graph
    for name in left.names:
        if len(columns := replicate_columns(name, variables)) > 1:
            return [graph.substitute(left.root, {name: graph.name(each)}) for each in columns]
    if all(sum(length > 1 for length in variables.shape(name)) < 2 for name in left.names):
        raise _invalid(
            f"No column of numbers after {quoted(left.names)} is unnamed or has the same name. "
            "List the replicates, as in replicates(Y1, Y2), or write the response alone."
        )
    return [left.root]


def _invalid(detail: str) -> LsqError:
    return LsqError(ErrorCode.INVALID_FORMULA, detail, "model")
