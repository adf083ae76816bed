"""Profile intervals: the values of a quantity at which the best fit is not significantly worse.

Bates and Watts, Nonlinear Regression Analysis and Its Applications (1988), chapter 6.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.formula.graph import Graph
from lsq_core.problem.derived import Derived
from lsq_core.problem.losses import RobustLoss
from lsq_core.spec.options import Options, SolverSettings
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.intervals.crossing import End, Outcome, ProfilePoint, find_end
from lsq_core.statistics.intervals.refitting import Refitting

_SLACK = 0.03  # how far short of its target a prior may leave a quantity, at a height of one
_RESOLUTION = 1e3  # rounding errors of the objective, in the rise that ends an interval
_WITH_A_PRIOR = SolverSettings("levenberg_marquardt", Options(max_iter=500))


def profile_intervals(task: Refitting, wanted: Bools) -> tuple[Floats, list[Finding]]:
    """A row for each `wanted` quantity."""
    profiles, ends = _Profiles(task), np.full((int(wanted.sum()), 2), np.nan)
    findings: list[Finding] = []
    for row, index in zip(ends, np.flatnonzero(wanted).tolist(), strict=True):
        for column, (side, sign) in enumerate((("lower", -1), ("upper", 1))):
            end, name = profiles.end(index, sign), task.names[index]
            if task.control.interruption():
                return ends, findings
            facts = {"names": [name], "side": side, "reached": end.quantity}
            match end.outcome:
                case Outcome.FOUND:
                    row[column] = end.quantity
                case Outcome.OPEN:
                    row[column] = sign * math.inf
                    findings.append(Finding(Cause.PROFILE_OPEN, facts))
                case Outcome.FAILED:
                    findings.append(Finding(Cause.PROFILE_FAILED, facts))
                case Outcome.BETTER:
                    lower = Finding(Cause.PROFILE_FOUND_LOWER, {"point": {name: end.quantity}})
                    return np.full_like(ends, np.nan), [lower]
    return ends, findings


class _Profiles:
    def __init__(self, task: Refitting) -> None:
        self._task, self._fit = task, (fit := task.fit)
        self._problem, self._values, cost = fit.problem, fit.minimum.values, fit.minimum.cost
        self._allowed_rise = fit.quantile**2 * fit.variance
        if isinstance(loss := fit.problem.loss, RobustLoss):
            # A robust loss curves less than the weights of its covariance would have it.
            residuals = fit.problem.residuals(self._values)
            weights = loss.root_weight(residuals, 0.0) ** 2
            self._allowed_rise *= loss.curvature(residuals, 0.0).sum() / weights.sum()
        objective_error = 2 * math.sqrt(cost * fit.summary.rounding_error[0]) + EPSILON * cost
        self._resolved = self._allowed_rise > _RESOLUTION * objective_error
        free = fit.problem.parameters.free
        of_derived = task.derived.gradients(self._values, free)
        self._gradients = np.vstack([np.arange(len(self._values))[:, None] == free, of_derived])

    def end(self, index: int, sign: int) -> End:
        parameters, estimate = self._problem.parameters, float(self._task.estimates[index])
        refit, limit = partial(self._with_prior, index), sign * math.inf
        if index < len(self._values):
            # Held at a value that the constraints rule out, a parameter would give no fit at all.
            if not (parameters.constraints and index in parameters.constraints.columns):
                refit = partial(self._held, index)
            limit = float((parameters.lower if sign < 0 else parameters.upper)[index])
        step, drift = self._first_step(index)
        if not self._resolved and drift.any():  # so narrow an interval is the linear one
            return End(Outcome.FOUND, estimate + sign * min(step, abs(limit - estimate)))
        best = ProfilePoint(estimate, estimate, 0.0, self._values)
        return find_end(refit, best, sign * step, sign * drift, limit)

    def _first_step(self, index: int) -> tuple[float, Floats]:
        """To the end of the linear interval, and the change of the parameters on the way."""
        factor, drift = self._fit.covariance_factor, np.zeros(len(self._values))
        step = float(self._fit.quantile * self._task.stderr[index])
        if factor is None or not 0 < step < math.inf:
            return abs(self._task.estimates[index]) / 2 or 1.0, drift
        along = self._gradients[index] @ factor.root / step
        drift[self._problem.parameters.free] = factor.root @ along / (along @ along)
        return step, drift

    def _held(self, index: int, target: float, start: Floats) -> ProfilePoint | None:
        start, fixed = start.copy(), self._problem.parameters.fixed.copy()
        start[index], fixed[index] = target, True
        found = self._task.refit(self._problem.with_parameters(fixed=fixed, start=start), start)
        if found is None:
            return None
        return ProfilePoint(target, target, self._height(found.cost), found.values, found.converged)

    def _with_prior(self, index: int, target: float, start: Floats) -> ProfilePoint | None:
        """One more residual pulls a quantity towards the target.

        Wherever it then comes to rest, no parameters that give it that value fit better. So the
        result is exactly on its profile, however soft the pull.
        """
        task, problem = self._task, self._problem
        sigma = _SLACK * abs(target - task.estimates[index]) / math.sqrt(self._allowed_rise)
        if index < len(self._values):
            graph = Graph()
            prior = Derived(graph, {"": graph.name("p")}, {"p": index}, {}).prior(0, target, sigma)
        else:
            prior = task.derived.prior(index - len(self._values), target, sigma)
        found = task.refit(replace(problem, blocks=(*problem.blocks, prior)), start, _WITH_A_PRIOR)
        if found is None:
            return None
        reached = float(prior.fitted(found.values)[0])
        height = self._height(found.cost - np.square((reached - target) / sigma))
        return ProfilePoint(target, reached, height, found.values, found.converged)

    def _height(self, cost: float) -> float:
        share = (cost - self._fit.minimum.cost) / self._allowed_rise
        return math.copysign(math.sqrt(abs(share)), share)
