"""Each parameter and derived quantity of a fit, with its error and its interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.derived import Derived
from lsq_core.runtime.control import Control
from lsq_core.spec.options import SolverSettings
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.fit import Fit
from lsq_core.statistics.intervals.refitting import Refitting
from lsq_core.statistics.intervals.solve import confidence_intervals


class Estimates(NamedTuple):
    """An entry for each parameter, and then for each derived quantity."""

    value: Floats
    stderr: Floats
    ci95: Floats | None  # by the method that was asked for, if any
    findings: list[Finding]


def estimates_of(
    fit: Fit, derived: Derived, settings: SolverSettings, control: Control
) -> Estimates:
    value, stderr, undefined = errors_of(fit, derived)
    findings = fit.findings() + undefined
    if settings.intervals is None:
        return Estimates(value, stderr, None, findings)
    ci95, more = confidence_intervals(Refitting(fit, derived, value, stderr, settings, control))
    return Estimates(value, stderr, ci95, findings + more)


def errors_of(fit: Fit, derived: Derived) -> tuple[Floats, Floats, list[Finding]]:
    """The values and their standard errors."""
    if not derived.names:
        return fit.minimum.values, fit.stderr, []
    values = derived.values(fit.minimum.values)
    defined, errors = np.isfinite(values), np.full(len(values), np.nan)
    if fit.inverse is not None:
        gradients = derived.gradients(fit.minimum.values, fit.problem.parameters.free)
        defined &= np.isfinite(gradients).all(axis=1)
        errors = np.where(defined, fit.propagate(gradients), np.nan)
    findings = undefined_derived(derived, defined[None])
    return np.append(fit.minimum.values, values), np.append(fit.stderr, errors), findings


def undefined_derived(derived: Derived, defined: Bools) -> list[Finding]:
    """`defined` has a row a fit."""
    return naming(Cause.UNDEFINED_DERIVED, derived.names, ~defined)


def naming(cause: Cause, names: Sequence[str], marked: Bools) -> list[Finding]:
    """`marked` has a row a fit, and a column a name."""
    if not len(fits := np.flatnonzero(marked.any(axis=1))):
        return []
    first = [names[at] for at in np.flatnonzero(marked[fits[0]]).tolist()]
    return [Finding(cause, {"names": first}, fits, np.zeros(len(fits)))]
