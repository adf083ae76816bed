"""A complex linear problem as a real one of twice the size: real parts first, then imaginary."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from lsq_core.arrays import AnyArray, Floats, Sparse
from lsq_core.problem.linear import LinearProblem, Weighting
from lsq_core.problem.whitening import Covariance
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import require_room
from lsq_core.spec.request import SolveRequest


def refuse_with_complex(request: SolveRequest) -> None:
    reasons = {
        "bounds": request.given("bounds") and "'bounds'",
        "constraints": request.given("constraints") and "'constraints'",
        "kind": request.problem_kind == "quadratic" and "a quadratic",
        "method": request.method == "tls" and "the method tls",
        "errors": request.errors == "robust" and "robust errors",
    }
    for field, what in reasons.items():
        if what:
            raise LsqError(
                ErrorCode.UNSUPPORTED_COMBINATION,
                f"A complex 'A' or 'b' makes x complex, which cannot go with {what}. For a real x, "
                "stack the real parts of both above their imaginary parts.",
                field,
            )


def as_real(problem: LinearProblem, all_rows: int) -> LinearProblem:
    """Each part of a residual has the stated error. `all_rows` includes those of weight zero."""
    ridge, weighting = problem.ridge, problem.weighting
    if ridge and ridge.operator is not None:
        ridge = replace(ridge, operator=sparse.block_diag([ridge.operator] * 2, "csr"))
    rows = np.arange(all_rows) if weighting.rows is None else weighting.rows
    sigma, covariance = weighting.sigma, weighting.covariance
    if covariance is not None:
        require_room(32 * covariance.matrix.size, "The covariance of both parts", "covariance")
        covariance = Covariance(linalg.block_diag(*[covariance.matrix] * 2), covariance.field)
    return LinearProblem(
        _acting_on_parts(problem.A), _parts(problem.b), _parts(problem.x0), None,
        Weighting(np.tile(rows, 2), None if sigma is None else np.tile(sigma, 2), covariance),
        ridge=ridge, is_complex=True,
    )  # fmt: skip


def _parts(array: AnyArray) -> Floats:
    return np.concatenate([array.real, array.imag])


def _acting_on_parts(A: AnyArray | Sparse) -> Floats | Sparse:
    require_room(32 * A.size, "'A' in real numbers", "A")
    blocks = [[A.real, -A.imag], [A.imag, A.real]]
    if not sparse.issparse(A):
        return np.block(blocks)
    (whole := sparse.block_array(blocks, format="csr")).eliminate_zeros()
    return whole
