"""`b[site]`: one parameter for each value of a variable."""

from collections.abc import Mapping

import numpy as np

from lsq_core.arrays import AnyArray, Floats
from lsq_core.formula.scope import Level
from lsq_core.formula.script import Script
from lsq_core.labels import factorise, is_text, label_array
from lsq_core.models.model import RESPONSE
from lsq_core.problem.batch import Curves
from lsq_core.problem.building.quantities import is_blank
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing
from lsq_core.spec.request import Parameter, SolveRequest
from lsq_core.variables import Variables

_MOST_LEVELS = 1000


def read_levels(script: Script, request: SolveRequest, variables: Variables) -> dict[str, AnyArray]:
    """Each such variable's values as text, in order of first appearance."""
    for name in (name for name in script.names if "[" in name and name not in variables):
        base = name.partition("[")[0]
        if base in variables and not {base, name} & request.params.keys():
            detail = f"'{base}' is a variable, which a model does not index. If {name} is a "
            raise LsqError(
                ErrorCode.INVALID_FORMULA, f"{detail}parameter, list it in 'params'.", "model"
            )
    levels = {}
    for name, (parameter, variable) in script.levels.items():
        if variable not in variables:
            error = variables.missing(variable, "model")
            remedy = f"For one value's own parameter, write {parameter}['{variable}']."
            raise LsqError(error.code, f"{name} needs a variable. {remedy} {error.detail}", "model")
        values = variables.labels(variable, "model").ravel()
        levels[variable] = _as_text(factorise(values[~is_blank(values)])[0])
        if not 0 < len(levels[variable]) <= _MOST_LEVELS:
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"'{variable}' has {len(levels[variable]):,} different values, and {name} takes "
                f"1 to {_MOST_LEVELS:,}. For more, use 'group_by' and share the other parameters.",
                "model",
            )
    return levels


def levels_in_use(
    script: Script, levels: Mapping[str, AnyArray], curves: Curves
) -> dict[str, AnyArray]:
    """Without those that only the rows left out have."""
    is_used = {variable: np.zeros(len(labels), bool) for variable, labels in levels.items()}
    for at, response in enumerate(script.responses):
        own = ~np.isnan(curves.observed) & (curves.inputs.get(RESPONSE, at) == at)
        for level in response.right.levels.values():
            places = np.broadcast_to(curves.inputs.get(level.input, 0), own.shape)[own]
            is_used[level.variable][places.astype(np.int64)] = True
    return {variable: labels[is_used[variable]] for variable, labels in levels.items()}


def places_among(levels: AnyArray, variable: str, variables: Variables, field: str) -> Floats:
    """For each of the variable's values: NaN where it is missing, and −1 if it is none of them."""
    values = variables.labels(variable, field)
    distinct, which = factorise(values.ravel())
    place = {label: at for at, label in enumerate(levels.tolist())}
    places = np.array([place.get(label, -1) for label in _as_text(distinct)], float)
    return np.where(is_blank(values), np.nan, places[which].reshape(values.shape))


def known_places(levels: AnyArray, variable: str, variables: Variables, field: str) -> Floats:
    places = places_among(levels, variable, variables, field)
    if (places < 0).any():
        stranger = _as_text(variables.labels(variable, field)[places < 0])[0]
        detail = f"The fit has no parameter for {variable} = {stranger!r}. It has them for "
        raise LsqError(ErrorCode.INVALID_DATA, f"{detail}{listing(map(repr, levels))}.", field)
    return places


def names_at(level: Level, levels: Mapping[str, AnyArray]) -> list[str]:
    return [f"{level.parameter}[{label}]" for label in levels[level.variable]]


def listed_as_written(request: SolveRequest, script: Script) -> SolveRequest:
    """With b[site] itself in `params`, in place of `b` and `b[north]`."""
    if not (levels := script.levels):
        return request
    bases, names = {level.parameter for level in levels.values()}, script.names
    params = {
        name: each
        for name, each in request.params.items()
        if name in names or name.partition("[")[0] not in bases
    }
    return request.model_copy(update={"params": dict.fromkeys(levels, Parameter()) | params})


def listed_by_level(
    request: SolveRequest, script: Script, levels: Mapping[str, AnyArray]
) -> SolveRequest:
    """What `params` says of `b` holds for each value, unless it says otherwise of `b[north]`."""
    if not levels:
        return request
    params = dict(request.params)
    for written, level in script.levels.items():
        common = request.params.get(written) or request.params.get(level.parameter, Parameter())
        for name in names_at(level, levels):
            own = request.params.get(name, Parameter())
            update = {key: getattr(own, key) for key in own.model_fields_set}
            params[name] = common.model_copy(update=update)
        for name in {written, level.parameter} - (script.names.keys() - {written}):
            params.pop(name, None)
    return request.model_copy(update={"params": params})


def _as_text(values: AnyArray) -> AnyArray:
    return values if is_text(values) else label_array([f"{each:.15g}" for each in values.tolist()])
