"""One curve of an ended job, from its result and its stored arrays. Loads no solver."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from lsq_core.arrays import Bools, Floats, Ints, NamedArrays
from lsq_core.formula.rate_equations import solution_of
from lsq_core.formula.script import Script
from lsq_core.labels import place_of
from lsq_core.linalg.covariance import CovarianceFactor, propagated
from lsq_core.models.model import JUMP, RESPONSE, Model
from lsq_core.models.ode import OdeModel
from lsq_core.problem.batch import BatchProblem
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.building import model as building
from lsq_core.problem.building.model import stored_model, stored_script, variables_of
from lsq_core.problem.building.residuals import prepare_residuals
from lsq_core.problem.building.responses import same_side
from lsq_core.problem.building.sources import gather_variables
from lsq_core.problem.known import Known
from lsq_core.problem.losses import LOSSES, SQUARES, Loss
from lsq_core.problem.parameters import Parameters
from lsq_core.problem.problem import Problem
from lsq_core.problem.stored import grouped, stored_curves
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.phrases import listing, quoted
from lsq_core.spec.prediction import Prediction
from lsq_core.spec.request import SolveRequest
from lsq_core.spec.results import BatchResult, FitResult
from lsq_core.spec.solution import COVARIANCE_FACTOR, VARIABLE_PREFIX, with_prefix
from lsq_core.statistics.quantiles import interval, quantile_95


class StoredFit:
    """In a batch, `curve` is an entry of `curves.group`, as itself or as text.

    With several responses, the data and the bands are those of `response`, a place among them. Of
    a `residuals` problem there are only `values`, `free` and `objective`.
    """

    def __init__(
        self, result: FitResult | BatchResult, arrays: NamedArrays, curve: float | str | None = None
    ) -> None:
        self.result, self.arrays, self.at = result, arrays, 0
        self.state: str | None = None  # of differential equations, in place of a response
        self.curve = _index_of(curve, result)
        self.values: Floats = np.hstack([self._own(each.value) for each in result.params.values()])

    def of_response(self, name: str | int | None) -> "StoredFit":
        """By its name, or by its place."""
        names = [each.name for each in self.script.responses]
        if not isinstance(name, int):
            found = [at for at, each in enumerate(names) if name and same_side(each, name)]
            if not found and name is not None and name in self.known.states:
                return self._of_state(name)
            if not found and (name is not None or len(names) > 1):
                problem = (
                    "This model has several responses"
                    if name is None
                    else f"There is no response {name[:60]!r}"
                )
                offered = quoted(dict.fromkeys([*names, *self.known.states]), "or")
                detail = f"{problem}. Give 'response' as {offered}."
                raise LsqError(ErrorCode.INVALID_REQUEST, detail, "response")
            name = found[0] if found else 0
        other = copy(self)
        other.at = name
        for stale in ("block", "fitted", "variables", "points"):
            vars(other).pop(stale, None)
        return other

    def _of_state(self, state: str) -> "StoredFit":
        model, other = self.model, copy(self)
        assert isinstance(model, OdeModel)
        solution = model.response._replace(root=model.response.graph.name(solution_of(state)))
        other.state, other.model, other.block = (
            state,
            replace(model, response=solution),
            self._whole[0],
        )
        other.variables = [
            name for name in (model.equations.time, *model.conditions) if not name.startswith(JUMP)
        ]
        return other

    @cached_property
    def conditions(self) -> dict[str, float]:
        """The variables of differential equations that have one value in the whole curve."""
        if not isinstance(self.model, OdeModel):
            return {}
        columns = {name: self._whole[0].columns[name] for name in self.model.conditions}
        return {name: each[0] for name, each in columns.items() if len(each) and not np.ptp(each)}

    @cached_property
    def script(self) -> Script:
        assert self.result.model is not None
        return stored_script(self.result.model, self.result.params, self.arrays)

    @cached_property
    def known(self) -> Known:
        return Known.of(self.arrays)

    @cached_property
    def model(self) -> Model:
        return building.build_model(self.script, list(self.result.params), self.known)

    @property
    def response(self) -> str:
        return self.state or self.script.responses[self.at].name

    @cached_property
    def variables(self) -> list[str]:
        """Those that the response reads."""
        names = variables_of(self.script.responses[self.at], self.script, self.model)
        return [name for name in names if not name.startswith(JUMP)]

    @cached_property
    def block(self) -> ResidualBlock:
        """`covariance` is kept only as its `sigma`."""
        block = self._whole[0]
        return block if isinstance(self.points, slice) else block.take(self.points)

    @cached_property
    def points(self) -> Bools | slice:
        """The response's, among the curve's."""
        columns = self._whole[0].columns
        return columns[RESPONSE] == self.at if RESPONSE in columns else slice(None)

    @cached_property
    def fitted(self) -> Floats:
        if self.curve is None:
            return np.asarray(self.arrays["fitted"])[self.points]
        return self.block.fitted(self.values)

    @cached_property
    def _whole(self) -> tuple[ResidualBlock, Ints | slice]:
        """The curve's data, and where its points are along the stored arrays."""
        arrays, curves = self.arrays, stored_curves(self.model, self.arrays)
        if self.curve is None:
            return ResidualBlock(
                self.model, curves.inputs, curves.observed, arrays["row"], self._loss,
                curves.sigma, sigma_x=curves.sigma_x, outputs=arrays.get("output"),
            ), slice(None)  # fmt: skip
        own = np.flatnonzero(arrays["curve"] == self.curve) if "curve" in arrays else self.curve
        block = curves.block(self.model, self._loss, own)
        row = np.asarray(arrays["row"])[block.row] if "row" in arrays else block.row
        return replace(block, row=row), block.row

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
        return self._problem.objective(values)

    def inputs(self, columns: dict[str, Floats]) -> list[Floats]:
        """All the model's, for the response at `columns`."""
        size = len(next(iter(columns.values()))) if columns else 1
        others = {name: self.at if name == RESPONSE else 1.0 for name in self.model.variables}
        others |= self.conditions
        return [
            columns[name] if name in columns else np.full(size, float(others[name]))
            for name in others
        ]

    def band(self, columns: dict[str, Floats], sigma: Floats | None = None) -> Prediction:
        """The right side at `columns`. `sigma` is the error of a new measurement there."""
        inputs = self.inputs(columns)
        with np.errstate(all="ignore"):
            rows = self.model.jacobian(self.result.param_names, self.values, inputs)
            value, stderr = rows[-1], self._propagate(rows[:-1].T)
            quantile = quantile_95(self.result.errors, self._dof)
            noise, pi95 = self._noise(value, sigma), None
            if noise is not None:
                least = 0.0 if self.result.loss == "poisson" else -np.inf
                pi95 = interval(value, quantile * np.hypot(stderr, noise), least)
            return Prediction(value=value, ci95=interval(value, quantile * stderr), pi95=pi95)

    def _propagate(self, gradients: Floats) -> Floats:
        if COVARIANCE_FACTOR[0] in self.arrays:
            root, null_space, scales = (self.arrays[name] for name in COVARIANCE_FACTOR)
            factor = CovarianceFactor(root, null_space, scales)
            return factor.deviation(gradients) * self._unit_deviation
        if "covariance" not in self.arrays:
            return np.full(len(gradients), np.nan)
        return propagated(gradients[None], self.arrays["covariance"][self.curve][None]).ravel()

    def _noise(self, value: Floats, sigma: Floats | None) -> Floats | None:
        if self.model.implicit or self.state or (sigma is None and self.result.errors == "robust"):
            return None
        if sigma is not None and "noise" in self.arrays:
            levels = self.arrays["noise"]
            own = levels[self.curve] if levels.ndim == 2 else levels
            sigma = sigma * np.asarray(own)[self._whole[1]][self.points][:1].mean()
        if sigma is None and self.result.loss == "poisson":
            sigma = np.sqrt(value)
        if sigma is None:
            known = np.ones(1) if self.block.sigma is None else self.block.sigma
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

    @property
    def _loss(self) -> Loss:
        if self.result.loss is None:
            return SQUARES
        return LOSSES[self.result.loss](getattr(self.result, "loss_scale", None))

    @cached_property
    def _problem(self) -> Problem:
        result = self.result
        if result.model is not None:
            return Problem(
                (self._whole[0],), Parameters.unbounded(self.model.parameters, self.values)
            )
        request = SolveRequest.model_validate(
            {
                "residuals": self.arrays["residuals"].tolist(),
                "data": _with_complex(with_prefix(self.arrays, VARIABLE_PREFIX), self.known),
                "params": {name: each.value for name, each in result.params.items()},
            }
        )
        return prepare_residuals(request, gather_variables(request)).with_loss(self._loss)


