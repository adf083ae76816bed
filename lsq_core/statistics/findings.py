"""What can be wrong with a fit, as data; and the one place where that is put into words."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.spec.codes import StopReason
from lsq_core.spec.codes import WarningCode as Code
from lsq_core.spec.phrases import listing, quoted, rows_text
from lsq_core.spec.results import ResultWarning


class Cause(Enum):
    """A code, and the sentences into which a finding's facts go."""

    # fmt: off
    FAILED = Code.CURVES_FAILED, "{detail}"
    NOT_CONVERGED = Code.NOT_CONVERGED, """{stop.message} The values are the best point reached, not
        a minimum, so their errors do not hold. {remedy}"""
    STOPPED_EARLY = Code.STOPPED_EARLY, """The solve stopped on {stop.reason} while the gradient is
        still large: {names} would move by about {distance:.2g} standard errors more. Tighten the
        tolerances or leave them out, or use the method 'auto'."""
    HIDDEN_EQUATIONS = Code.ILL_CONDITIONED, """The answer does not satisfy {names}: the rounding of
        much larger expressions hides what is left. Divide each expression by the size of its
        terms."""
    NO_FREEDOM = Code.NO_DEGREES_OF_FREEDOM, """There are no more points ({points:,.0f}) than free
        parameters ({free:,}), so nothing tests the model or shows the size of the noise. Add
        points, or fix parameters."""
    RAN_AWAY = Code.UNIDENTIFIABLE, """The data do not determine {names}: the fit only gains as that
        grows without limit. Fix or bound it, or simplify the model."""
    WITHOUT_EFFECT = Code.UNIDENTIFIABLE, """The fit hardly depends on {names} here, so neither
        value nor error means much. Fix or remove it, or add data where it matters."""
    ONLY_COMBINED = Code.UNIDENTIFIABLE, """The data determine only a combination of {names}: other
        values fit equally well, and they have no standard errors. Fix one of them, or merge them
        into one."""
    GAUGE_FREEDOM = Code.UNIDENTIFIABLE, """There are {count:,} such free directions, as when a
        network can move or turn. Fixing {names} would remove them all. A derived quantity that they
        do not change has a standard error even so."""
    BARELY_SEPARABLE = Code.UNIDENTIFIABLE, """The data can barely separate {names}: each error
        exceeds its value. Fix one of them, simplify the model, or measure over a wider range."""
    ILL_CONDITIONED = Code.ILL_CONDITIONED, """The scaled Jacobian's condition number is
        {condition:.1e}, so rounding may leave only about {digits:.0f} digits of {names}. Centre the
        variables, as in (x - 1000), or use fewer terms."""
    INTEGRATION_ERROR = Code.ILL_CONDITIONED, """The error of the integration is not small beside
        the noise, so it may have moved the parameters and their errors. Lower options.ode_rtol or
        leave it out; failing that, fit a shorter span of time."""
    AT_BOUND = Code.AT_BOUND, """{bounds}. The standard errors are those of a fit without bounds.
        Widen the bound, fix the parameter there, or ask for "intervals": "profile"."""
    ACTIVE_CONSTRAINT = Code.AT_BOUND, """The answer lies on the edge of {constraints}. Errors and
        degrees of freedom take that as an equality, so they do not show how far inside the truth
        may be. If it should not bind, loosen it."""
    RIDGE_AT_END = Code.AT_BOUND, """Cross-validation found no best weight for the ridge: it favours
        the end of its range, {weight:.3g}. The data may need no smoothing, have correlated noise,
        or show nothing that the operator penalises. Check the fit, or give a 'weight'."""
    NO_COUNTS_EXPECTED = Code.AT_BOUND, """The best fit expects no counts in {rows}, and cannot go
        lower. That holds the parameters as a bound would, so their standard errors are too small.
        Give bounds that keep the model positive, or leave out a background that the data do not
        need."""
    CHI_SQUARE_LARGE = Code.POOR_FIT, """Chi-square is {chi_square:.4g} for {dof:,.0f} degrees of
        freedom: the residuals are {ratio:.3g} times the stated errors. The model misses something,
        or the stated errors and so the standard errors are too small. If the errors are known only
        up to a factor, set "errors": "scaled"."""
    CHI_SQUARE_SMALL = Code.POOR_FIT, """Chi-square is {chi_square:.4g} for {dof:,.0f} degrees of
        freedom: the residuals are only {ratio:.3g} times the stated errors, so those and the
        standard errors are too large, or the points are correlated. If the errors are known only up
        to a factor, set "errors": "scaled"."""
    OVERDISPERSED = Code.POOR_FIT, """The counts scatter {ratio:.3g} times as much as Poisson noise
        would, so the model misses something or they are not raw counts. "errors": "scaled" allows
        for it."""
    WORSE_THAN_CONSTANT = Code.POOR_FIT, """The model fits worse than a constant would (R² =
        {r_squared:.3g}). Check the formula, the bounds and the fixed values."""
    PATTERN = Code.POOR_FIT, """The residuals follow a pattern along {order}: neighbours correlate
        by {correlation:.2f}, which is {deviations:.1f} standard deviations beyond chance. The model
        misses something, or the noise is correlated or very uneven; either way the standard errors
        do not hold. Plot the residuals, and add a term, a 'sigma' or a 'covariance'."""
    RIVAL_MINIMUM = Code.MULTIPLE_MINIMA, """Another minimum fits about as well ({measure}
        {rival:.6g} against {own:.6g}), at {point}. The errors describe only the one reported.
        Choose between them with bounds or starts, or add data."""
    LOWER_MINIMUM = Code.MULTIPLE_MINIMA, """This is the minimum beside the given starts, but
        another fits better ({measure} {rival:.6g} against {own:.6g}), at {point}. Leave out the
        starts to get that one."""
    TWIN = Code.MULTIPLE_MINIMA, """Exactly the same curve has {point}, so no data can tell which
        of the two is meant. To choose, give starts near one; to rule the other out, give bounds."""
    PROFILE_FOUND_LOWER = Code.MULTIPLE_MINIMA, """There are no profile intervals, since the profile
        found a better fit near {point}. Start from there, or leave the starts and tolerances to
        'auto'."""
    SINGULAR_DERIVATIVE = Code.UNDEFINED_VALUE, """A derivative of the model is not finite at the
        answer, so there are no standard errors. Leave out the points where the model is singular,
        or bound it away from them."""
    TOO_LARGE_FOR_ERRORS = Code.UNDEFINED_VALUE, """Standard errors need a factorisation over all
        {free:,} parameters, which takes too much memory or time; robust ones need a dense one. To
        get those of a few, fix the others at these values."""
    NOISE_UNSEEN = Code.UNDEFINED_VALUE, """There is no robust error of {names}, which depends on a
        point that the fit passes through whatever its noise. Add points like that one, or set
        "errors": "scaled"."""
    CONSTANT_RESPONSE = Code.UNDEFINED_VALUE, """The response is constant, so there is nothing to
        explain and R² is undefined. Check its column."""
    UNDEFINED_DERIVED = Code.UNDEFINED_VALUE, """The value or the derivative of {names} is not
        finite at these parameters. Check the expression, or bound the parameters."""
    INTERVALS_NEED_MINIMUM = Code.OPEN_INTERVAL, """There are no {kind} intervals: they start from a
        minimum, and the fit did not converge."""
    INTERVALS_TOO_MANY = Code.OPEN_INTERVAL, """There are no {kind} intervals: there are too many
        parameters to refit for each. Leave out 'intervals'."""
    INTERVALS_NEED_DERIVATIVES = Code.OPEN_INTERVAL, """There are no {kind} intervals: the model's
        derivatives are not finite at the fit. Bound the parameters."""
    INTERVALS_NEED_NOISE = Code.OPEN_INTERVAL, """There are no {kind} intervals: the residuals
        cannot show the size of the errors. Give 'sigma', or more points."""
    INTERVALS_INTERRUPTED = Code.OPEN_INTERVAL, """{message} The ends not yet found are null; the
        fit holds."""
    PROFILE_OPEN = Code.OPEN_INTERVAL, """The interval of {names} has no {side} end: the data allow
        it as far as {reached:.4g}, where the search ended. Report a one-sided limit, or add data or
        bounds that confine it."""
    PROFILE_FAILED = Code.OPEN_INTERVAL, """The {side} end of the interval of {names} was not found:
        the data allow {reached:.6g}, and beyond that the model is not finite or cannot be fitted.
        Give bounds that keep the parameters inside the model's domain."""
    BOOTSTRAP_UNDETERMINED = Code.OPEN_INTERVAL, """The data do not determine {names}, which a
        bootstrap cannot show. Try "intervals": "profile"."""
    BOOTSTRAP_LOST = Code.OPEN_INTERVAL, """The bootstrap interval of {names} lacks an end: too many
        refits ran away, did not converge or gave no finite value. Bound the parameters, or try
        "intervals": "profile"."""
    # The linear methods word what they know of their own accuracy, as they do for a matrix.
    LINEAR_RANK = Code.RANK_DEFICIENT, "{detail}"
    LINEAR_CONDITION = Code.ILL_CONDITIONED, "{detail}"
    LINEAR_STOP = Code.STOPPED_EARLY, "{detail}"
    # fmt: on

    def __init__(self, code: Code, sentences: str) -> None:
        self.code, self.sentences = code, " ".join(sentences.split())


