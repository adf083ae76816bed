"""HC3 errors and p-values, against statsmodels and against their definitions."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

from lsq_core import LsqError, solve
from lsq_core.statistics.p_values import p_values

RANDOM = np.random.default_rng(3)
X = np.linspace(0.2, 6, 30)
Y = 0.3 + 0.5 * X + 0.2 * X * RANDOM.normal(size=(3, 30))
DESIGN = np.vander(X, 3, increasing=True)
PARABOLA = {"model": "y = a + b*x + c*x^2", "data": {"x": X, "y": Y[0]}}


def column(result, field):
    return np.array([getattr(each, field) for each in result.params.values()])


@pytest.mark.parametrize(("errors", "kind"), [("scaled", "nonrobust"), ("robust", "HC3")])
@pytest.mark.parametrize("weights", [np.ones(30), 1 / X])
def test_a_linear_model_agrees_with_statsmodels(errors, kind, weights):
    peer = sm.WLS(Y[0], DESIGN, weights).fit(cov_type=kind, use_t=True)
    fields = {"errors": errors, "weights": weights}
    result = solve(PARABOLA | fields | {"derived": {"sum": "a + b"}})
    assert result.errors == errors
    assert result.covariance == pytest.approx(peer.cov_params(), 1e-9)
    assert column(result, "p_value") == pytest.approx(peer.pvalues, 1e-9)
    assert column(result, "ci95") == pytest.approx(peer.conf_int(), 1e-9)
    assert result.derived["sum"].p_value == pytest.approx(peer.t_test([1, 1, 0]).pvalue, 1e-9)
    assert solve({"A": DESIGN, "b": Y[0]} | fields).stderr == pytest.approx(peer.bse, 1e-9)


def test_stated_errors_give_normal_p_values_and_a_fixed_parameter_has_none():
    result = solve(PARABOLA | {"sigma": 0.2 * X, "params": {"c": {"start": 0, "fixed": True}}})
    peer = sm.WLS(Y[0], DESIGN[:, :2], 25 / X**2).fit(cov_type="fixed scale", use_t=False)
    assert column(result, "p_value") == pytest.approx([*peer.pvalues, np.nan], 1e-9, nan_ok=True)


@pytest.mark.parametrize("dof", [1, 2, 7, 60, 5000])
def test_the_p_values_of_a_large_batch_keep_six_digits(dof):
    t = np.append(np.geomspace(1e-6, 1e12, 40_000), [0, np.nan])
    exact = 2 * special.stdtr(dof, -t)
    found = p_values(t, np.ones(len(t)), "scaled", dof)
    np.testing.assert_allclose(found, exact, 1e-6, 1e-290)


@pytest.mark.parametrize(
    "fields",
    [{}, {"loss": {"name": "soft_l1", "scale": 1}}, {"loss": "poisson"},
     {"sigma": 0.3, "sigma_x": {"x": 0.1}}],
)  # fmt: skip
def test_robust_errors_are_near_those_of_leaving_out_each_point(fields):
    x = np.linspace(0, 3, 60)
    y = np.random.default_rng(1).poisson(400 * np.exp(-x)) / 20
    request = {"model": "y = a*exp(-k*x)", "data": {"x": x, "y": y}, **fields}
    result = solve(request | {"errors": "robust"})
    best = {name: each.value for name, each in result.params.items()}
    refits = [solve(request | {"params": best, "where": f"x != {at}"}) for at in x]
    changes = [column(each, "value") - column(result, "value") for each in refits]
    assert column(result, "stderr") == pytest.approx(np.linalg.norm(changes, axis=0), 0.03)


@pytest.mark.parametrize("loss", [None, "huber"])
def test_a_curve_of_a_batch_has_the_errors_that_it_has_alone(loss):
    request = PARABOLA | {"errors": "robust", "loss": loss, "derived": {"sum": "a + b"}}
    batch = solve(request | {"data": {"x": X, "y": Y}, "batch": True})
    alone = solve(request)
    for field in ("stderr", "p_value"):
        assert column(batch, field)[:, 0] == pytest.approx(column(alone, field), 1e-3)
    assert batch.derived["sum"].stderr[0] == pytest.approx(alone.derived["sum"].stderr, 1e-3)


def test_residuals_with_a_vector_parameter():
    level = np.arange(30) % 3
    request = {"residuals": "p[i] + b*x - y", "params": {"p": [0, 0, 0]}, "errors": "robust"}
    result = solve(request | {"data": {"i": level, "x": X, "y": Y[0]}})
    peer = sm.OLS(Y[0], np.column_stack([np.eye(3)[level], X])).fit(cov_type="HC3")
    assert result.params["p"].stderr == pytest.approx(peer.bse[:3], 1e-7)


@pytest.mark.parametrize("batch", [False, True])
def test_what_rests_on_one_point_has_no_robust_error(batch):
    data = {"x": X, "y": Y if batch else Y[0]}
    result = solve(
        {"model": "y = a*x + d*(x == 6)", "data": data, "errors": "robust", "batch": batch}
    )
    assert np.isfinite(result.params["a"].stderr).all()
    assert np.isnan(result.params["d"].stderr).all()
    assert any("no robust error of 'd'" in each.detail for each in result.warnings)


def test_the_wild_bootstrap_follows_the_uneven_noise():
    result = solve(PARABOLA | {"errors": "robust", "intervals": "bootstrap"})
    linear = column(solve(PARABOLA | {"errors": "robust"}), "ci95")
    assert np.diff(column(result, "ci95")) == pytest.approx(np.diff(linear), 0.1)


@pytest.mark.parametrize(
    "fields",
    [{"covariance": np.eye(30)}, {"intervals": "profile"},
     {"intervals": "bootstrap", "sigma_x": {"x": 0.1}}],
)  # fmt: skip
def test_what_robust_errors_cannot_go_with(fields):
    with pytest.raises(LsqError) as refused:
        solve(PARABOLA | {"errors": "robust"} | fields)
    assert refused.value.code == "unsupported_combination"
