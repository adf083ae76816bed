"""A prior against SciPy with one more residual, and against the normal posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from lsq_core import LsqError, solve

X = np.linspace(0, 1, 15)
Y = 3 * np.exp(-0.8 * X) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 15)
PRIOR = {"c": {"prior": {"mean": 0.4, "sigma": 0.1}}}
REQUEST = {"model": "y = a*exp(-k*x) + c", "data": {"x": X, "y": Y}, "sigma": 0.05, "params": PRIOR}


def by_scipy(mean=0.4, **options):
    def residuals(p):
        return np.append((p[0] * np.exp(-p[1] * X) + p[2] - Y) / 0.05, (p[2] - mean) / 0.1)

    return optimize.least_squares(residuals, [3, 1, 0], "cs", xtol=1e-15, ftol=1e-15, **options)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"method": "newton"},
        {
            "model": None,
            "sigma": None,
            "errors": "absolute",
            "residuals": ["(a*exp(-k*x) + c - y)/0.05"],
        },
    ],
)
def test_prior_adds_to_the_objective_and_not_to_the_rss(fields):
    result, found = solve(REQUEST | fields), by_scipy()
    estimates = [result.params[name] for name in "akc"]
    assert_allclose([each.value for each in estimates], found.x, rtol=1e-6)
    assert_allclose(
        [each.stderr for each in estimates],
        np.diag(np.linalg.inv(found.jac.T @ found.jac)) ** 0.5,
        rtol=1e-5,
    )
    assert_allclose(
        [result.objective, result.rss], [2 * found.cost, found.fun[:-1] @ found.fun[:-1]]
    )
    assert (result.n_points, result.dof, result.warnings) == (15, 13, [])


@pytest.mark.parametrize("intervals", [None, "profile", "bootstrap"])
def test_mean_with_a_prior_is_the_normal_posterior(intervals):
    params = {"c": {"prior": {"mean": 0, "sigma": 0.5}}}
    request = {"model": "y = c", "data": {"y": [1, 2, 3, 2]}, "sigma": 1, "params": params}
    ends = solve(request | {"intervals": intervals}).params["c"].ci95
    assert_allclose(
        ends,
        1 + np.array([-1, 1]) * 1.959964 / 8**0.5,
        atol=0.06 if intervals == "bootstrap" else 1e-3,
    )


def test_a_loss_spares_the_prior():
    params = {"c": {"prior": {"mean": 0, "sigma": 1}}}
    request = {"model": "y = c", "data": {"y": [100, 101, 102]}, "params": params}
    assert solve(request | {"loss": {"name": "huber", "scale": 1}}).params[
        "c"
    ].value == pytest.approx(3)
    counts = solve(request | {"loss": "poisson"}).params["c"].value
    assert counts**2 + 3 * counts == pytest.approx(303)


def test_each_curve_may_have_its_own_prior():
    params = {"c": {"prior": {"mean": [0.4, 0.7], "sigma": 0.1}}}
    result = solve(REQUEST | {"data": {"x": X, "y": [Y, Y]}, "batch": True, "params": params})
    found = [by_scipy(0.4), by_scipy(0.7)]
    assert_allclose(result.params["k"].value, [each.x[1] for each in found], rtol=1e-6)
    assert (result.objective, result.n_points) == (
        pytest.approx(2 * sum(each.cost for each in found)),
        30,
    )


def test_prior_of_a_vector():
    params = {"p": {"start": [0, 0, 0], "prior": {"mean": [1, None, 5], "sigma": 1}}}
    result = solve(
        {"residuals": ["p[i] - y"], "data": {"i": [0, 1, 2], "y": [3, 3, 3]}, "params": params}
    )
    assert_allclose(result.params["p"].value, [2, 3, 4])


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"params": {"c": {"prior": {"mean": 1, "sigma": 0}}}}, "invalid_weights"),
        ({"params": {"c": {"prior": {"mean": 1}}}}, "invalid_request"),
        ({"params": {"c": {"prior": {"mean": [1, 2], "sigma": 1}}}}, "shape_mismatch"),
        ({"params": {"c": PRIOR["c"] | {"start": 1, "fixed": True}}}, "unsupported_combination"),
        ({"sigma_x": {"x": 0.1}}, "unsupported_combination"),
        ({"method": "qr"}, "unsupported_combination"),
    ],
)
def test_refusal(fields, code):
    with pytest.raises(LsqError) as raised:
        solve(REQUEST | fields)
    assert raised.value.code == code
