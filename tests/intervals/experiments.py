"""Simulated experiments with a known truth, and how often each kind of interval contains it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lsq_core import dispatch
from lsq_core.dispatch.predict import predict
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.prediction import PredictRequest
from lsq_core.spec.validation import parse_request

KINDS = ("linear", "profile", "bootstrap", "confidence band", "prediction band")
_SIGMA = 0.2


@dataclass(frozen=True)
class Experiment:
    """`measure(random, x, y)` gives the request's data and errors for the true points."""

    fields: dict
    truth: dict  # the parameters, then the derived quantities
    x: np.ndarray
    curve: Callable
    measure: Callable
    kinds: tuple = KINDS

    def covered(self, seed, kinds=KINDS):
        """By kind: for each quantity, or for the first, middle and last x."""
        measured = self.measure(np.random.default_rng(seed), self.x, self.curve(self.x))
        starts = {name: at for name, at in self.truth.items() if name not in self.fields["derived"]}
        request = self.fields | measured | {"params": starts, "options": {"seed": seed}}
        plain = _solution(request)
        hits = {}
        for kind in (each for each in kinds if each in self.kinds):
            if kind.endswith("band"):
                truth, ends = self._band(kind, seed, plain)
            else:
                solution = plain if kind == "linear" else _solution(request | {"intervals": kind})
                truth, ends = self._intervals(solution.result)
            hits[kind] = (ends[:, 0] <= truth) & (truth <= ends[:, 1])
        return hits

    def _intervals(self, result):
        """An end that was not found covers nothing."""
        found = ((result.params | result.derived)[name].ci95 for name in self.truth)
        ends = [(np.nan, np.nan) if each is None else each for each in found]
        return np.array(list(self.truth.values())), np.array(ends)

    def _band(self, kind, seed, solution):
        x = self.x[[0, len(self.x) // 2, -1]]
        again = self.measure(np.random.default_rng([seed, 1]), x, self.curve(x))
        body = PredictRequest.model_validate({"data": {"x": x}, "sigma": again.get("sigma")})
        prediction = predict(solution.result, solution.arrays, body)
        if kind == "confidence band":
            return self.curve(x), prediction.ci95
        return again["data"]["y"], prediction.pi95


def _solution(fields):
    request = parse_request(fields)
    return dispatch.run(request, gather_variables(request), Control(threads=lambda: 1))


def _scatter(random, x, y):
    return {"data": {"x": x, "y": random.normal(y, _SIGMA)}}


def _stated(random, x, y):
    sigma = 0.08 * y
    return {"data": {"x": x, "y": random.normal(y, sigma)}, "sigma": sigma}


def _outliers(random, x, y):
    sigma = np.where(random.random(len(x)) < 0.1, 6 * _SIGMA, _SIGMA)
    return {"data": {"x": x, "y": random.normal(y, sigma)}}


def _counts(random, x, y):
    return {"data": {"x": x, "y": random.poisson(y)}}


def _correlated(random, x, y):
    covariance = _SIGMA**2 * linalg.toeplitz(0.6 ** np.arange(len(x)))
    return {
        "data": {"x": x, "y": random.multivariate_normal(y, covariance)},
        "covariance": covariance,
    }


def _errors_in_x(random, x, y):
    data = {"x": random.normal(x, 0.1), "y": random.normal(y, _SIGMA)}
    return {"data": data, "sigma": _SIGMA, "sigma_x": {"x": 0.1}}


def _arc(random, angle, _):
    return {"data": {"x": random.normal(2 * np.cos(angle) + 1, 0.1),
                     "y": random.normal(2 * np.sin(angle), 0.1)}}  # fmt: skip


def _decay(measure, points, height=5.0, kinds=KINDS, **fields):
    # A named method, so that no time goes into doubting a start that is the truth.
    model = {"model": "y = a*exp(-k*x)", "method": "levenberg_marquardt"}
    return Experiment(
        model | {"derived": {"area": "a/k"}} | fields,
        {"a": height, "k": 0.5, "area": height / 0.5},
        np.linspace(0, 5, points),
        lambda x: height * np.exp(-0.5 * x),
        measure,
        kinds,
    )


EXPERIMENTS = {
    "unknown scatter, 8 points": _decay(_scatter, 8),
    "stated sigma, 8 points": _decay(_stated, 8),
    # The prediction band is for the bulk of the data, and not for outliers.
    "huber, 10% outliers, 40 points": _decay(_outliers, 40, kinds=KINDS[:4], loss="huber"),
    "poisson, 20 bins": _decay(_counts, 20, height=60.0, loss="poisson"),
    # Its bootstrap refits one by one, which takes seconds a draw.
    "correlated, 15 points": _decay(_correlated, 15, kinds=KINDS[:2] + KINDS[3:]),
    "errors in x, 15 points": _decay(_errors_in_x, 15, method="odr"),
    "implicit arc, 15 points": Experiment(
        {"model": "0 = (x-a)^2 + (y-b)^2 - r^2", "method": "odr", "derived": {}},
        {"a": 1.0, "b": 0.0, "r": 2.0},
        np.linspace(0, 4, 15),
        np.zeros_like,
        _arc,
        KINDS[:3],
    ),
}
