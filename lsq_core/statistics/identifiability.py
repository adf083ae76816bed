"""Finds the parameters that the data do not determine, and those that a bound does."""

import math

import numpy as np

from lsq_core.arrays import EPSILON, Bools
from lsq_core.formula.linearity import is_affine
from lsq_core.problem.problem import FitProblem
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.phrases import listing
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.assessment import Assessment

_ENTANGLED = 100.0  # how many times larger an error is than if the other parameters were known
_FAR_FROM_QUADRATIC = 30.0
_MOST_PROBED = 20
_ILL_CONDITIONED = 1e10


def unidentifiable(fit: Assessment) -> ResultWarning | None:
    spread = fit.uncertainty.spread
    if spread is None:
        return None
    deviation = spread.deviation()
    inert = _without_effect(fit)
    if (np.isnan(deviation) & ~inert).sum() == 1:  # it is tied only to those without effect
        inert |= np.isnan(deviation)
    tied = np.isnan(deviation) & ~inert
    vague = deviation * math.sqrt(fit.resolution) > abs(fit.values)
    entangled = vague & (deviation * spread.scales > _ENTANGLED) & ~inert
    sentences = []
    if inert.any():
        sentences.append(
            f"The fit hardly depends on {fit.names(inert)} here, so neither value nor error means "
            "much. Fix or remove it, or add data where it matters."
        )
    if tied.any():
        sentences.append(
            f"The data determine only a combination of {fit.names(tied)}: other values fit equally "
            "well, and they have no standard errors. Fix one of them, or merge them into one."
        )
    if entangled.sum() > 1:
        sentences.append(
            f"The data can barely separate {fit.names(entangled)}: each error exceeds its value. "
            "Fix one of them, simplify the model, or measure over a wider range."
        )
    detail = " ".join(sentences)
    return ResultWarning(code=WarningCode.UNIDENTIFIABLE, detail=detail) if detail else None


def ill_conditioned(fit: Assessment) -> ResultWarning | None:
    spread = fit.uncertainty.spread
    if spread is None or spread.condition < _ILL_CONDITIONED:
        return None
    left = max(0, round(-math.log10(EPSILON * spread.condition)))
    affected = spread.deviation() * spread.scales > math.sqrt(spread.condition)
    if not affected.any():  # they are unidentifiable already
        return None
    return ResultWarning(
        code=WarningCode.ILL_CONDITIONED,
        detail=f"The scaled Jacobian's condition number is {spread.condition:.1e}, so rounding may "
        f"leave only about {left} digits of {fit.names(affected)}. "
        "Centre the variables, as in (x - 1000), or use fewer terms.",
    )


def at_bound(fit: Assessment) -> ResultWarning | None:
    held = np.flatnonzero(fit.at_lower | fit.at_upper)
    if not held.size:
        return None
    names = fit.problem.parameters.free_names
    places = listing(
        f"'{names[at]}' is at its {'min' if fit.at_lower[at] else 'max'} of {fit.values[at]:g}"
        for at in held
    )
    return ResultWarning(
        code=WarningCode.AT_BOUND,
        detail=f"{places}. The standard errors are those of a fit without bounds. Widen the bound, "
        'fix the parameter there, or ask for "intervals": "profile".',
    )


def _without_effect(fit: Assessment) -> Bools:
    """Those with no derivative, and those on a plateau.

    On a plateau the derivative is so small that a step of one standard error is larger than the
    parameter, and changes the objective by nothing like the amount that defines such a step.
    """
    norms = fit.minimum.column_norms
    inert: Bools = norms == 0
    steps = math.sqrt(fit.resolution) / np.where(inert, np.inf, norms)
    suspects = (steps > abs(fit.values)) & ~fit.at_lower & ~fit.at_upper
    for index in np.flatnonzero(suspects)[:_MOST_PROBED]:
        if not _enters_linearly(fit, index):
            step = np.where(np.arange(len(steps)) == index, steps, 0.0)
            rises = np.array([fit.rise(step), fit.rise(-step)]) / fit.resolution
            regular = (rises > 1 / _FAR_FROM_QUADRATIC) & (rises < _FAR_FROM_QUADRATIC)
            inert[index] = not regular.any()
    return inert


def _enters_linearly(fit: Assessment, index: int) -> bool:
    if not isinstance(fit.problem, FitProblem):
        return False
    model, name = fit.problem.model, fit.problem.parameters.free_names[index]
    return is_affine(model.graph, model.root, {name})
