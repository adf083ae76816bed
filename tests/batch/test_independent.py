import numpy as np
import pytest
from scipy.optimize import curve_fit

import lsq_core
from lsq_core import dispatch
from lsq_core.dispatch.predict import predict
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.prediction import PredictRequest
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.validation import parse_request
from tests.batch.curves import (
    DECAY,
    DECAY_START,
    PEAK,
    PEAK_START,
    X,
    assert_like_single_fit,
    batch_request,
    decay,
    fit_batch,
    measured,
    near,
    peak,
    table,
    warned,
)
from tests.reference import digits, nist_nonlinear


def single(model, y, params, x=X, **fields):
    return lsq_core.solve({"model": model, "data": {"x": x, "y": y}, "params": params} | fields)


def test_values_and_errors_match_scipy():
    y = measured(peak, near(PEAK_START, 3000))
    result = fit_batch(PEAK, y, PEAK_START)
    assert result.kind == "batch" and result.converged and not result.warnings
    assert result.dof == 3000 * (len(X) - 4) and result.rss == pytest.approx(
        result.curves.rss.sum()
    )
    assert result.history.rss[0] > result.history.rss[-1] == result.rss
    for k in range(0, 3000, 150):
        values, covariance = curve_fit(
            peak, X, y[k], list(PEAK_START.values()), xtol=1e-14, ftol=1e-14
        )
        np.testing.assert_allclose(table(result)[k], values, rtol=1e-7)
        np.testing.assert_allclose(table(result, "stderr")[k], np.diag(covariance) ** 0.5, 1e-5)


@pytest.mark.parametrize(
    "fields",
    [
        {"derived": {"half": "log(2)/k", "top": "a + c"}},
        {"sigma": 0.05 + X / 200},
        {"weights": 1 + X, "errors": "absolute", "where": "x > 0.5"},
        {"params": {"a": 5, "k": {"start": 0.5, "max": 0.55}, "c": {"start": 1, "fixed": True}}},
        {"loss": {"name": "huber", "scale": 0.05}},
        {"loss": "soft_l1"},
        {"loss": "cauchy"},
        {"loss": "tukey", "sigma": 0.05},
        {"method": "gauss_newton"},
        {"sigma": 0.05, "sigma_x": {"x": 0.01}},
        {"intervals": "profile"},
    ],
    ids=lambda fields: "-".join(fields),
)
def test_each_curve_gets_what_a_single_fit_would(fields):
    alone = fields.keys() & {"method", "sigma_x", "intervals"}
    y = measured(decay, near(DECAY_START, 3 if alone else 50))
    y[1, [5, 20]], y[2, 9] = np.nan, 4.0
    fields = {"params": DECAY_START} | fields
    result = fit_batch(DECAY, y, **fields)
    assert "rows_dropped" in warned(result)
    for k in range(3):
        expected = single(DECAY, y[k], **fields)
        assert_like_single_fit(result, k, expected, rtol=1e-5 if "loss" in fields else 1e-6)
        assert result.method == expected.method
    assert ("at_bound" in warned(result)) == ("max" in str(fields))


def test_counts_with_zeros_get_the_poisson_fit():
    y = np.random.default_rng(0).poisson(decay(X, 30, 0.6, 1), (50, len(X))).astype(float)
    y[7, 3] = -1
    result = fit_batch(DECAY, y, DECAY_START, loss="poisson")
    assert result.errors == "absolute" and "negative" in warned(result)["curves_failed"]
    for k in range(3):
        assert_like_single_fit(result, k, single(DECAY, y[k], DECAY_START, loss="poisson"))


def test_groups_of_any_size_come_in_order_of_first_appearance():
    rng = np.random.default_rng(0)
    wells = rng.permutation(np.repeat([f"w{k}" for k in range(40)], rng.integers(12, 90, 40)))
    x = rng.uniform(0, 10, len(wells))
    y = decay(x, 5, 0.6, 1) + 0.05 * rng.normal(size=len(x))
    data = {"x": x, "y": y, "well": wells}
    result = lsq_core.solve(
        {"model": DECAY, "data": data, "group_by": "well", "params": DECAY_START}
    )
    assert result.curves.group.tolist() == list(dict.fromkeys(wells)) and not result.warnings
    for k in (0, 17, 39):
        rows = wells == result.curves.group[k]
        assert_like_single_fit(result, k, single(DECAY, y[rows], DECAY_START, x[rows]))


def test_variables_starts_and_bounds_may_differ_from_curve_to_curve():
    shift = np.arange(40.0) * 100
    truth, x = near(PEAK_START, 40), X + shift[:, None]
    y = measured(peak, truth, noise=0)
    params = PEAK_START | {"m": {"start": 5 + shift, "min": shift}}
    result = fit_batch(PEAK, y[:, ::-1], params, x[:, ::-1])
    truth[:, 1] += shift
    np.testing.assert_allclose(table(result), truth, rtol=1e-11)
    np.testing.assert_array_equal(result.params["m"].start, 5 + shift)