def fitted_curves(result: BatchResult, arrays: NamedArrays) -> Floats:
    """The model at every point of every curve, in the shape of `observed`."""
    problem = stored_batch(result, arrays, model_of(result, arrays))
    if "curve" not in arrays:
        return problem.fitted(problem.starts)
    fitted = np.empty(len(arrays["observed"]))
    fitted[np.argsort(arrays["curve"], kind="stable")] = problem.fitted(problem.starts)
    return fitted


def model_of(result: FitResult | BatchResult, arrays: NamedArrays) -> Model:
    assert result.model is not None
    return stored_model(result.model, list(result.params), arrays)


def stored_batch(result: BatchResult, arrays: NamedArrays, model: Model) -> BatchProblem:
    """It starts at the answers."""
    count, curves = len(result.curves.group), stored_curves(model, arrays)
    values = np.array([np.broadcast_to(each.value, count) for each in result.params.values()]).T
    if "curve" in arrays:
        curves = grouped(curves, arrays["curve"], count)
    return BatchProblem(model, curves, Parameters.unbounded(model.parameters, values))


def _with_complex(data: NamedArrays, known: Known) -> NamedArrays:
    """The complex variables, from their parts."""
    parts = {
        name: [data.get(f"{part}({name})") for part in ("real", "imag")] for name in known.complex
    }
    whole = {
        name: np.asarray(a) + 1j * np.asarray(b) for name, (a, b) in parts.items() if a is not None
    }
    return data | whole


def _labels(name: str, value: Floats) -> list[str]:
    return [f"{name}[{index}]" for index in range(len(value))] if np.ndim(value) else [name]


def _index_of(curve: float | str | None, result: FitResult | BatchResult) -> int | None:
    if not isinstance(result, BatchResult):
        if curve is not None:
            detail = "'curve' picks one curve of a batch, and this job has only one. Leave it out."
            raise LsqError(ErrorCode.UNSUPPORTED_COMBINATION, detail, "curve")
        return None
    groups = result.curves.group
    if curve is None or (found := place_of(curve, np.asarray(groups))) is None:
        problem = "This job has many curves" if curve is None else f"There is no curve {curve!r}"
        detail = f"{problem}. Give 'curve' as one of {listing(map(repr, groups.tolist()), 'or')}."
        raise LsqError(ErrorCode.INVALID_REQUEST, detail, "curve")
    return found
