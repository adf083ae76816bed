"""Binds a request to checked arrays. It factors nothing and loads no kernel: the API runs it."""

import numpy as np
from scipy import sparse

from lsq_core.arrays import Floats, Sparse
from lsq_core.linalg.entries import require_finite
from lsq_core.problem.building.linear_complex import as_real, refuse_with_complex
from lsq_core.problem.building.linear_constraints import read_linear_constraints, read_ridge
from lsq_core.problem.building.operands import find_operands, mismatch
from lsq_core.problem.building.slips.request import warn_of_confused_errors
from lsq_core.problem.building.weights import read_weighting
from lsq_core.problem.linear import Box, LinearProblem, QuadraticProblem, not_positive_definite
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.phrases import count_of, place_text, shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.validation import require_feature
from lsq_core.variables import Variables, as_vector, dense

# A computed inverse or product is symmetric only to about its condition number times eps.
_ROUNDING_ASYMMETRY = 1e-10


def prepare_linear(request: SolveRequest, variables: Variables) -> LinearProblem:
    A, b = find_operands(request, variables)
    if b.ndim == 2:
        require_feature(request, "multiple_rhs", "b", "several right-hand sides")
        require_room(8 * A.shape[1] * b.shape[1], "The solution", "b")
    weighting = read_weighting(request, variables, len(b))
    warn_of_confused_errors(request, variables)
    all_rows, count, is_complex = len(b), A.shape[1], np.iscomplexobj(A) or np.iscomplexobj(b)
    if is_complex:
        refuse_with_complex(request)
    require_finite(abs(A) if is_complex else A, "A", weighting.rows)
    require_finite(abs(b) if is_complex else b, "b", weighting.rows)
    if weighting.rows is not None:
        A, b = A[weighting.rows], b[weighting.rows]
    problem = LinearProblem(
        A, b, _start(request, variables, (count, *b.shape[1:])), _box(request, variables, count),
        weighting, read_linear_constraints(request, variables, count),
        read_ridge(request, variables, count),
    )  # fmt: skip
    return as_real(problem, all_rows) if is_complex else problem


def prepare_quadratic(request: SolveRequest, variables: Variables) -> QuadraticProblem:
    if "projection" in request.options.record:
        raise LsqError(
            ErrorCode.UNSUPPORTED_COMBINATION,
            "'projection' is a column of linear problems. A quadratic can record 'x', 'error' "
            "and 'excess'.",
            "options.record",
        )
    A, b = find_operands(request, variables)
    if np.iscomplexobj(A) or np.iscomplexobj(b):
        refuse_with_complex(request)
    if A.shape[0] != A.shape[1]:
        raise mismatch(
            f"'A' is {shape_text(A.shape)}, but a quadratic needs a square matrix. "
            "To minimise ‖Ax − b‖², leave out 'kind'.",
            "A",
        )
    if b.ndim == 2:
        raise mismatch(f"'b' is {shape_text(b.shape)}, but a quadratic needs a vector.", "b")
    require_finite(A, "A")
    require_finite(b, "b")
    A = _symmetric(A)
    _require_positive_diagonal(A)
    return QuadraticProblem(
        A, b, _constant(request, variables), _start(request, variables, b.shape),
        _box(request, variables, len(b)), read_linear_constraints(request, variables, len(b)),
    )  # fmt: skip


def _per_unknown(operand: object, field: str, variables: Variables, count: int) -> Floats:
    values = as_vector(dense(variables.resolve(operand, field), field))
    if values.shape not in ((), (count,)):
        raise mismatch(
            f"'{field}' is {shape_text(values.shape)}, but 'A' has {count_of(count, 'column')}. "
            "Give one number, or one for each column.",
            field,
        )
    return np.full(count, values)


def _start(request: SolveRequest, variables: Variables, shape: tuple[int, ...]) -> Floats:
    if request.x0 is None:
        return np.zeros(shape)
    x0 = dense(variables.resolve(request.x0, "x0"), "x0")
    if x0.shape != shape:
        x0 = _per_unknown(x0, "x0", variables, shape[0])
    require_finite(x0, "x0")
    return np.ascontiguousarray(np.full(shape[::-1], x0.T).T)


def _box(request: SolveRequest, variables: Variables, count: int) -> Box | None:
    if request.bounds is None:
        return None
    ends = []
    for name, unbounded in (("min", -np.inf), ("max", np.inf)):
        operand = getattr(request.bounds, name)
        operand = np.array(np.nan) if operand is None else operand
        end = _per_unknown(operand, f"bounds.{name}", variables, count)
        ends.append(np.where(np.isnan(end), unbounded, end))
    lower, upper = ends
    if (empty := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))).size:
        at = empty[0]
        raise LsqError(
            ErrorCode.INVALID_BOUNDS,
            f"No value of x[{at}] lies between 'min' = {lower[at]:g} and 'max' = {upper[at]:g}. "
            "Make 'min' at most 'max'.",
            "bounds",
        )
    return Box.between(lower, upper, count)


def _constant(request: SolveRequest, variables: Variables) -> float:
    if request.c is None:
        return 0.0
    c = dense(variables.resolve(request.c, "c"), "c")
    if c.size != 1:
        raise mismatch(f"'c' is {shape_text(c.shape)}, but must be one number.", "c")
    require_finite(c, "c")
    return float(c.item())


def _symmetric(A: Floats | Sparse) -> Floats | Sparse:
    """A without the asymmetry that rounding leaves. Any more than that is refused."""
    skew = A - A.T
    rows, columns = skew.nonzero()
    if not len(rows):
        return A
    size = np.sqrt(np.abs(A.diagonal()))
    excess = np.abs(skew[rows, columns]) - _ROUNDING_ASYMMETRY * size[rows] * size[columns]
    worst = np.argmax(excess)
    if excess[worst] > 0:
        i, j = rows[worst], columns[worst]
        raise LsqError(
            ErrorCode.NOT_SYMMETRIC,
            f"'A' is not symmetric: it holds {A[i, j]:.12g} at {place_text((i, j))}, but "
            f"{A[j, i]:.12g} across the diagonal. Send both triangles, or (A + Aᵀ)/2.",
            "A",
        )
    mean = A / 2 + A.T / 2
    return sparse.csr_array(mean) if sparse.issparse(mean) else mean


def _require_positive_diagonal(A: Floats | Sparse) -> None:
    diagonal = A.diagonal()
    at = int(np.argmin(diagonal))
    if diagonal[at] <= 0:
        raise not_positive_definite(
            f"its diagonal holds {diagonal[at]:g} at {place_text((at, at))}"
        )
