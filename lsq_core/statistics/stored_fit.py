"""One curve of an ended job, from its result and its stored arrays. Loads no solver."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import AnyArray, Floats, NamedArrays
from lsq_core.fitting.evaluation import model_values, objective_at
from lsq_core.formula.parse import parse
from lsq_core.formula.tokens import tokenise
from lsq_core.linalg.covariance import Spread
from lsq_core.problem.building.model import build_model
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.building.sources import gather_variables
from lsq_core.problem.problem import FitProblem, Model, Parameters, Points, Table
from lsq_core.solvers.minimum import Problem
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing
from lsq_core.spec.prediction import Prediction
from lsq_core.spec.request import Loss, SolveRequest
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.solution import SIGMA_PREFIX, SPREAD_PREFIX, VARIABLE_PREFIX, with_prefix
from lsq_core.statistics.quantiles import interval, quantile_95


class StoredFit:
    """In a batch, `curve` is an entry of `curves.group`, as itself or as text.

    Of a `residuals` problem there are only `values`, `free` and `objective`.
    """

    def __init__(
        self, result: FitResult | BatchResult, arrays: NamedArrays, curve: float | str | None = None
    ) -> None:
        self.result, self.arrays = result, arrays
        self.curve = _index_of(curve, result)
        self.values: Floats = np.hstack([self._own(each.value) for each in result.params.values()])

    @cached_property
    def model(self) -> Model:
        return _model_of(self.result, self.arrays)

    @cached_property
    def points(self) -> Points:
        """The curve's data; `covariance` is kept only as its `sigma`."""
        arrays, variables = self.arrays, with_prefix(self.arrays, VARIABLE_PREFIX)
        columns = {name: variables[name] for name in self.model.variables}
        sigma_x = with_prefix(arrays, SIGMA_PREFIX)
        table = Table(columns, arrays["observed"], False, arrays.get("sigma"), sigma_x)
        grouped = "curve" in arrays
        points = table.points(
            np.flatnonzero(arrays["curve"] == self.curve) if grouped else self.curve
        )
        if "row" in arrays and arrays["observed"].ndim == 1:
            return replace(points, row=arrays["row"][points.row])
        return points

    @property
    def response(self) -> str:
        """The left side as it was written."""
        assert self.result.model is not None
        tokens = tokenise(self.result.model, "model")
        equals = next((token for token in tokens if token[:2] == ("symbol", "=")), None)
        return self.result.model[: equals.at].strip() if equals else "y"

    @cached_property
    def fitted(self) -> Floats:
        if self.curve is None:
            return self.arrays["fitted"]
        return model_values(self.model, [self.model.root], self.values, self.points.columns)[0]

    @cached_property
    def free(self) -> list[int]:
        """Where each of `param_names`, and so each column of the iterates, is in `values`."""
        names = [
            label
            for name, each in self.result.params.items()
            for label in _labels(name, self._own(each.value))
        ]
        return [names.index(name) for name in self.result.param_names]

    def objective(self, values: Floats) -> float:
        """At other values of all the parameters."""
        scale = self.result.loss_scale if isinstance(self.result, FitResult) else None
        return objective_at(self._problem, values, scale)

    def band(self, columns: dict[str, Floats], sigma: Floats | None = None) -> Prediction:
        """The right side at `columns`. `sigma` is the error of a new measurement there."""
        model = self.model
        roots = [model.root, *(model.slopes[index] for index in self.free)]
        value, *slopes = model_values(model, roots, self.values, columns)
        with np.errstate(all="ignore"):
            rows = np.array(slopes).reshape(len(slopes), value.size).T
            stderr = self._propagate(rows).reshape(value.shape)
            quantile = quantile_95(self.result.errors, self._dof)
            noise, pi95 = self._noise(value, sigma), None
            if noise is not None:
                least = 0.0 if self.result.loss == "poisson" else -np.inf
                pi95 = interval(value, quantile * np.hypot(stderr, noise), least)
            return Prediction(value=value, ci95=interval(value, quantile * stderr), pi95=pi95)

    def _propagate(self, slopes: Floats) -> Floats:
        if parts := with_prefix(self.arrays, SPREAD_PREFIX):
            spread = Spread(parts["root"], parts["unseen"], parts["scales"])
            return spread.deviation(slopes) * self._unit_deviation
        if "covariance" not in self.arrays:
            return np.full(len(slopes), np.nan)
        variance = ((slopes @ self.arrays["covariance"][self.curve]) * slopes).sum(axis=1)
        deviation: Floats = np.sqrt(np.maximum(variance, 0.0))
        return deviation

    def _noise(self, value: Floats, sigma: Floats | None) -> Floats | None:
        if self.model.implicit:
            return None
        if sigma is None and self.result.loss == "poisson":
            sigma = np.sqrt(value)
        if sigma is None:
            known = np.ones(1) if self.points.sigma is None else self.points.sigma
            if not known.size or known.min() != known.max():
                return None
            sigma = known[0]
        return np.asarray(sigma * self._unit_deviation)

    @property
    def _unit_deviation(self) -> float:
        if "unit_variance" in self.arrays:
            return float(np.sqrt(self._own(self.arrays["unit_variance"])))
        if self.result.errors == "absolute":
            return 1.0
        return float(np.sqrt(np.divide(self._alone("rss"), self._dof)))

    @property
    def _dof(self) -> float:
        return self._alone("dof")

    def _alone(self, name: str) -> float:
        """`rss` or `dof` of the curve; of all curves if they were fitted as one."""
        result = self.result
        if isinstance(result, BatchResult) and not any(p.shared for p in result.params.values()):
            return float(getattr(result.curves, name)[self.curve])
        return float(getattr(result, name))

    def _own(self, values: Floats) -> Floats:
        """The curve's entry of what has one a curve."""
        if self.curve is None or np.size(values) == 1:
            return values if self.curve is None else np.ravel(values)[0]
        own: Floats = values[self.curve]
        return own

    @cached_property
    def _problem(self) -> Problem:
        result = self.result
        loss = None if result.loss is None else Loss.model_validate({"name": result.loss})
        if result.model is not None:
            return FitProblem(self.model, self.points, _unbounded(self.model, self.values), loss)
        request = SolveRequest.model_validate(
            {
                "residuals": self.arrays["residuals"].tolist(),
                "data": with_prefix(self.arrays, VARIABLE_PREFIX),
                "params": {name: each.value for name, each in result.params.items()},
                "loss": loss,
            }
        )
        return prepare_residuals(request, gather_variables(request))


