import numpy as np
import pytest
from scipy import optimize, sparse

from lsq_core import dispatch
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from lsq_core.spec.codes import StopReason
from lsq_core.spec.validation import parse_request
from tests.linear.problems import codes, conditioned, detail, distance, noisy, of_rank, solve


def assert_optimal(A, b, x, lower, upper, ridge=0.0):
    """The Karush–Kuhn–Tucker conditions, for columns and a residual of unit norm."""
    A = sparse.csr_array(A)
    lengths = np.sqrt((A * A).sum(axis=0) + ridge)
    size = np.linalg.norm(b) + np.linalg.norm(lengths * x) or 1.0
    slope = (A.T @ (A @ x - b) + ridge * x) / np.where(lengths > 0, lengths, 1) / size
    assert np.all((lower <= x) & (x <= upper))
    assert np.all((slope <= 1e-13) | (x == lower))
    assert np.all((slope >= -1e-13) | (x == upper))


@pytest.mark.parametrize("seed", range(30))
def test_the_optimality_conditions_hold_in_any_units_at_any_shape_and_rank(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, 40, 2)
    A = conditioned(rng, rows, columns, 10 ** rng.uniform(0, 6))
    if seed % 3 == 0:
        A = of_rank(rng, rows, columns, rng.integers(1, min(rows, columns)))
    units, size = 10 ** rng.uniform(-9, 9, columns), 10 ** rng.uniform(-12, 12)
    A, b = A * units, size * rng.standard_normal(rows)
    lower = rng.choice([-np.inf, -1, 0, 0], columns) * size / units
    upper = rng.choice([np.inf, np.inf, 0, 1], columns) * size / units
    result = solve(A, b, "bvls", bounds={"min": lower, "max": upper})
    assert result.converged
    assert_optimal(A, b, result.x, lower, upper)
    assert np.all(np.diff(result.history.rss) <= 1e-9 * result.history.rss[0])


@pytest.mark.parametrize("x0", [None, 5, -5])
def test_non_negative_least_squares_agrees_with_scipy(x0):
    A, b = noisy(rows=80, columns=40, condition=100)
    x, residual_norm = optimize.nnls(A, b)
    result = solve(A, b, bounds={"min": 0}, x0=x0)
    assert (result.method, result.choice) == ("bvls", "x has bounds.")
    np.testing.assert_allclose(result.x, x, rtol=1e-10)
    assert result.residual_norm == pytest.approx(residual_norm, rel=1e-13)
    assert result.history.active_bounds[-1] == np.count_nonzero(x == 0)


def test_an_unknown_on_a_bound_is_named_and_the_others_are_fitted_without_it():
    A, b = noisy(columns=3)
    result = solve(A, b, bounds={"min": [None, 50, None]})
    rest = solve(A[:, [0, 2]], b - 50 * A[:, 1])
    assert "x[1]" in detail(result, "at_bound")
    assert np.isnan(result.stderr[1]) and result.dof == rest.dof
    np.testing.assert_allclose(result.x[[0, 2]], rest.x, rtol=1e-13)
    np.testing.assert_allclose(result.stderr[[0, 2]], rest.stderr, rtol=1e-12)


def test_bounds_that_do_not_bind_change_nothing():
    A, b = noisy(rows=4, columns=7)
    result = solve(A, b, bounds={"min": -100, "max": 100})
    assert distance(result.x, np.linalg.pinv(A) @ b) < 1e-13
    assert "at_bound" not in codes(result)


def test_bounds_go_with_a_ridge_weights_and_several_sides():
    A, b = noisy()
    sides, sigma = np.column_stack([b, -b, 0 * b]), np.linspace(1, 2, 30)
    result = solve(A, sides, bounds={"min": 0, "max": 0.5}, ridge=0.02, sigma=sigma)
    for x, side in zip(result.x.T, sides.T, strict=True):
        assert_optimal(A / sigma[:, None], side / sigma, x, 0, 0.5, ridge=0.02)
    assert np.array_equal(np.isnan(result.stderr), (result.x == 0) | (result.x == 0.5))


@pytest.mark.parametrize(("rows", "ridge"), [(12_000, 0), (2000, 0.1)])
def test_a_large_sparse_problem_is_bounded_without_being_made_dense(rows, ridge, monkeypatch):
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "8")
    rng = np.random.default_rng(0)
    A = sparse.random_array((rows, 3000), density=0.003, rng=rng, data_sampler=rng.standard_normal)
    A, b = A * 10 ** rng.uniform(-1, 1, 3000), rng.standard_normal(rows)
    result = solve(A, b, bounds={"min": 0, "max": 1}, ridge=ridge)
    assert (result.method, result.converged, codes(result)) == ("bvls", True, {"at_bound"})
    assert_optimal(A, b, result.x, 0, 1, ridge)


class Countdown(Control):
    """Cancels when it has been asked so many times, and counts the questions after that."""

    def __init__(self, left):
        super().__init__()
        self.left = left

    def interruption(self, **progress):
        self.left -= 1
        return StopReason.CANCELLED if self.left < 0 else None


@pytest.mark.parametrize("options", [{}, {"xtol": 1e-3}])
def test_several_sides_can_be_cancelled_at_any_moment(options):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((12, 5)), rng.standard_normal((12, 30))
    request = parse_request({"A": A, "b": b, "bounds": {"min": 0}, "options": options})
    patient = Countdown(10**6)
    best = dispatch.run(request, gather_variables(request), patient).result
    questions, sums = 10**6 - patient.left, []
    for left in range(0, questions - 2, 11):
        control = Countdown(left)
        result = dispatch.run(request, gather_variables(request), control).result
        assert (result.stop_reason, result.converged) == ("cancelled", False)
        assert control.left > -10 and result.x.min() >= 0
        assert result.rss == pytest.approx(np.sum((A @ result.x - b) ** 2))
        sums.append(result.rss)
    assert np.all(np.diff(sums) < 1e-9) and sums[-1] == pytest.approx(best.rss)
