"""Chooses how the steps are solved for: dense QR, a sparse factor or conjugate gradients."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsq_core.arrays import Sparse
from lsq_core.linalg.sparse.analysis import analyse_gram, most_entries, no_room, worth_factoring
from lsq_core.linalg.sparse_jacobian import SparseSolver
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.block_system import BlockSystem
from lsq_core.solvers.nonlinear.convergence import MOST_DENSE
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.options import Options

_MOST_FACTORED = 2000  # unknowns, by dense QR
_FEW_UNKNOWNS, _SLIGHT_WORK = 100, 1e9  # below either, dense QR costs too little to give it up
_FULLEST = 0.2  # of a Jacobian's entries, for it to count as sparse
_INEXACT_FORM = {
    "auto": "inexact_levenberg_marquardt",
    "levenberg_marquardt": "inexact_levenberg_marquardt",
    "marquardt": "inexact_levenberg_marquardt",
    "gauss_newton": "inexact_gauss_newton",
}
_BY_PRODUCTS = "so the steps come from conjugate gradients, which need only products with J."


class Choice(NamedTuple):
    method: str  # `auto` stays so, but for conjugate gradients
    solver: SparseSolver | None = None
    reason: str | None = None


def choose(system: BlockSystem, method: str, options: Options, control: Control) -> Choice:
    (rows, unknowns), asked = system.shape, options.linear_solver or "auto"
    if method.startswith("inexact"):
        return Choice(method, SparseSolver(control))
    is_large = unknowns > MOST_DENSE or (
        unknowns > _FEW_UNKNOWNS and rows * unknowns**2 > _SLIGHT_WORK
    )
    is_sparse = is_large and system.entries <= _FULLEST * rows * unknowns
    suits_qr = options.rcond is not None or system.problem.errors == "robust" or not is_sparse
    if asked == "auto" and suits_qr and unknowns <= _MOST_FACTORED:
        reason = "The Jacobian is small enough to factor at every step."
        return Choice(method, None, reason if method == "auto" else None)
    if asked == "dense" or method not in _INEXACT_FORM:
        _require_affordable(method, unknowns)
        return Choice(method)
    by_products = Choice(_INEXACT_FORM[method], SparseSolver(control))
    if asked == "cg":
        return by_products
    analysed = analyse_gram(_pattern(system), most_entries(), asked)
    if analysed is None:
        return by_products._replace(reason=f"{no_room()}, {_BY_PRODUCTS}")
    if asked == method == "auto" and not worth_factoring(analysed[1], system.entries):
        size = f"A Cholesky factor would fill in to {analysed[1].fill.entries:,} entries"
        solver = SparseSolver(control, analysed, preconditions=False)
        return Choice(by_products.method, solver, f"{size}, {_BY_PRODUCTS}")
    return Choice(method, SparseSolver(control, analysed, preconditions=True), analysed[1].reason)


def _pattern(system: BlockSystem) -> Sparse:
    """The constraints are rows of J too."""
    parameters, rows = system.problem.parameters, system.pattern.zeros()
    if (constraints := parameters.constraints) is None:
        return rows
    zeros = np.zeros(len(constraints.rows))
    below = constraints.jacobian(zeros, parameters.free, len(parameters.names))
    return sparse.vstack([rows, below], "csr")


def _require_affordable(method: str, unknowns: int) -> None:
    if unknowns <= _MOST_FACTORED:
        return
    who, field, remedy = f"'{method}'", "method", "Use 'auto' or 'inexact_levenberg_marquardt'."
    if method in _INEXACT_FORM:
        who, field, remedy = "The linear solver 'dense'", "options.linear_solver", "Leave it out."
    raise LsqError(
        ErrorCode.UNSUPPORTED_COMBINATION,
        f"{who} factors a dense matrix at every step, which serves up to {_MOST_FACTORED:,} "
        f"parameters, and there are {unknowns:,}. {remedy}",
        field,
    )