# For the other reasons, the solver's own message has the remedy.
_REMEDIES = {
    StopReason.MAX_ITER: "Raise options.max_iter, or leave the method and the starts to 'auto'.",
    StopReason.TIME_LIMIT: "Raise options.time_limit, or start again from these values.",
    StopReason.CANCELLED: "To go on, start again from these values.",
}
_FORMS: dict[str, Any] = {
    "names": quoted,
    "rows": rows_text,
    # The variable of a b[site] has a name of its own in the model.
    "order": lambda name: quoted([re.sub(r"^`\[(.*)\]$", r"\1", name)]) if name else "the rows",
    "point": lambda values: listing(f"{name} = {value:.6g}" for name, value in values.items()),
    "bounds": lambda held: listing(f"'{name}' is at its {end} of {at:g}" for name, end, at in held),
    "remedy": lambda stop: _REMEDIES.get(stop.reason, ""),
}
_OF_MANY_CURVES = {
    Code.CURVES_FAILED: "No fit could be made",
    Code.NOT_CONVERGED: "No convergence test was met",
    Code.STOPPED_EARLY: "The solve stopped early",
    Code.NO_DEGREES_OF_FREEDOM: "There are no more points than free parameters",
    Code.UNIDENTIFIABLE: "The data do not determine every parameter",
    Code.RANK_DEFICIENT: "Some terms depend on the others",
    Code.ILL_CONDITIONED: "Rounding has cost digits",
    Code.AT_BOUND: "A parameter is at its bound",
    Code.POOR_FIT: "The fit is poor",
    Code.MULTIPLE_MINIMA: "There is another minimum",
    Code.UNDEFINED_VALUE: "A value or its error is undefined",
    Code.OPEN_INTERVAL: "An interval lacks an end",
}
CURVE_CODES = tuple(_OF_MANY_CURVES)  # the most serious first


