"""The verdict: what one fit or a million cannot be trusted for. It does not trust their solver.

Every test looks at each fit alone, so a curve has the same codes in any batch, and out of one.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.problem.losses import SQUARES, Poisson
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.summary import FitSummary, ResidualSummary

# How often a right model, with right errors, fails each test. That for a pattern is the strictest,
# since noise of uneven size fails it more often than noise of one size does.
_FALSE_PATTERNS, _FALSELY_LARGE, _FALSELY_SMALL = 1e-5, 1e-3, 1e-4
_UNREMARKABLE = 2.0  # standard deviations, within which none of them can fail
_CLEARLY_WORSE = 10.0  # than a constant, in variances of the response

_NOTABLE_DISTANCE = 0.05  # from the minimum, in standard errors
NOTABLE_CHANGE = 1e-7  # relative: of a parameter, or of an equation's terms
_FRACTIONS_TRIED = 0.25 ** np.arange(12)  # of a Gauss–Newton step

_INFLATED = 100.0  # how many times larger an error is than if the other parameters were known
_ILL_CONDITIONED = 1e10  # which leaves fewer than six digits


def diagnose(fits: FitSummary) -> list[Finding]:
    """The most serious first."""
    checks = (_unfinished, _without_freedom, _undetermined, _at_bounds, _poor_fit)
    return [finding for check in checks for finding in check(fits)]


def _found(cause: Cause, marked: Any, chance: Floats | None = None, **facts: Any) -> list[Finding]:
    """Each of the `facts` is an array with an entry a fit, or a function of the fit."""
    if not marked.any():
        return []
    fits = np.flatnonzero(marked)
    chances = np.zeros(len(fits)) if chance is None else chance[fits]
    at = int(fits[chances.argmin()])
    own = {name: fact(at) if callable(fact) else fact[at] for name, fact in facts.items()}
    return [Finding(cause, own, fits, chances)]


def _names(fits: FitSummary, marked: Bools) -> Callable[[int], list[str]]:
    return lambda at: [fits.parameters.free_names[j] for j in np.flatnonzero(marked[at])]


def _unfinished(fits: FitSummary) -> Iterator[Finding]:
    yield from _found(Cause.NOT_CONVERGED, ~fits.converged, stop=fits.stop, remedy=fits.stop)
    if fits.gradient_and_step is None:
        return
    # A Gauss–Newton step from the answer promises a gain, and trying it bears that out.
    gradient, step = fits.gradient_and_step
    distance = np.sqrt(-(gradient * step).sum(axis=1) / fits.resolution)
    moving = abs(step) > NOTABLE_CHANGE * fits.sizes
    early = fits.converged & ~fits.is_exact & (distance > _NOTABLE_DISTANCE) & moving.any(axis=1)
    if len(which := np.flatnonzero(early)):
        rises = fits.rises(which, [fraction * step[which] for fraction in _FRACTIONS_TRIED])
        early[which] = (rises < -(_NOTABLE_DISTANCE**2)).any(axis=0)
        names = _names(fits, moving)
        yield from _found(
            Cause.STOPPED_EARLY, early, stop=fits.stop, names=names, distance=distance
        )


def _without_freedom(fits: FitSummary) -> list[Finding]:
    points, free = fits.residuals.points, len(fits.parameters.free)
    return _found(Cause.NO_FREEDOM, fits.residuals.dof <= 0, points=points, free=lambda _: free)


def _undetermined(fits: FitSummary) -> Iterator[Finding]:
    def naming(cause: Cause, marked: Bools, least: int = 1, **facts: Any) -> list[Finding]:
        return _found(cause, marked.sum(axis=1) >= least, names=_names(fits, marked), **facts)

    if fits.runaways is not None:
        yield from naming(Cause.RAN_AWAY, fits.runaways)
    if fits.deviation is None:
        return
    if fits.is_vague.any():
        inert = fits.without_effect
        tied = np.isnan(fits.deviation) & ~inert
        alone = tied.sum(axis=1, keepdims=True) == 1  # it is tied only to those without effect
        inert, tied = inert | (tied & alone), tied & ~alone
        yield from naming(Cause.WITHOUT_EFFECT, inert)
        yield from naming(Cause.ONLY_COMBINED, tied)
        inflated = fits.is_vague & (fits.deviation * fits.column_norms > _INFLATED) & ~inert
        yield from naming(Cause.BARELY_SEPARABLE, inflated, least=2)
    if (ill := fits.condition[:, None] >= _ILL_CONDITIONED).any():
        affected = ill & (fits.deviation * fits.column_norms > np.sqrt(fits.condition)[:, None])
        digits = np.maximum(-np.log10(EPSILON * fits.condition), 0)
        yield from naming(Cause.ILL_CONDITIONED, affected, condition=fits.condition, digits=digits)


def _at_bounds(fits: FitSummary) -> list[Finding]:
    held, names = fits.at_lower | fits.at_upper, fits.parameters.free_names

    def bounds(at: int) -> list[tuple[str, str, float]]:
        ends = np.where(fits.at_lower[at], "min", "max")
        return [(names[j], ends[j], fits.values[at, j]) for j in np.flatnonzero(held[at])]

    return _found(Cause.AT_BOUND, held.any(axis=1), bounds=bounds)


def _poor_fit(fits: FitSummary) -> Iterator[Finding]:
    """Whether the residuals look like noise, of the size that the stated errors promise."""
    sums = fits.residuals
    yield from _found(Cause.CONSTANT_RESPONSE, sums.is_constant & (sums.dof > 0))
    judged = fits.converged & (sums.dof > 0) & ~fits.is_exact
    if fits.errors == "absolute" and fits.loss is SQUARES:
        yield from against_stated_errors(sums.objective, np.where(judged, sums.dof, 0))
    elif fits.errors == "absolute" and isinstance(fits.loss, Poisson):
        yield from _against_counting_noise(sums, judged)
    if fits.loss is SQUARES:
        r_squared = 1 - sums.rss / sums.variation
        worse = judged & ~sums.is_constant & (r_squared < -np.fmin(_CLEARLY_WORSE / sums.points, 1))
        yield from _found(Cause.WORSE_THAN_CONSTANT, worse, r_squared=r_squared)
    # Durbin and Watson's test (1950), in each of the orders, with Bonferroni's correction.
    chance = _tail(special.ndtr, judged & (sums.pattern > _UNREMARKABLE), -sums.pattern)
    chance *= len(sums.orders) / _FALSE_PATTERNS
    facts = {"correlation": sums.correlation, "deviations": sums.pattern}
    yield from _found(Cause.PATTERN, chance < 1, chance, order=sums.order, **facts)


def against_stated_errors(chi_square: Floats, dof: Floats) -> list[Finding]:
    """Both tails of the chi-square distribution, for the fits that have degrees of freedom."""
    excess = np.where(dof > 0, (chi_square - dof) / np.sqrt(2 * dof), 0.0)
    large = _tail(special.chdtrc, excess > _UNREMARKABLE, dof, chi_square) / _FALSELY_LARGE
    # The lower tail is short: it ends at an excess of −√(dof/2).
    low = excess < -np.minimum(np.sqrt(dof) / 2, _UNREMARKABLE)
    small = _tail(special.chdtr, low, dof, chi_square) / _FALSELY_SMALL
    facts = {"chi_square": chi_square, "dof": dof, "ratio": np.sqrt(chi_square / dof)}
    too_large = _found(Cause.CHI_SQUARE_LARGE, large < 1, large, **facts)
    return too_large + _found(Cause.CHI_SQUARE_SMALL, small < 1, small, **facts)


def _against_counting_noise(sums: ResidualSummary, judged: Bools) -> list[Finding]:
    """Pearson's statistic, whose variance at low counts is larger than a chi-square's."""
    dof = sums.tested - (sums.points - sums.dof)
    reduced, effective = (
        sums.score_squares / dof,
        2 * dof / (2 + sums.excess_kurtosis / sums.tested),
    )
    tested = judged & (dof >= 1) & ((reduced - 1) * np.sqrt(effective / 2) > _UNREMARKABLE)
    chance = _tail(special.chdtrc, tested, effective, reduced * effective) / _FALSELY_LARGE
    return _found(Cause.OVERDISPERSED, chance < 1, chance, ratio=np.sqrt(reduced))


def _tail(distribution: Callable[..., Floats], wanted: Bools, *arguments: Floats) -> Floats:
    """A p-value where it is `wanted`, and 1 elsewhere: one costs as much as a small fit does."""
    p_values = np.ones(len(wanted))
    p_values[wanted] = distribution(*(each[wanted] for each in arguments))
    return p_values
