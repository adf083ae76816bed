"""One warning for all the curves that share a fault, naming them."""

import numpy as np
from scipy import special

from lsq_core.arrays import AnyArray, Bools
from lsq_core.batch.outcomes import FLAGS, REASONS, Outcomes
from lsq_core.spec.codes import StopReason, WarningCode
from lsq_core.spec.phrases import count_of, listing
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import ResultWarning

_FALSE_ALARMS = 1e-3  # how often a batch with a right model and right errors is warned about

# What is wrong, and what to do if no single fit has said it more exactly.
_FAULTS = {
    WarningCode.CURVES_FAILED: ("No fit could be made", "Their values are null."),
    WarningCode.NOT_CONVERGED: (
        "No convergence test was met",
        "See curves.stop_reason. Their values are the best points reached, or null if none was.",
    ),
    WarningCode.NO_DEGREES_OF_FREEDOM: (
        "There are no more points than free parameters",
        "Nothing tests the model there. Add points, or fix or share parameters.",
    ),
    WarningCode.UNIDENTIFIABLE: (
        "The data do not determine every parameter",
        "Fix or share a parameter, or simplify the model.",
    ),
    WarningCode.AT_BOUND: (
        "A parameter is at its bound",
        "The standard errors are those of a fit without bounds. Widen the bound, or fix it there.",
    ),
    WarningCode.POOR_FIT: (
        "The fit is poor",
        "The residuals follow a pattern, or hold most of the data's variation: the model misses "
        "something, the curve is mostly noise, or this is not the lowest minimum. Fit such a curve "
        "alone for a fuller search, or give one start a curve.",
    ),
    WarningCode.UNDEFINED_VALUE: (
        "A value or its error is undefined",
        "Check the derived expressions, or bound the parameters.",
    ),
}


def batch_warnings(
    outcomes: Outcomes, groups: AnyArray, request: SolveRequest
) -> list[ResultWarning]:
    present = int(np.bitwise_or.reduce(outcomes.flags))
    marks = {code: outcomes.flagged(code) for code in WarningCode if present & FLAGS[code]}
    marks[WarningCode.NOT_CONVERGED] = ~outcomes.converged & (
        outcomes.reason != REASONS.index(StopReason.FAILED)
    )
    warnings = []
    for code in dict.fromkeys([*_FAULTS, *marks]):
        if code in marks and marks[code].any():
            fault, remedy = _FAULTS.get(code, ("This applies", ""))
            if code in outcomes.notes:
                curve, detail = outcomes.notes[code]
                remedy = f"For {groups.item(curve)!r}: {detail}"
            detail = f"{fault} for {curves_text(marks[code], groups, request)}. {remedy}"
            warnings.append(ResultWarning(code=code, detail=detail))
    return warnings + _against_stated_errors(outcomes, groups, request)


def curves_text(marked: Bools, groups: AnyArray, request: SolveRequest) -> str:
    labels = listing(map(repr, groups[marked].tolist()))
    where = f"{request.group_by} = {labels}" if request.group_by else f"{labels}, counting from 0"
    return f"{int(marked.sum()):,} of {count_of(len(groups), 'curve')} ({where})"


def _against_stated_errors(
    outcomes: Outcomes, groups: AnyArray, request: SolveRequest
) -> list[ResultWarning]:
    """Chi-square tests of each curve and of all together."""
    tested = outcomes.converged & (outcomes.dof > 0)
    if request.error_convention != "absolute" or request.loss is not None or not tested.any():
        return []
    dof = np.arange(outcomes.dof.max() + 1)
    dof = dof[np.bincount(outcomes.dof) > 0]
    most = np.zeros(dof[-1] + 1)
    most[dof] = special.chdtri(dof, _FALSE_ALARMS / len(groups))
    large = tested & (outcomes.rss > most[outcomes.dof])
    total, count = outcomes.rss[tested].sum(), outcomes.dof[tested].sum()
    ratio = float(np.sqrt(total / count))
    if large.any():
        found = f"Chi-square is too large for {curves_text(large, groups, request)}"
    elif (
        abs(ratio - 1) > 0.05
        and not _FALSE_ALARMS < special.chdtr(count, total) < 1 - _FALSE_ALARMS
    ):
        found = f"Over all the curves, the residuals are {ratio:.3g} times the stated errors"
    else:
        return []
    detail = (
        f"{found}. The model misses something, or the stated errors and so the standard errors "
        'are wrong. If they are known only up to a factor, set "errors": "scaled".'
    )
    return [ResultWarning(code=WarningCode.POOR_FIT, detail=detail)]
