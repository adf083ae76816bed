"""One problem at a minimum: its standard errors, its statistics, and its summary."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Floats, Ints
from lsq_core.linalg.covariance import CovarianceFactor
from lsq_core.linalg.elimination import Elimination
from lsq_core.linalg.sparse.covariance import SparseCovariance
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.equations import equations_at
from lsq_core.problem.losses import Poisson, RobustLoss
from lsq_core.problem.problem import Problem
from lsq_core.solvers.minimum import Minimum
from lsq_core.solvers.tolerances import rank_cutoff
from lsq_core.spec.phrases import listing
from lsq_core.spec.search_report import SearchReport
from lsq_core.statistics.criteria import misfit_of
from lsq_core.statistics.diagnose import NOTABLE_CHANGE, diagnose
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.quantiles import quantile_95
from lsq_core.statistics.residuals import summarise_residuals
from lsq_core.statistics.sandwich import Sandwich, sandwich_of
from lsq_core.statistics.summary import FitSummary

_OF_LINEAR_METHODS = {cause.code: cause for cause in Cause if cause.name.startswith("LINEAR_")}


@dataclass(eq=False)
class Fit:
    """The problem gains what its solver supplied: a loss's scale, or unit errors in x."""

    problem: Problem
    minimum: Minimum
    rcond: float | None = None
    search: SearchReport | None = None
    rivals: list[Finding] = field(default_factory=list)  # other minima that the search found

    def __post_init__(self) -> None:
        if self.minimum.delta is not None:
            self.problem = self.problem.with_data(self.data.with_errors_in_x())
        if isinstance(self.problem.loss, RobustLoss):
            self.problem = self.problem.with_loss(type(self.problem.loss)(self.minimum.loss_scale))

    @property
    def data(self) -> ResidualBlock:
        return self.problem.blocks[0]

    @cached_property
    def fitted(self) -> list[Floats]:
        """Of each block."""
        values, delta = self.minimum.values, self.minimum.delta
        return [block.fitted(values, delta) for block in self.problem.blocks]

    @cached_property
    def covariance_factor(self) -> CovarianceFactor | None:
        """None when J is too large to factor, or not finite."""
        factor, normals = self.minimum.factor, self._normals
        if factor is None or not np.isfinite(factor).all():
            return None
        if normals is not None and not np.isfinite(normals).all():
            return None
        rcond = rank_cutoff(self.rcond, self.problem.precision)
        return CovarianceFactor.of(factor, self.problem.count, rcond, normals)

    @cached_property
    def _normals(self) -> Floats | None:
        """Of the constraints that hold as equalities, by the free parameters."""
        parameters, minimum = self.problem.parameters, self.minimum
        if parameters.constraints is None or not len(minimum.held):
            return None
        return parameters.constraints.normals(minimum.values, parameters.free)[minimum.held]

    @property
    def active_inequalities(self) -> list[str]:
        if (constraints := self.problem.parameters.constraints) is None:
            return []
        rows = self.minimum.held[~constraints.is_equality[self.minimum.held]]
        return list(dict.fromkeys(map(constraints.name, rows)))

    @cached_property
    def sparse_covariance(self) -> SparseCovariance | None:
        """In place of that, for a large J. It has no sandwich."""
        find = self.minimum.sparse_covariance
        return None if find is None or self.problem.errors == "robust" else find()

    @property
    def inverse(self) -> CovarianceFactor | SparseCovariance | None:
        """Of JᵀJ, in whichever form there is."""
        return self.covariance_factor or self.sparse_covariance

    @cached_property
    def sandwich(self) -> Sandwich | None:
        factor, minimum = self.covariance_factor, self.minimum
        if self.problem.errors != "robust" or factor is None or not self.variance > 0:
            return None
        return sandwich_of(self.problem, minimum.values, factor, minimum.delta)

    @cached_property
    def error_factor(self) -> CovarianceFactor | None:
        """Of the covariance over `variance`."""
        if self.sandwich is None:
            return self.covariance_factor
        factor = self.sandwich.factor
        return replace(factor, root=factor.root / math.sqrt(self.variance))

    @cached_property
    def dof(self) -> int:
        """The points, less the parameters that they determine."""
        return max(0, round(self.problem.measurements - self.effective_parameters))

    @cached_property
    def effective_parameters(self) -> float:
        """The trace of the hat matrix: the rank of J, less the leverages of a ridge's rows."""
        factor, ridge, parameters = self.inverse, self.problem.ridge, self.problem.parameters
        rank = len(self.problem.parameters.free) if factor is None else factor.rank
        if self.covariance_factor is None and self._normals is not None:
            rank -= Elimination(np.nan_to_num(self._normals[:, self._normals.any(axis=0)])).rank
        if ridge is None or factor is None:
            return rank
        rows = np.zeros((len(parameters.names), len(ridge)))
        rows[ridge.slots] = ridge.whiten(np.array(list(ridge.inputs.values())))
        return rank - float(np.nansum(factor.deviation(rows[parameters.free].T) ** 2))

    @property
    def dispersion(self) -> float:
        """The variance of unit weight, as the residuals show it."""
        if self.dof == 0:
            return math.nan
        robust = self.minimum.dispersion
        priors = [each for each in self.problem.priors if not each.is_ridge]
        squares = self.minimum.run.final.rss + sum(b.objective(self.minimum.values) for b in priors)
        freedom = self.problem.measurements - self.effective_parameters
        return squares / freedom if robust is None else robust

    @property
    def variance(self) -> float:
        """Of unit weight, as the standard errors take it."""
        return 1.0 if self.problem.errors == "absolute" else self.dispersion

    @cached_property
    def quantile(self) -> float:
        return float(quantile_95(self.problem.errors, self.dof))

    @cached_property
    def stderr(self) -> Floats:
        """Of all the parameters: 0 where fixed, NaN where there is none."""
        stderr = np.where(self.problem.parameters.fixed, 0.0, np.nan)
        if self.inverse is not None:
            deviation = self.summary.error_bars[0]
            stderr[self.problem.parameters.free] = deviation * math.sqrt(self.variance)
        if self.sandwich is not None:
            robust = self.sandwich.factor.deviation()
            free = self.problem.parameters.free
            stderr[free] = np.where(np.isnan(stderr[free]), np.nan, robust)
        return stderr

    @cached_property
    def correlation(self) -> Floats | None:
        """Of the free parameters."""
        return self.error_factor.correlation if self.error_factor else None

    @property
    def covariance(self) -> Floats | None:
        stderr = self.stderr[self.problem.parameters.free]
        return None if self.correlation is None else self.correlation * np.outer(stderr, stderr)

    def propagate(self, gradients: Floats) -> Floats:
        """Each quantity's standard error, from its row of derivatives by the free parameters."""
        if (factor := self.error_factor or self.sparse_covariance) is None:
            return np.full(len(gradients), np.nan)
        errors = factor.deviation(gradients) * math.sqrt(self.variance)
        return np.where(self.summary.is_undetermined(gradients[None])[0], np.nan, errors)

    @property
    def r_squared(self) -> float | None:
        data, left = self.data, self.minimum.run.final.rss
        if not data.has_response:
            return None
        if isinstance(data.loss, Poisson):  # whose weights depend on the fit
            left = float(np.square(data.observed - self.fitted[0]).sum())
        return math.nan if self.summary.residuals.is_constant[0] else 1 - left / data.variation

    def information_criterion(self, penalty: float) -> float | None:
        """−2·ln(likelihood) up to a constant, plus a `penalty` a parameter; if there is one."""
        problem, objective = self.problem, max(self.minimum.cost, self.summary.rounding_error[0])
        objective -= problem.ridge.objective(self.minimum.values) if problem.ridge else 0.0
        misfit = misfit_of(objective, problem.measurements, problem.loss, problem.errors)
        count = min(self.effective_parameters, problem.measurements)
        return None if misfit is None else misfit + penalty * count

    @cached_property
    def summary(self) -> FitSummary:
        problem, minimum, factor = self.problem, self.minimum, self.inverse
        # Equations may have their root at zero, where only the start gives a scale.
        start = abs(minimum.start[problem.parameters.free]) * (not self.data.has_response)
        runaways, names = set(minimum.run.stop.runaways), problem.parameters.free_names
        # Total least squares has another objective, and only a dense factor keeps to constraints.
        has_step = minimum.method != "tls" and (self._normals is None or self.covariance_factor)
        return FitSummary(
            problem.parameters, problem.loss, problem.errors, np.array([minimum.converged]),
            stop=lambda _: minimum.run.stop,
            residuals=summarise_residuals(problem, minimum, self.fitted, self.dof, self.dispersion),
            all_values=minimum.values[None],
            column_norms=minimum.column_norms[None],
            deviation=None if factor is None else factor.deviation()[None],
            condition=np.array([1.0 if factor is None else factor.condition]),
            objective_at=self._objective_at,
            is_affine=lambda place: problem.is_affine([place]),
            gradient_and_step=self._gradient_and_step() if has_step else None,
            runaways=np.array([[name in runaways for name in names]]) if runaways else None,
            precision=problem.precision,
            least_sizes=np.where(start > 0, start, start.max(initial=0.0)),
        )  # fmt: skip

    def findings(self) -> list[Finding]:
        """The verdict on the summary, and then what only the solver or the search can know."""
        minimum, found = self.minimum, diagnose(self.summary)
        if self.covariance_factor is None and minimum.factor is not None:
            found.append(Finding(Cause.SINGULAR_DERIVATIVE))
        elif self.inverse is None:
            found.append(Finding(Cause.TOO_LARGE_FOR_ERRORS, {"free": len(minimum.gradient)}))
        elif self.sparse_covariance and len(gauge := self.sparse_covariance.gauge) > 1:
            names = np.array(self.problem.parameters.free_names, object)[gauge]
            found.append(Finding(Cause.GAUGE_FREEDOM, {"count": len(gauge), "names": names}))
        if minimum.converged and (equations := equations_at(self.problem, minimum.values)):
            hidden = [f"residuals.{at}" for at in np.flatnonzero(equations.drowned(NOTABLE_CHANGE))]
            found += [Finding(Cause.HIDDEN_EQUATIONS, {"names": hidden})] if hidden else []
        if self.sandwich is not None and not self.sandwich.inflation.all():
            lost = np.isnan(self.sandwich.factor.deviation())
            names = np.array(self.problem.parameters.free_names, object)[lost]
            found.append(Finding(Cause.NOISE_UNSEEN, {"names": names}))
        if active := self.active_inequalities:
            found.append(Finding(Cause.ACTIVE_CONSTRAINT, {"constraints": listing(active)}))
        if minimum.rows_on_edge:
            found.append(Finding(Cause.NO_COUNTS_EXPECTED, {"rows": minimum.rows_on_edge}))
        codes = {finding.cause.code for finding in found}
        for warning in minimum.warnings:
            if warning.code not in codes:
                found.append(Finding(_OF_LINEAR_METHODS[warning.code], {"detail": warning.detail}))
        return found + self.rivals

    def _objective_at(self, _: Ints, values: Floats) -> Floats:
        unmoved = np.array_equal(values[0], self.minimum.values)
        return np.array([self._objective if unmoved else self.problem.objective(values[0])])

    @cached_property
    def _objective(self) -> float:
        return self.problem.objective(self.minimum.values)

    def _gradient_and_step(self) -> tuple[Floats, Floats]:
        """Of the parameters that no bound holds; along the scaled gradient if J has no factor."""
        minimum, parameters, factor = self.minimum, self.problem.parameters, self.inverse
        at_lower, at_upper = minimum.values == [parameters.lower, parameters.upper]
        held = np.where(minimum.gradient > 0, at_lower[parameters.free], at_upper[parameters.free])
        if (normals := self._normals) is not None:  # the gradient's sign then says nothing
            held = (at_lower | at_upper)[parameters.free]
            normals = np.vstack([normals, np.flatnonzero(held)[:, None] == np.arange(len(held))])
        gradient = np.where(held, 0.0, minimum.gradient)
        if factor is not None and held.any():
            dense = minimum.factor
            factor = (
                None
                if dense is None
                else CovarianceFactor.of(dense * ~held, self.problem.count, None, normals)
            )
        if factor is None:
            step = np.where(gradient == 0, 0.0, gradient / minimum.column_norms**2)
        else:
            step = factor.solve(gradient)
        return gradient[None], -step[None]
