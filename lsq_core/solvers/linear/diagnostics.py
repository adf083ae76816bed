"""The warnings of a linear solve: what x cannot be trusted for, and what to do about it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lsq_core.arrays import EPSILON, Ints
from lsq_core.solvers.linear.running.task import Outcome
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.options import Options
from lsq_core.spec.phrases import listing
from lsq_core.spec.results import ResultWarning

_NOTABLE_ERROR = 1e-10
_NOTABLE_CONDITION = 1e7
_DIGITS = 16
# A tolerance bounds a step or a gradient. The error is larger, but should not be by more than this.
_SLACK = 1e4
_LARGE_ERROR = 1e-3
_SQUARING = ("normal", "cholesky")
_TOLERANCES = (StopReason.FTOL, StopReason.XTOL, StopReason.GTOL)
_SHORTEST = "This is the solution of least norm."
_WHICH_SOLUTION = {
    "qr": "This is a basic solution, with zeros for those not needed; svd gives the shortest.",
    "svd": _SHORTEST,
    "tls": _SHORTEST,
    "sparse_cholesky": _SHORTEST,
    "active_set": "Unless the constraints prevent it, other solutions fit as well as this one.",
    "bvls": "Unless the bounds prevent it, other solutions fit as well as this one.",
}


def accuracy_warnings(
    outcome: Outcome,
    options: Options,
    count: int,
    names: Sequence[str] | None = None,
    quadratic: bool = False,
) -> list[ResultWarning]:
    """`count` is of the unknowns, and `names` are theirs, if they have any."""
    found = list(_dependence(outcome, count, names))
    stop = outcome.run.stop
    by_tolerance = options.has_tolerance and stop.reason in _TOLERANCES
    if by_tolerance:
        found += _early_stop(outcome, options)
    found += _conditioning(outcome, quadratic, finished=stop.converged and not by_tolerance)
    return [ResultWarning(code=code, detail=detail) for code, detail in found]


def singular_in_single_precision(outcome: Outcome) -> ResultWarning:
    return ResultWarning(
        code=WarningCode.RANK_DEFICIENT,
        detail="A holds single-precision numbers, and its columns are dependent to that precision: "
        f"the condition number, after scaling, is {outcome.evidence.scaled_condition:.2g}. So x "
        "is decided by their rounding. Remove dependent columns; or, with columns in like units, "
        "set the option 'rcond' to 1e-6 for auto or svd; or compute A in double precision.",
    )


def not_converged(outcome: Outcome) -> ResultWarning:
    stop, error = outcome.run.stop, outcome.evidence.error
    distance = f" Its relative error may be {_rounded_up(error)}." if 0 < error < math.inf else ""
    remedy = {
        StopReason.MAX_ITER: " Raise 'max_iter', or use auto.",
        StopReason.TIME_LIMIT: " Raise 'time_limit'.",
        StopReason.NO_PROGRESS: " Use auto.",
    }.get(stop.reason, "")
    detail = f"{stop.message} x is the best point found.{distance}{remedy}"
    return ResultWarning(code=WarningCode.NOT_CONVERGED, detail=detail)


def unknowns_text(indices: Ints, names: Sequence[str] | None = None) -> str:
    return listing(f"x[{at}]" if names is None else f"'{names[at]}'" for at in indices)


def _dependence(
    outcome: Outcome, count: int, names: Sequence[str] | None
) -> Iterator[tuple[WarningCode, str]]:
    evidence = outcome.evidence
    if evidence.undetermined.size:
        finding = "The columns of A are dependent"
        remedy = "Remove dependent columns, or add rows or a 'ridge'."
        if names is not None:
            finding = "The model's terms are dependent at these points"
            remedy = "Remove a term, fix a parameter, or add points."
        if evidence.rank is not None and evidence.rank < count:
            finding += f" (rank {evidence.rank:,} of {count:,})"
        default = _SHORTEST if outcome.choice else "This is the solution nearest to the start."
        which = _WHICH_SOLUTION.get(outcome.method, default)
        yield (
            WarningCode.RANK_DEFICIENT,
            f"{finding}, so the data do not determine "
            f"{unknowns_text(evidence.undetermined, names)}. {which} {remedy}",
        )


def _early_stop(outcome: Outcome, options: Options) -> Iterator[tuple[WarningCode, str]]:
    reason, error = outcome.run.stop.reason, outcome.evidence.error
    tolerance = getattr(options, reason)
    asked = math.sqrt(tolerance) if reason is StopReason.FTOL else tolerance
    if error > np.clip(_SLACK * asked, _NOTABLE_ERROR, _LARGE_ERROR):
        yield (
            WarningCode.STOPPED_EARLY,
            f"'{reason}' = {tolerance:g} was met while the gradient is still large: the relative "
            f"error may be {_rounded_up(error)}. Lower the tolerance or leave it out.",
        )


def _conditioning(
    outcome: Outcome, quadratic: bool, *, finished: bool
) -> Iterator[tuple[WarningCode, str]]:
    """An error counts against the conditioning only if the method has `finished`."""
    condition = outcome.evidence.scaled_condition
    error = outcome.evidence.error if finished else 0.0
    squares = outcome.method in _SQUARING and outcome.choice is None and not quadratic
    amplification = condition * condition if squares else condition
    if error <= _NOTABLE_ERROR and amplification <= _NOTABLE_CONDITION:
        return
    doubt = max(error, EPSILON * amplification)
    lost = _DIGITS if doubt >= 1 else min(_DIGITS, _DIGITS + math.ceil(math.log10(doubt)))
    size = f"{condition:.2g}" if math.isfinite(condition) else "too large to measure"
    loss = f"About {lost} of the {_DIGITS} digits of the solution may be lost"
    if doubt < 1:
        loss += f": its relative error may be {_rounded_up(doubt)}"
    if error <= _NOTABLE_ERROR and finished and not squares:
        remedy = (
            "It solves the numbers given, but their own rounding moves it that far. "
            "Centre the variables, use an orthogonal basis, or fit fewer unknowns."
        )
    elif outcome.choice is None and outcome.method not in ("bvls", "active_set", "tls", "newton"):
        remedy = f"{'Forming AᵀA squares that number. ' * squares}auto is more accurate."
    else:
        remedy = "Bring the unknowns to like units, and remove those that nearly repeat others."
    yield (
        WarningCode.ILL_CONDITIONED,
        f"The condition number, after scaling, is {size}. {loss}. {remedy}",
    )


def _rounded_up(error: float) -> str:
    """To one digit, so that the figure covers what was measured."""
    if not math.isfinite(error):
        return "unbounded"
    unit = 10.0 ** math.floor(math.log10(error))
    return f"{math.ceil(1.2 * error / unit) * unit:.2g}"
