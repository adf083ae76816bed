"""Profile intervals: the values of a quantity at which the best fit is not significantly worse.

Bates and Watts, Nonlinear Regression Analysis and Its Applications (1988), chapter 6.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.problem.losses import ROBUST, curvature_of, information_of
from lsq_core.spec.codes import WarningCode
from lsq_core.spec.results import ResultWarning
from lsq_core.statistics.intervals.crossing import End, Fit, Outcome, find_end
from lsq_core.statistics.intervals.fitted import Fitted, open_interval
from lsq_core.statistics.intervals.pulled import pulled_minimum

_SLACK = 0.03  # how far short of its target a pulled quantity may stay, at the price of one height
_RESOLUTION = 1e3  # roundings of the objective, in the rise that ends an interval
_SIDES = (("lower", -1), ("upper", 1))


def profile_intervals(fit: Fitted, wanted: Bools) -> tuple[Floats, list[ResultWarning]]:
    """A row for each `wanted` quantity."""
    profiles, rows, warnings = _Profiles(fit), [], []
    for index in np.flatnonzero(wanted):
        name, row = fit.names[index], [math.nan, math.nan]
        for column, (side, sign) in enumerate(_SIDES):
            end = profiles.end(int(index), sign)
            if fit.control.interruption():
                break
            if end.outcome is Outcome.BETTER:
                return np.full((int(wanted.sum()), 2), np.nan), [_better_fit(name, end)]
            if end.outcome is Outcome.FOUND:
                row[column] = end.quantity
            else:
                row[column] = sign * math.inf if end.outcome is Outcome.OPEN else math.nan
                warnings.append(_no_end(name, side, end))
        rows.append(row)
    return np.array(rows), warnings


class _Profiles:
    def __init__(self, fit: Fitted) -> None:
        self._fit, self._values = fit, fit.minimum.values
        self._allowed_rise = fit.uncertainty.quantile**2 * fit.uncertainty.variance
        loss = fit.problem.loss
        if loss is not None and loss.name in ROBUST:
            # A robust loss curves less than the weights of its covariance would have it.
            curvature = curvature_of(loss, fit.residuals, 0.0).sum()
            self._allowed_rise *= curvature / information_of(loss, fit.residuals, 0.0).sum()
        rounding = fit.new_system().point(self._values[fit.uncertainty.free]).blur
        self._resolved = self._allowed_rise > _RESOLUTION * rounding
        self._derived_slopes = fit.derived.slopes(self._values)

    def end(self, index: int, sign: int) -> End:
        fit, count = self._fit, len(self._values)
        parameters, estimate = fit.problem.parameters, float(fit.estimates[index])
        if index < count:
            refit, slopes = partial(self._held, index), np.eye(1, count, index)[0]
            limit = (parameters.lower if sign < 0 else parameters.upper)[index]
        else:
            refit, slopes = partial(self._pulled, index), self._derived_slopes[index - count]
            limit = sign * math.inf
        step, drift = self._first_step(slopes, estimate)
        if not self._resolved and drift.any():  # so narrow an interval is the linear one
            return End(Outcome.FOUND, estimate + sign * min(step, abs(limit - estimate)))
        best = Fit(estimate, estimate, 0.0, self._values)
        return find_end(refit, best, sign * step, sign * drift, float(limit))

    def _first_step(self, slopes: Floats, estimate: float) -> tuple[float, Floats]:
        """To the end of the linear interval, and the change of the parameters on the way."""
        uncertainty, drift = self._fit.uncertainty, np.zeros(len(self._values))
        step = float(uncertainty.quantile * uncertainty.propagate(slopes[None])[0])
        if not 0 < step < math.inf:
            return abs(estimate) / 2 or 1.0, drift
        assert uncertainty.spread is not None
        root, free = uncertainty.spread.root, uncertainty.free
        along = slopes[free] @ root / step
        drift[free] = root @ along / (along @ along)
        return step, drift

    def _held(self, index: int, target: float, start: Floats) -> Fit | None:
        problem = self._fit.problem
        start, fixed = self._within_bounds(start), problem.parameters.fixed.copy()
        start[index], fixed[index] = target, True
        held = replace(problem, parameters=replace(problem.parameters, fixed=fixed, start=start))
        found = self._fit.refit(held, start)
        if found is None:
            return None
        height = self._height(found.cost)
        return Fit(target, target, height, found.values, found.run.stop.converged)

    def _pulled(self, index: int, target: float, start: Floats) -> Fit | None:
        fit = self._fit
        stiffness = math.sqrt(self._allowed_rise) / (_SLACK * abs(target - fit.estimates[index]))
        quantity = index - len(self._values)
        found = pulled_minimum(fit, quantity, target, stiffness, self._within_bounds(start))
        if found is None:
            return None
        reached, height = fit.quantities(found.values)[index], self._height(found.run.final.rss)
        return Fit(target, float(reached), height, found.values, found.run.stop.converged)

    def _height(self, cost: float) -> float:
        share = (cost - self._fit.minimum.cost) / self._allowed_rise
        return math.copysign(math.sqrt(abs(share)), share)

    def _within_bounds(self, values: Floats) -> Floats:
        parameters = self._fit.problem.parameters
        return np.clip(values, parameters.lower, parameters.upper)


def _no_end(name: str, side: str, end: End) -> ResultWarning:
    if end.outcome is Outcome.OPEN:
        return open_interval(
            f"The interval of '{name}' has no {side} end: the data allow it as far as "
            f"{end.quantity:.4g}, where the search ended. Report a one-sided limit, or add data or "
            "bounds that confine it."
        )
    return open_interval(
        f"The {side} end of the interval of '{name}' was not found: the data allow "
        f"{end.quantity:.6g}, and beyond that the model is not finite or cannot be fitted. Give "
        "bounds that keep the parameters inside the model's domain."
    )


def _better_fit(name: str, end: End) -> ResultWarning:
    return ResultWarning(
        code=WarningCode.MULTIPLE_MINIMA,
        detail=f"There are no profile intervals, since the profile found a better fit near {name} "
        f"= {end.quantity:.6g}. Start from there, or leave the starts and tolerances to 'auto'.",
    )
