"""A ridge on a spline gives what the same ridge on its design matrix gives."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

import lsq_core

X = np.linspace(0, 9, 120)
NOISE = np.random.default_rng(1).normal(0, 0.1, len(X))
Y = np.sin(X) + NOISE
DESIGN = BSpline.design_matrix(X, np.arange(-3, 21) * 9 / 17, 3).toarray()
FIT = {"model": "y ~ spline(x, 20)", "data": {"x": X, "y": Y}}


def values(result, field="value"):
    return np.array([getattr(result.params[f"b{at}"], field) for at in range(20)])


@pytest.mark.parametrize(
    "ridge", [0.3, {"weight": 2, "operator": "diff1"}, {"operator": "diff2"}, "gcv"]
)
@pytest.mark.parametrize("unit", [1, 1e7])
def test_it_is_the_ridge_of_a_linear_problem(ridge, unit):
    errors = {"sigma": 0.1 + X / 50, "errors": "scaled", "ridge": ridge}
    fit = lsq_core.solve(FIT | errors | {"data": {"x": X, "y": unit * Y}})
    linear = lsq_core.solve({"A": DESIGN, "b": unit * Y} | errors)
    assert values(fit) == pytest.approx(linear.x, abs=1e-5 * unit)
    for field in ("ridge_weight", "effective_dof", "rss", "objective", "dof", "n_points"):
        assert getattr(fit, field) == pytest.approx(getattr(linear, field), rel=1e-4)
    assert fit.converged and not fit.warnings


def test_a_weight_of_zero_changes_nothing():
    fit = lsq_core.solve(FIT | {"ridge": 0})
    assert fit.effective_dof == 20 and fit.rss == lsq_core.solve(FIT).rss


def test_errors_take_the_penalty_as_a_prior():
    fit = lsq_core.solve(FIT | {"ridge": {"weight": 0.5, "operator": "diff2"}})
    second = np.diff(np.eye(20), 2, axis=0)
    inverse = np.linalg.inv(DESIGN.T @ DESIGN + 0.5 * second.T @ second)
    variance = fit.rss / (len(X) - fit.effective_dof)
    assert values(fit, "stderr") == pytest.approx(np.sqrt(variance * np.diag(inverse)))
    assert fit.aic == pytest.approx(len(X) * np.log(fit.rss / len(X)) + 2 * fit.effective_dof)
    assert "effective parameters" in str(fit)


def test_it_bridges_a_gap_and_needs_fewer_points_than_coefficients():
    some = {"x": X[abs(X - 4.5) > 1][::7], "y": Y[abs(X - 4.5) > 1][::7]}
    fit = lsq_core.solve(FIT | {"data": some, "ridge": {"weight": 0.1, "operator": "diff2"}})
    assert fit.dof > 0 and np.isfinite(values(fit, "stderr")).all()


def test_a_peak_is_fitted_on_a_smooth_background():
    y = Y / 2 + 3 * np.exp(-(((X - 4) / 0.25) ** 2))
    fit = lsq_core.solve(
        {
            "model": "y ~ spline(x, 20) + h*exp(-((x - c)/w)^2)",
            "data": {"x": X, "y": y},
            "params": {"h": 2, "c": 4.1, "w": 0.3, "b0": {"start": -0.2, "fixed": True}},
            "ridge": {"operator": "diff2"},
        }
    )
    for name, truth in {"h": 3, "c": 4, "w": 0.25}.items():
        assert abs(fit.params[name].value - truth) < 3 * fit.params[name].stderr
    assert 9 < fit.effective_dof < 18 and not fit.warnings


def test_levels_are_not_penalised():
    site = np.arange(len(X)) % 2
    data = {"x": X, "y": Y + 5 * site, "site": site}
    request = {"model": "y ~ spline(x, 20) + a[site]", "data": data, "ridge": {"operator": "diff2"}}
    fit = lsq_core.solve(request | {"constraints": "a[0] == 0"})
    assert fit.params["a[1]"].value == pytest.approx(5, abs=0.05) and fit.effective_dof < 15


@pytest.mark.parametrize(
    "fields",
    [{"model": "y ~ a*x"}, {"method": "qr"}, {"loss": "huber"}, {"errors": "per_response"},
     {"sigma_x": {"x": 0.1}, "sigma": 0.1}, {"group_by": "x"}],
)  # fmt: skip
def test_what_it_cannot_go_with_is_refused(fields):
    with pytest.raises(lsq_core.LsqError, match="ridge") as refusal:
        lsq_core.solve(FIT | {"ridge": "gcv"} | fields)
    assert refusal.value.code == "unsupported_combination"
