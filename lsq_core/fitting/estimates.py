"""Each parameter and derived quantity as a result reports it: value, error and interval."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.problem.building.derived import Derived
from lsq_core.spec.phrases import quoted
from lsq_core.spec.results import Estimate, ParameterEstimate, ResultWarning
from lsq_core.statistics.assessment import Assessment
from lsq_core.statistics.diagnosis import undefined
from lsq_core.statistics.quantiles import interval


def parameter_estimates(fit: Assessment, ci95: Floats | None) -> dict[str, ParameterEstimate]:
    """`ci95` has a row a parameter; without it, the linear approximation serves."""
    parameters, values, stderr = fit.problem.parameters, fit.minimum.values, fit.uncertainty.stderr
    if ci95 is None:
        half_width = np.where(parameters.fixed, 0.0, fit.uncertainty.quantile * stderr)
        ci95 = interval(values, half_width, parameters.lower, parameters.upper)
    return {
        name: ParameterEstimate(
            value=values[place],
            stderr=stderr[place],
            ci95=_unless_undefined(ci95[place]),
            start=fit.minimum.start[place],
            fixed=bool(parameters.fixed[place].all()),
        )
        for name, place in parameters.places.items()
    }


def derived_estimates(
    fit: Assessment, derived: Derived, ci95: Floats | None
) -> tuple[dict[str, Estimate], list[ResultWarning]]:
    if not derived.names:
        return {}, []
    values, slopes = derived.values(fit.minimum.values), derived.slopes(fit.minimum.values)
    defined = np.isfinite(values) & np.isfinite(slopes[:, fit.uncertainty.free]).all(axis=1)
    stderr = np.where(defined, fit.uncertainty.propagate(slopes), np.nan)
    if ci95 is None:
        ci95 = interval(values, fit.uncertainty.quantile * stderr)
    estimates = {
        name: Estimate(value=values[at], stderr=stderr[at], ci95=_unless_undefined(ci95[at]))
        for at, name in enumerate(derived.names)
    }
    if defined.all():
        return estimates, []
    names = quoted(name for name, good in zip(derived.names, defined, strict=True) if not good)
    detail = f"The value or the derivative of {names} is not finite at these parameters."
    return estimates, [undefined(f"{detail} Check the expression, or bound the parameters.")]


def _unless_undefined(ends: Floats) -> Floats | None:
    return None if ends.ndim == 1 and np.isnan(ends).all() else ends
