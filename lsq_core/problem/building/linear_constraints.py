"""Reads the `constraints` of a linear or quadratic problem, and a `ridge`."""

from typing import Any

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import require_finite
from lsq_core.problem.building.operands import mismatch
from lsq_core.problem.constraints import contradiction
from lsq_core.problem.linear import LinearConstraints, Ridge
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import count_of, shape_text
from lsq_core.spec.request import LinearConstraint, SolveRequest
from lsq_core.variables import Variables, as_vector, dense

_DIFFERENCES = {"identity": [1.0], "diff1": [-1.0, 1.0], "diff2": [1.0, -2.0, 1.0]}


def read_linear_constraints(
    request: SolveRequest, variables: Variables, count: int
) -> LinearConstraints | None:
    if not request.constraints:
        return None
    entries = [
        _entry(each, f"constraints.{index}", variables, count)
        for index, each in enumerate(request.constraints)
    ]
    matrices, lowers, uppers = zip(*entries, strict=True)
    lower, upper = np.concatenate(lowers), np.concatenate(uppers)
    firsts = np.cumsum([0, *map(len, lowers)])
    constraints = LinearConstraints(sparse.vstack(matrices, "csr"), lower, upper, firsts)
    if (empty := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))).size:
        raise contradiction([f"{constraints.name(empty[0])}, whose 'min' is above its 'max'"])
    return constraints


def read_ridge(request: SolveRequest, variables: Variables, count: int) -> Ridge | None:
    """For so many unknowns."""
    if (ridge := request.ridge) is None or isinstance(ridge, float):
        return None if ridge is None else Ridge(ridge)
    weight, operator = None if ridge.weight == "gcv" else ridge.weight, ridge.operator
    if not (isinstance(operator, str) and operator in _DIFFERENCES and operator not in variables):
        return Ridge(weight, _rows(operator, "ridge.operator", variables, count))
    order = len(stencil := _DIFFERENCES[operator]) - 1
    if count <= order:
        detail = f"'{operator}' needs more than {count_of(order, 'unknown')}. Use 'identity'."
        raise mismatch(detail, "ridge.operator")
    matrix = sparse.diags_array(stencil, offsets=range(order + 1), shape=(count - order, count))
    return Ridge(weight, matrix.tocsr() if order else None)


def _entry(
    stated: LinearConstraint, field: str, variables: Variables, count: int
) -> tuple[Sparse, Floats, Floats]:
    matrix = _rows(stated.A, f"{field}.A", variables, count)

    def end(name: str, unbounded: float) -> Floats:
        if (operand := getattr(stated, name)) is None:
            return np.full(matrix.shape[0], unbounded)
        own = f"{field}.{name}"
        values = as_vector(dense(variables.resolve(operand, own), own))
        if values.shape not in ((), matrix.shape[:1]):
            raise mismatch(
                f"'{own}' is {shape_text(values.shape)}, but '{field}.A' has "
                f"{count_of(matrix.shape[0], 'row')}. Give one number, or one for each row.",
                own,
            )
        if name == "equals":
            require_finite(values, own)
        return np.full(matrix.shape[0], np.where(np.isnan(values), unbounded, values))

    if stated.equals is not None:
        return matrix, (values := end("equals", 0.0)), values
    return matrix, end("min", -np.inf), end("max", np.inf)


def _rows(operand: Any, field: str, variables: Variables, count: int) -> Sparse:
    """A vector is one row, however it stands."""
    matrix = variables.resolve(operand, field)
    if matrix.shape in ((count,), (count, 1)) or (count == 1 and not matrix.ndim):
        matrix = matrix.reshape(1, -1) if count > 1 else matrix.reshape(-1, 1)
    if matrix.ndim != 2 or matrix.shape[1] != count or not matrix.shape[0]:
        raise mismatch(
            f"'{field}' is {shape_text(matrix.shape)}, but there are {count_of(count, 'unknown')}. "
            "Give it a column for each.",
            field,
        )
    require_finite(matrix, field)
    require_room(12 * matrix.size, f"'{field}'", field)
    return sparse.csr_array(matrix)
