"""Bands against the closed forms for a straight line."""

import numpy as np
import pytest
from scipy import stats

from lsq_core import LsqError, dispatch
from lsq_core.dispatch.predict import predict
from lsq_core.dispatch.stored_fit import StoredFit, fitted_curves
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.prediction import PredictRequest
from lsq_core.spec.validation import parse_request

X = np.arange(12.0)
Y = 2 * X + 1 + np.random.default_rng(4).normal(size=12)
NEW = np.array([-3.0, 5.5, 20.0])
LEVERAGE = 1 / 12 + (NEW - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
LINE = {"model": "y = a*x + b", "data": {"x": X, "y": Y}}
BATCH = LINE | {"data": {"x": X, "y": [-3 * Y, Y]}, "batch": True}
GROUPS = LINE | {
    "data": {"x": np.tile(X, 2), "y": np.r_[-3 * Y, Y], "g": ["p"] * 12 + ["q"] * 12},
    "group_by": "g",
}


def solved(fields):
    request = parse_request(fields)
    solution = dispatch.run(request, gather_variables(request), Control())
    return solution.result, solution.arrays


def predicted(fields, **body):
    return predict(*solved(fields), PredictRequest.model_validate({"data": {"x": NEW}} | body))


def half_width(band):
    return (band[:, 1] - band[:, 0]) / 2


@pytest.mark.parametrize(
    ("fields", "body"),
    [
        (LINE, {}),
        (LINE | {"model": "y = a*c*x + b"}, {}),
        (LINE | {"model": "y = a*(x - m) + b", "data": {"x": X, "y": Y, "m": 4}}, {}),
        (LINE | {"data": {"x": X + 1e8, "y": Y}}, {"data": {"x": NEW + 1e8}}),
        (BATCH, {"curve": 1}),
        (GROUPS, {"curve": "q"}),
    ],
)
def test_scaled_bands(fields, body):
    line, rss, *_ = np.polyfit(X, Y, 1, full=True)
    unit = stats.t(10).ppf(0.975) * np.sqrt(rss[0] / 10)
    found = predicted(fields, **body)
    assert found.value == pytest.approx(np.polyval(line, NEW))
    assert half_width(found.ci95) == pytest.approx(unit * np.sqrt(LEVERAGE))
    assert half_width(found.pi95) == pytest.approx(unit * np.sqrt(1 + LEVERAGE))


def test_absolute_prediction_band_takes_the_error_of_the_new_point():
    same, other = predicted(LINE | {"sigma": 0.5}), predicted(LINE | {"sigma": 0.5}, sigma=2)
    normal = stats.norm.ppf(0.975)
    assert half_width(same.pi95) == pytest.approx(normal * np.sqrt(0.25 + 0.25 * LEVERAGE))
    assert half_width(other.pi95) == pytest.approx(normal * np.sqrt(4 + 0.25 * LEVERAGE))


def test_with_an_error_a_point_the_prediction_band_needs_sigma():
    fields = LINE | {"sigma": "1 + x/10"}
    assert predicted(fields).pi95 is None
    assert np.isfinite(predicted(fields, sigma="1 + x/10").pi95).all()


@pytest.mark.parametrize(
    ("fields", "body", "words"),
    [
        (LINE, {"data": {"X": NEW}}, "lacks 'x'"),
        (LINE, {"data": {"x": NEW, "a": 7}}, "cannot change"),
        (LINE, {"sigma": [1, 2]}, "one length"),
        (LINE, {"curve": 0}, "only one"),
        (GROUPS, {}, "'p' or 'q'"),
        (BATCH, {"curve": 2}, "no curve 2"),
        ({"A": X, "b": Y}, {}, "linear problem"),
    ],
)
def test_refusal(fields, body, words):
    with pytest.raises(LsqError, match=words):
        predicted(fields, **body)


@pytest.mark.parametrize("fields", [BATCH, GROUPS])
def test_fitted_values_of_many_curves(fields):
    line = np.polyval(np.polyfit(X, Y, 1), X)
    assert fitted_curves(*solved(fields)).ravel() == pytest.approx(np.r_[-3 * line, line])


@pytest.mark.parametrize(
    "fields",
    [LINE, {"residuals": ["a*x + b - y"], "data": LINE["data"], "params": {"a": 1, "b": 1}}],
)
def test_stored_objective(fields):
    fit = StoredFit(*solved(fields))
    assert fit.objective(np.array([2.0, 1.0])) == pytest.approx(np.sum((2 * X + 1 - Y) ** 2))