@pytest.mark.parametrize("count", [12, 200])
def test_bad_curves_spoil_no_other(count):
    y = measured(decay, near(DECAY_START, count))
    clean = fit_batch(DECAY, y, DECAY_START)
    y[0], y[1, 4], y[2], y[3, 2:], y[4] = np.nan, np.inf, 0.0, np.nan, 1e200 * X
    result = fit_batch(DECAY, y, DECAY_START)
    for field in ("value", "stderr"):
        np.testing.assert_array_equal(table(result, field)[5:], table(clean, field)[5:])
    assert not result.converged and result.curves.converged[5:].all()
    assert result.curves.stop_reason[:2].tolist() == ["failed", "failed"]
    assert np.isnan(table(result)[:2]).all() and np.isfinite(result.rss)
    assert {"curves_failed", "unidentifiable", "no_degrees_of_freedom"} <= warned(result).keys()
    assert b"NaN" not in to_json(result).replace(b"or NaN", b"")


def test_ill_conditioned_curves_go_to_the_careful_solver():
    x = 1000 + X
    y = measured(lambda x, a: a + 0.5 * x + 0.01 * x**2, np.ones((40, 1)), x=x)
    result = fit_batch("y = a + b*x + c*x^2 + d*x^3", y, x=x)
    assert "single fits 40" in result.choice
    expected = np.polynomial.Polynomial.fit(x, y[0], 3).convert().coef
    np.testing.assert_allclose(table(result)[0], expected, rtol=1e-6)


def test_a_linear_model_needs_no_starts():
    y = measured(lambda x, a, b: a + b * x, near({"a": 1, "b": 2}, 100))
    result = fit_batch("y = a + b*x", y)
    np.testing.assert_allclose(table(result), np.polyfit(X, y.T, 1)[::-1].T, rtol=1e-12)
    assert "single fits 0" in result.choice


def test_histories_and_a_limit_on_the_steps():
    y = measured(decay, near(DECAY_START, 40))
    result = fit_batch(DECAY, y, DECAY_START, options={"record": ["residual_norm"], "max_iter": 1})
    assert result.stop_reason == "max_iter" and "not_converged" in warned(result)
    assert (result.curves.iterations == 1).all()
    norms = np.array(result.curves.residual_norm)
    np.testing.assert_allclose(norms[:, 0], np.linalg.norm(y - decay(X, **DECAY_START), axis=1))
    np.testing.assert_allclose(norms[:, 1] ** 2, result.curves.rss)


def test_stated_errors_are_tested_against_the_residuals():
    y = measured(decay, near(DECAY_START, 2000))
    assert not fit_batch(DECAY, y, DECAY_START, sigma=0.05).warnings
    assert "0.498 times" in warned(fit_batch(DECAY, y, DECAY_START, sigma=0.1))["poor_fit"]
    y[77, 10] += 0.8
    assert "(77," in warned(fit_batch(DECAY, y, DECAY_START, sigma=0.05))["poor_fit"]


def test_a_cancelled_batch_keeps_the_curves_that_were_done(monkeypatch):
    monkeypatch.setenv("LSQ_THREADS", "1")
    monkeypatch.setattr("lsq_core.runtime.control._SECONDS_BETWEEN_REPORTS", 0)
    request = batch_request(DECAY, measured(decay, near(DECAY_START, 60_000)), DECAY_START)
    result = lsq_core.solve(request, monitor=lambda at: at.total == 60_000 and at.done > 0)
    done = result.curves.converged
    assert result.stop_reason == "cancelled" and 0 < done.sum() < 60_000
    assert np.isfinite(table(result)[done]).all() and np.isnan(table(result)[~done]).all()


@pytest.mark.parametrize("name", ["Gauss2", "Hahn1", "Lanczos3", "MGH09", "Misra1a", "Rat43"])
def test_certified_results_are_reached_from_both_starts(name):
    problem = nist_nonlinear(name)
    starts = {key: [start[key] for start in problem.starts] * 17 for key in problem.values}
    result = fit_batch(
        problem.model, np.tile(problem.data["y"], (34, 1)), starts, problem.data["x"]
    )
    assert result.converged
    assert digits(table(result), list(problem.values.values())) > 6
    assert digits(table(result, "stderr"), list(problem.stderr.values())) > 5


def test_a_curve_predicts_as_its_single_fit_does():
    def band(fields, curve=None):
        request = parse_request(fields)
        solution = dispatch.run(request, gather_variables(request), Control())
        asked = PredictRequest(data={"x": [0.5, 12.0]}, curve=curve)
        return predict(solution.result, solution.arrays, asked).pi95

    y = measured(decay, near(DECAY_START, 3))
    fields = {"model": DECAY, "params": DECAY_START}
    expected = band(fields | {"data": {"x": X, "y": y[2]}})
    np.testing.assert_allclose(band(batch_request(DECAY, y, DECAY_START), 2), expected, rtol=1e-7)
    data = {"x": np.tile(X, 3), "y": y.ravel(), "run": np.repeat(list("pqr"), len(X))}
    found = band(fields | {"data": data, "group_by": "run"}, "r")
    np.testing.assert_allclose(found, expected, rtol=1e-7)