@dataclass(frozen=True)
class Finding:
    """The `facts` are those of the clearest case among the `fits`: the first of least `chance`."""

    cause: Cause
    facts: Mapping[str, Any] = field(default_factory=dict)
    fits: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    # Each fit's p-value over the test's rate of false alarms, so below 1; 0 where it is certain.
    chance: Floats = field(default_factory=lambda: np.zeros(1))

    @property
    def clearest(self) -> tuple[float, int]:
        at = self.chance.argmin()
        return float(self.chance[at]), int(self.fits[at])

    @property
    def detail(self) -> str:
        facts = {key: _FORMS.get(key, lambda same: same)(fact) for key, fact in self.facts.items()}
        return self.cause.sentences.format_map(facts).strip()


def warnings_of(findings: Iterable[Finding]) -> list[ResultWarning]:
    """Of one fit: one for each code."""
    details: dict[Code, list[str]] = {}
    for finding in findings:
        details.setdefault(finding.cause.code, []).append(finding.detail)
    return [ResultWarning(code=code, detail=" ".join(each)) for code, each in details.items()]


def warning_of_curves(code: Code, curves: str, example: tuple[object, str] | None) -> ResultWarning:
    """`curves` names them. The `example` is one's label, and its own warning."""
    detail = f"{_OF_MANY_CURVES[code]} for {curves}."
    if example is not None:
        detail += f" For {example[0]!r}: {example[1]}"
    return ResultWarning(code=code, detail=detail)


def warning_of_all_curves(finding: Finding) -> ResultWarning:
    return ResultWarning(code=finding.cause.code, detail=f"All curves together: {finding.detail}")
