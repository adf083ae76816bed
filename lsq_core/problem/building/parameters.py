"""Reads `params`: starts, bounds, and which are fixed or shared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.building.constraints import with_constraints
from lsq_core.problem.building.library import with_conventions
from lsq_core.problem.building.quantities import quantity_value
from lsq_core.problem.parameters import Parameters
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import shape_text
from lsq_core.spec.request import Parameter, SolveRequest
from lsq_core.variables import Variables

_UNLISTED = Parameter()


def read_parameters(
    names: Sequence[str], request: SolveRequest, variables: Variables, curves: int | None = None
) -> Parameters:
    """Of a `fit`: each is a number, or for `curves` curves one number a curve."""
    shapes = [()] if curves is None else [(), (curves,)]
    remedy = (
        "Give one number: vector parameters belong to 'residuals', and one value a curve to "
        "'batch' or 'group_by'."
        if curves is None
        else f"Give one number, or one for each of the {curves:,} curves."
    )
    require_room(8 * (curves or 1) * len(names), "The parameters of all the curves", "params")
    entries = []
    for name in names:
        shared = request.params.get(name, _UNLISTED).shared
        allowed = ([()], "A shared parameter takes one number.") if shared else (shapes, remedy)
        entries.append(_read(name, request, variables, *allowed))
    start, lower, upper, fixed = zip(*entries, strict=True)
    for name, flags in zip(names, fixed, strict=True):
        if flags.any() != flags.all():
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"'{name}' is fixed for some curves only. Fix it for all, or send two requests.",
                f"params.{name}.fixed",
            )
    parameters = Parameters(
        tuple(names),
        start=_side_by_side(start),
        lower=_side_by_side(lower),
        upper=_side_by_side(upper),
        fixed=np.array([flags.all() for flags in fixed]),
        shared=np.array([request.params.get(name, _UNLISTED).shared for name in names]),
        places={name: index for index, name in enumerate(names)},
    )
    return with_constraints(with_conventions(parameters, request), request, variables)


def _side_by_side(entries: Sequence[Floats]) -> Floats:
    if not any(entry.ndim for entry in entries):
        return np.array(entries)
    return np.stack(np.broadcast_arrays(*entries), axis=-1)


def read_vector_parameters(
    names: Sequence[str], indexed: set[str], request: SolveRequest, variables: Variables
) -> Parameters:
    """Of a `residuals` problem: the `indexed` names are vectors as long as their starts."""
    labels: list[str] = []
    places: dict[str, int | slice] = {}
    entries = []
    for name in names:
        if name in indexed:
            size = _length_of(name, request, variables)
            places[name] = slice(len(labels), len(labels) + size)
            labels += [f"{name}[{index}]" for index in range(size)]
            shapes, remedy = [(), (size,)], f"Give one number, or {size:,} as in its start."
        else:
            size, places[name] = 1, len(labels)
            labels.append(name)
            shapes, remedy = [()], f"Give one number, or index the vector, as in {name}[i]."
        entry = _read(name, request, variables, shapes, remedy)
        entries.append([np.broadcast_to(array, size) for array in entry])
    start, lower, upper, fixed = (np.concatenate(each) for each in zip(*entries, strict=True))
    parameters = Parameters(tuple(labels), start, lower, upper, fixed, np.zeros_like(fixed), places)
    return with_constraints(with_conventions(parameters, request), request, variables)


def _length_of(name: str, request: SolveRequest, variables: Variables) -> int:
    field = f"params.{name}.start"
    start = request.params.get(name, _UNLISTED).start
    values = None if start is None else quantity_value(start, variables, field)
    if values is None or values.ndim != 1 or not values.size:
        raise LsqError(
            ErrorCode.INVALID_START,
            f"'{name}' is indexed, so it needs a list as its start, which gives its length.",
            field,
        )
    return values.size


def _read(
    name: str,
    request: SolveRequest,
    variables: Variables,
    shapes: Sequence[tuple[int, ...]],
    remedy: str,
) -> tuple[Floats, Floats, Floats, Bools]:
    stated = request.params.get(name, _UNLISTED)

    def numbers(key: str, default: float) -> Floats:
        operand: Any = getattr(stated, key)
        if operand is None or isinstance(operand, bool):
            return np.array(default if operand is None else float(operand))
        field = f"params.{name}.{key}"
        values = quantity_value(operand, variables, field)
        if values.shape not in shapes:
            detail = f"'{field}' has {shape_text(values.shape)}. {remedy}"
            raise LsqError(ErrorCode.SHAPE_MISMATCH, detail, field)
        return np.where(np.isnan(values), default, values)

    start, lower, upper = numbers("start", np.nan), numbers("min", -np.inf), numbers("max", np.inf)
    fixed = numbers("fixed", 0.0) != 0
    is_free = stated.min is None and stated.max is None and not fixed.any()
    if is_free and not np.isinf(start).any():
        return start, lower, upper, fixed
    pinned = lower == upper
    start = np.where(pinned & np.isnan(start), lower, start)
    _check(name, start, lower, upper, fixed)
    return start, lower, upper, fixed | pinned


def _check(name: str, start: Floats, lower: Floats, upper: Floats, fixed: Bools) -> None:
    field = f"params.{name}"
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        detail = f"The 'min' of '{name}' is above its 'max', so no value is allowed."
        raise LsqError(ErrorCode.INVALID_BOUNDS, detail, field)
    if np.isinf(start).any():
        problem = "is infinite. Give a finite one, or none"
    elif ((start < lower) | (start > upper)).any():
        problem = "is outside its bounds. Move it inside, or leave it out"
    elif (fixed & np.isnan(start)).any():
        problem = "is missing, but it is fixed. Give the value to hold as 'start'"
    else:
        return
    raise LsqError(ErrorCode.INVALID_START, f"The start of '{name}' {problem}.", f"{field}.start")
