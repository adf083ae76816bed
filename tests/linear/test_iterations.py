"""What theory says of each iteration, read from its history."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import lsq_core
from tests.linear.problems import (
    ITERATIONS,
    KRYLOV,
    admitted_error,
    codes,
    detail,
    distance,
    noisy,
    of_rank,
    solve,
)


def test_gradient_descent_keeps_its_guarantees_at_every_step():
    A, b = noisy(condition=8)
    exact, x0 = solve(A, b).x, np.full(6, 3.0)
    largest, *_, smallest = np.linalg.svdvals(A)
    for options in ({}, {"step": 0.3}):
        options |= {"max_iter": 300, "record": ["error", "excess"]}
        result = solve(A, b, "gradient_descent", options, x0=x0)
        rate, history = result.step, result.history
        assert result.lipschitz == pytest.approx(largest**2, rel=1e-13)
        assert rate == options.get("step", 1 / result.lipschitz)
        assert np.all(np.diff(history.rss) < 0)
        bound = np.sum((x0 - exact) ** 2) / (2 * rate * history.iteration[1:])
        assert np.all(history.excess[1:] / 2 <= bound)
        ratios = history.error[1:] / history.error[:-1]
        assert np.all(ratios <= 1 - rate * smallest**2 + 1e-12)
        assert ratios[-1] == pytest.approx(1 - rate * smallest**2, rel=1e-3)


@pytest.mark.parametrize("step", [2.02, 50, 1e300])
@pytest.mark.parametrize("unit", [1, 2.0**-200])
def test_gradient_descent_diverges_beyond_the_safe_step_and_names_it(step, unit):
    A, b = noisy()
    result = solve(A * unit, b, "gradient_descent", {"step": min(step / unit**2, 1e300)})
    assert (result.stop_reason, result.converged) == ("diverged", False)
    assert f"2/L = {2 / unit**2:.6g}" in detail(result, "not_converged")
    assert result.rss == pytest.approx(result.history.rss.min())


def test_gradient_descent_converges_just_under_the_safe_step():
    A, b = noisy()
    assert distance(solve(A, b, "gradient_descent", {"step": 1.9}).x, solve(A, b).x) < 1e-13


def test_successive_gradients_of_steepest_descent_are_orthogonal():
    A, b = noisy(condition=10)
    history = solve(A, b, "steepest_descent", {"max_iter": 30, "record": "x"}).history
    gradients = (history.x @ A.T - b) @ A
    lengths = np.linalg.norm(gradients, axis=1)
    assert np.abs(np.sum(gradients[1:] * gradients[:-1], axis=1) / lengths[1:] ** 2).max() < 1e-10
    sizes = (lengths / np.linalg.norm(gradients @ A.T, axis=1)) ** 2
    np.testing.assert_allclose(history.step_size[1:], sizes[:-1], rtol=1e-10)


@pytest.mark.parametrize("method", ITERATIONS)
@pytest.mark.parametrize("shape", [(12, 6), (4, 9)])
def test_at_any_rank_they_reach_the_solution_nearest_the_start(method, shape):
    rng = np.random.default_rng(1)
    A, b, x0 = of_rank(rng, *shape, 3), rng.standard_normal(shape[0]), rng.standard_normal(shape[1])
    result = solve(A, b, method, {"record": "error"}, x0=x0)
    assert result.converged and codes(result) == {"rank_deficient"}
    assert distance(result.x, x0 + np.linalg.pinv(A) @ (b - A @ x0)) < 1e-12
    assert result.history.error[-1] < 1e-12


@pytest.mark.parametrize("method", KRYLOV)
def test_krylov_methods_take_about_n_steps(method):
    A, b = noisy(rows=60, columns=12, condition=3)
    result = solve(A, b, method, {"record": "error"})
    assert result.history.error[12] < 1e-11
    assert result.converged and result.iterations <= 18


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("ridge", [0, 0.01])
@pytest.mark.parametrize("method", ["lsqr", "lsmr"])
def test_lsqr_and_lsmr_agree_with_scipy_and_record_true_norms(method, ridge, store):
    A, b = noisy(rows=60, columns=20, condition=6)
    history = solve(store(A), b, method, {"max_iter": 8, "record": "x"}, ridge=ridge).history
    limit = "iter_lim" if method == "lsqr" else "maxiter"
    for steps in range(1, 9):
        theirs = getattr(linalg, method)(A, b, ridge**0.5, 0, 0, **{limit: steps})[0]
        assert distance(history.x[steps], theirs) < 1e-12
    residuals = history.x @ A.T - b
    gradients = residuals @ A + ridge * history.x
    steps = np.diff(history.x, axis=0)
    np.testing.assert_allclose(history.residual_norm, np.linalg.norm(residuals, axis=1), 1e-11)
    np.testing.assert_allclose(history.gradient_norm, np.linalg.norm(gradients, axis=1), 1e-11)
    np.testing.assert_allclose(history.step_norm[1:], np.linalg.norm(steps, axis=1), 1e-11)
    assert np.all(np.diff(history.get("objective", history.rss)) < 0)
    assert method == "lsqr" or np.all(np.diff(history.gradient_norm) < 0)


@pytest.mark.parametrize("method", ITERATIONS)
@pytest.mark.parametrize("rule", ["ftol", "xtol", "gtol"])
def test_a_tolerance_stops_at_the_first_step_that_meets_it(method, rule):
    A, b = noisy(rows=60, columns=30)
    result = solve(A, b, method, {rule: 1e-6, "record": "x"}, x0=1)
    history = result.history
    measured = {
        "ftol": np.abs(np.diff(history.rss)) / history.rss[:-1],
        "xtol": history.step_norm[1:] / np.linalg.norm(history.x[:-1], axis=1),
        "gtol": history.gradient_norm[1:] / history.gradient_norm[0],
    }[rule]
    assert (result.stop_reason, result.converged) == (rule, True)
    assert measured[-1] < 1e-6 <= measured[:-1].min()


@pytest.mark.parametrize("method", ITERATIONS)
def test_a_tolerance_that_cannot_be_met_ends_at_full_accuracy(method):
    A, b = noisy()
    result = solve(A, b, method, {"gtol": 0})
    assert (result.stop_reason, result.converged, result.warnings) == ("no_progress", True, [])
    assert distance(result.x, solve(A, b).x) < 1e-13


@pytest.mark.parametrize("method", ITERATIONS)
def test_stopping_short_is_reported_with_the_error(method):
    A, b = noisy(condition=300)
    exact = solve(A, b).x
    for options, code in (({"max_iter": 2}, "not_converged"), ({"gtol": 0.1}, "stopped_early")):
        result = solve(A, b, method, options)
        assert codes(result) == {code}
        assert result.converged == (code == "stopped_early")
        assert distance(result.x, exact) <= admitted_error(result) < 3 * distance(result.x, exact)


@pytest.mark.parametrize("method", ITERATIONS)
def test_a_start_at_the_solution_takes_no_step(method):
    result = solve([[1, 0], [0, 2], [0, 0]], [1, 4, 5], method, x0=[1, 2])
    assert (result.iterations, result.stop_reason, result.rss) == (0, "zero_gradient", 25)


def test_the_recorded_columns_are_what_their_definitions_say():
    A, b = noisy()
    exact = solve(A, b, ridge=0.1)
    options = {"max_iter": 5, "record": ["x", "error", "excess", "projection"]}
    history = solve(A, b, "steepest_descent", options, x0=1, ridge=0.1).history
    fitted = history.x @ A.T
    projection = np.sum(fitted * (fitted - b), axis=1) / np.linalg.norm(fitted, axis=1)
    np.testing.assert_allclose(history.error, np.linalg.norm(history.x - exact.x, axis=1), 1e-12)
    np.testing.assert_allclose(history.excess, history.rss - exact.rss, atol=1e-13)
    np.testing.assert_allclose(history.projection, projection, atol=1e-13)


@pytest.mark.parametrize("method", ["auto", "qr", "bvls", "tls", "gradient_descent", "lsmr"])
def test_a_solve_can_be_cancelled_or_run_out_of_time(method):
    A, b = noisy(condition=1e3)
    request = {"A": A, "b": b, "method": method}
    cancelled = lsq_core.solve(request, monitor=lambda progress: True)
    late = lsq_core.solve({**request, "options": {"time_limit": 1e-9}})
    for result, reason in ((cancelled, "cancelled"), (late, "time_limit")):
        assert (result.stop_reason, result.converged) == (reason, False)
        assert result.rss == pytest.approx(np.sum((A @ result.x - b) ** 2))
        assert "not_converged" in codes(result)