def fitted_curves(result: BatchResult, arrays: NamedArrays) -> Floats:
    """The model at every point of every curve, in the shape of `observed`."""
    model, variables = _model_of(result, arrays), with_prefix(arrays, VARIABLE_PREFIX)
    count = len(result.curves.group)
    values = np.array([np.broadcast_to(each.value, count) for each in result.params.values()])
    values = values[:, arrays["curve"]] if "curve" in arrays else values[:, :, None]
    columns = {name: variables[name] for name in model.variables}
    return np.broadcast_to(
        model_values(model, [model.root], values, columns)[0], arrays["observed"].shape
    )


def _model_of(result: FitResult | BatchResult, arrays: NamedArrays) -> Model:
    assert result.model is not None
    variables = with_prefix(arrays, VARIABLE_PREFIX)
    constants = {name: float(value) for name, value in variables.items() if value.ndim == 0}
    formula = parse(result.model, "model", equation=True)
    return build_model(result.model, formula, list(result.params), constants)


def _labels(name: str, value: Floats) -> list[str]:
    return [f"{name}[{index}]" for index in range(len(value))] if np.ndim(value) else [name]


def _unbounded(model: Model, values: Floats) -> Parameters:
    infinite, never = np.full(len(values), np.inf), np.zeros(len(values), bool)
    places: dict[str, int | slice] = {name: at for at, name in enumerate(model.parameters)}
    return Parameters(model.parameters, values, -infinite, infinite, never, never, places)


def _index_of(curve: float | str | None, result: FitResult | BatchResult) -> int | None:
    if not isinstance(result, BatchResult):
        if curve is not None:
            detail = "'curve' picks one curve of a batch, and this job has only one. Leave it out."
            raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "curve")
        return None
    groups = result.curves.group
    found = np.flatnonzero(_matches(groups, curve)) if curve is not None else np.empty(0)
    if len(found) == 0:
        problem = "This job has many curves" if curve is None else f"There is no curve {curve!r}"
        detail = f"{problem}. Give 'curve' as one of {listing(map(repr, groups.tolist()), 'or')}."
        raise LsqError(ErrorCode.INVALID_REQUEST, detail, "curve")
    return int(found[0])


def _matches(groups: AnyArray, curve: float | str) -> AnyArray:
    if groups.dtype.kind not in "iuf":
        return np.asarray(groups == (curve if isinstance(curve, str) else f"{curve:.15g}"))
    try:
        return np.asarray(groups == float(curve))
    except ValueError:
        return np.zeros(len(groups), bool)
