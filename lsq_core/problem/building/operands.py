"""Finds A and b among the variables."""

from typing import Any

from scipy import sparse

from lsq_core.arrays import Floats, Sparse
from lsq_core.spec.codes import ErrorCode, WarningCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing, shape_text
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables, dense


def find_operands(request: SolveRequest, variables: Variables) -> tuple[Floats | Sparse, Floats]:
    """A as a matrix, and b as a vector or a matrix of right-hand sides. Either may be complex."""
    guessed: dict[str, str] = {}
    matrix = _by_default("A", variables) if request.A is None else request.A
    side = _by_default("b", variables) if request.b is None else request.b
    free = _free_shapes(request, variables, matrix, side)
    if matrix is None:
        names = [name for name, shape in free.items() if _is_matrix(shape)]
        matrix = guessed["A"] = _only("A", names, variables)
    A = _as_matrix(_resolved(matrix, variables, "A"))
    if side is None:
        rows = A.shape[0]
        names = [name for name, shape in free.items() if shape in ((rows,), (rows, 1), (1, rows))]
        side = guessed["b"] = _only("b", names, variables)
    A, b = _matched(A, dense(_resolved(side, variables, "b"), "b"))
    if guessed:
        taken = listing(f"'{name}' as {field}" for field, name in guessed.items())
        variables.warn(
            WarningCode.VARIABLES_GUESSED,
            f"Judging by their shapes, the solve took {taken}. "
            "Name them in the fields 'A' and 'b' to be sure.",
        )
    return A, b


def _resolved(operand: Any, variables: Variables, field: str) -> Floats | Sparse:
    return variables.complex(operand, field) if isinstance(operand, str) else operand


def mismatch(detail: str, field: str) -> LsqError:
    return LsqError(ErrorCode.SHAPE_MISMATCH, detail, field)


def _by_default(name: str, variables: Variables) -> str | None:
    if name in variables:
        return name
    members = [each for each in variables if each.endswith(f".{name}")]
    return members[0] if len(members) == 1 else None


def _free_shapes(
    request: SolveRequest, variables: Variables, *chosen: object
) -> dict[str, tuple[int, ...]]:
    """The numeric variables that no field has claimed."""
    operands = [*chosen, request.c, request.x0, request.sigma, request.weights, request.covariance]
    if request.bounds is not None:
        operands += [request.bounds.min, request.bounds.max]
    for each in request.constraints:
        operands += [each.A, each.equals, each.min, each.max]
    operands.append(getattr(request.ridge, "operator", None))
    claimed = {operand for operand in operands if isinstance(operand, str)}
    if all(operand is not None for operand in chosen):
        return {}
    return {
        name: variables.shape(name)
        for name in variables
        if name not in claimed and (variables.is_numeric(name) or variables.is_complex(name))
    }


def _is_matrix(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and min(shape) > 1


def _only(field: str, candidates: list[str], variables: Variables) -> str:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        shown = listing(f"'{name}' ({shape_text(variables.shape(name))})" for name in candidates)
        detail = f"There is no variable '{field}', and {shown} could each serve."
    else:
        detail = variables.missing(field, field).detail
    remedy = f"Give the field '{field}' an array or a variable's name, or give a 'model' to fit."
    raise LsqError(ErrorCode.MISSING_VARIABLE, f"{detail} {remedy}", field)


def _as_matrix(A: Floats | Sparse) -> Floats | Sparse:
    if A.ndim > 2:
        raise mismatch(f"'A' is {shape_text(A.shape)}, but must have two dimensions.", "A")
    if 0 in A.shape:
        raise LsqError(ErrorCode.NO_DATA, "'A' is empty. It needs a row and a column.", "A")
    return A if A.ndim == 2 else A.reshape(-1, 1)


def _matched(A: Floats | Sparse, b: Floats) -> tuple[Floats | Sparse, Floats]:
    rows, columns = A.shape
    if b.ndim <= 2 and b.size:
        if b.size == rows and not _is_matrix(b.shape):
            return A, b.reshape(-1)
        if rows == 1 and b.size == columns and not _is_matrix(b.shape):
            # Both are vectors, as MATLAB writes them: A is one column.
            return (sparse.csr_array(A.T) if sparse.issparse(A) else A.T), b.reshape(-1)
        if b.ndim == 2 and len(b) == rows:
            return A, b
    remedy = "Give 'b' one entry for each row of 'A'."
    if b.ndim == 2 and b.shape[1] == rows:
        remedy = "Transpose 'b': each right-hand side is a column."
    elif b.size == columns:
        remedy = "It matches the columns of 'A', so 'A' may need transposing."
    raise mismatch(f"'A' is {shape_text(A.shape)}, but 'b' is {shape_text(b.shape)}. {remedy}", "b")
