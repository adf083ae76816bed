"""Each parameter and derived quantity of a fit, with its error and its interval."""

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
    value, stderr, findings = fit.minimum.values, fit.stderr, fit.findings()
    if derived.names:
        values = derived.values(value)
        defined, errors = np.isfinite(values), np.full(len(values), np.nan)
        if fit.covariance_factor is not None:
            gradients = derived.gradients(value, fit.problem.parameters.free)
            defined &= np.isfinite(gradients).all(axis=1)
            errors = np.where(defined, fit.propagate(gradients), np.nan)
        value, stderr = np.append(value, values), np.append(stderr, errors)
        findings += undefined_derived(derived, defined[None])
    if settings.intervals is None:
        return Estimates(value, stderr, None, findings)
    ci95, more = confidence_intervals(Refitting(fit, derived, value, stderr, settings, control))
    return Estimates(value, stderr, ci95, findings + more)


def undefined_derived(derived: Derived, defined: Bools) -> list[Finding]:
    """`defined` has a row a fit."""
    if not len(fits := np.flatnonzero(~defined.all(axis=1))):
        return []
    names = [derived.names[at] for at in np.flatnonzero(~defined[fits[0]])]
    return [Finding(Cause.UNDEFINED_DERIVED, {"names": names}, fits, np.zeros(len(fits)))]
