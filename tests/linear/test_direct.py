"""The factorisations, and what `auto` makes of them."""

import numpy as np
import pytest
from scipy import sparse

from lsq_core import LsqError
from tests.linear import oracle
from tests.linear.problems import (
    admitted_error,
    codes,
    conditioned,
    detail,
    distance,
    noisy,
    of_rank,
    orthonormal,
    solve,
)

EPSILON = np.finfo(float).eps


def problem(condition, misfit=0.0, seed=0):
    """The residual is orthogonal to the columns, and of norm `misfit`."""
    rng = np.random.default_rng(seed)
    A = conditioned(rng, 25, 6, condition)
    outside = np.linalg.qr(A, mode="complete")[0][:, -1]
    b = A @ rng.standard_normal(6) + misfit * outside
    return A, b, oracle.least_squares(A, b)


@pytest.mark.parametrize(
    ("shape", "condition", "method", "reason"),
    [
        ((30, 5), 10, "cholesky", "well conditioned"),
        ((30, 5), 1e9, "qr", "too high"),
        ((30, 5), 1e20, "svd", "dependent"),
        ((5, 30), 10, "svd", "more columns than rows"),
    ],
)
def test_auto_says_what_it_chose_and_why(shape, condition, method, reason):
    result = solve(conditioned(np.random.default_rng(0), *shape, condition), np.ones(shape[0]))
    assert result.method == method
    assert reason in result.choice


def test_units_alone_are_not_ill_conditioning():
    A, b = noisy()
    units = 10.0 ** np.array([-150, -12, 0, 3, 12, 150])
    result = solve(A * units, b)
    assert (result.rank, result.warnings) == (6, [])
    np.testing.assert_allclose(result.x * units, solve(A, b).x, rtol=1e-13)
    np.testing.assert_allclose(result.stderr * units, solve(A, b).stderr, rtol=1e-12)


@pytest.mark.parametrize("condition", [1e2, 1e6, 1e12])
@pytest.mark.parametrize("misfit", [0, 1e4])
def test_auto_refines_to_the_last_digit_whatever_the_residual(condition, misfit):
    A, b, exact = problem(condition, misfit)
    result = solve(A, b)
    np.testing.assert_allclose(result.x, exact, rtol=2 * EPSILON)
    assert len(result.history.rss) == result.iterations + 1 > 2
    assert ("ill_conditioned" in codes(result)) == (condition > 1e7)


@pytest.mark.parametrize("method", ["normal", "cholesky"])
@pytest.mark.parametrize("condition", [1e4, 1e5, 1e7])
def test_normal_equations_lose_digits_as_the_square_and_say_so(method, condition):
    errors = []
    for seed in range(3):
        A, b, exact = problem(condition, seed=seed)
        result = solve(A, b, method)
        errors.append(distance(result.x, exact))
        assert errors[-1] <= admitted_error(result) <= 100 * EPSILON * condition**2
        assert "digits" in detail(result, "ill_conditioned")
    assert max(errors) > 1e-3 * EPSILON * condition**2


@pytest.mark.parametrize("method", ["cholesky", "newton"])
def test_singular_matrices_are_refused_though_rounding_lets_them_through(method):
    factored = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 4))
        try:
            factored += np.linalg.cholesky(A.T @ A).size > 0
        except np.linalg.LinAlgError:
            continue
        with pytest.raises(LsqError, match=rf"{method}.*svd") as refusal:
            solve(A, np.ones(20), method)
        assert refusal.value.code == "singular_matrix"
    assert factored > 5


@pytest.mark.parametrize("condition", [1e4, 1e7])
def test_qr_loses_digits_as_the_condition_and_its_square_times_the_residual(condition):
    A, b, exact = problem(condition)
    assert distance(solve(A, b, "qr").x, exact) < 10 * EPSILON * condition
    A, b, exact = problem(condition, misfit=1)
    result = solve(A, b, "qr")
    assert 10 * EPSILON * condition < distance(result.x, exact) < EPSILON * condition**2
    assert distance(result.x, exact) <= max(admitted_error(result), 1e-10)


def test_qr_gives_a_basic_solution_and_svd_the_shortest():
    rng = np.random.default_rng(0)
    A, b = of_rank(rng, 12, 7, 4), rng.standard_normal(12)
    basic, shortest = solve(A, b, "qr"), solve(A, b, "svd")
    assert basic.rank == shortest.rank == np.count_nonzero(basic.x) == 4
    assert basic.rss == pytest.approx(shortest.rss, rel=1e-13)
    assert "basic" in detail(basic, "rank_deficient")
    np.testing.assert_allclose(shortest.x, np.linalg.pinv(A) @ b, rtol=1e-11)
    np.testing.assert_allclose(shortest.singular_values, np.linalg.svdvals(A), atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "qr", "svd", "lsmr"])
def test_only_dependent_columns_lose_their_standard_errors(method):
    A, b = noisy(columns=3)
    result = solve(np.column_stack([A, 4 * A[:, 1]]), b, method)
    assert "x[1] and x[3]." in detail(result, "rank_deficient")
    assert np.isnan(result.stderr[[1, 3]]).all()
    np.testing.assert_allclose(result.stderr[[0, 2]], solve(A, b).stderr[[0, 2]], rtol=1e-12)


@pytest.mark.parametrize("method", ["auto", "svd"])
@pytest.mark.parametrize("rcond", [1e-1, 1e-4])
def test_rcond_cuts_off_as_in_the_pseudoinverse(method, rcond):
    A, b, _ = problem(1e7, misfit=1e-3)
    result = solve(A, b, method, {"rcond": rcond})
    assert result.rank == np.linalg.matrix_rank(A, rtol=rcond) < 6
    assert distance(result.x, np.linalg.pinv(A, rcond) @ b) < 1e-10


def test_rcond_cuts_off_the_pivots_of_qr():
    assert solve(np.diag([1, 1e-3, 1e-6]), np.ones(3), "qr", {"rcond": 1e-4}).x.tolist() == [
        1, 1e3, 0,
    ]  # fmt: skip


@pytest.mark.parametrize("distance_of_start", [0, 1, 1e12])
def test_newton_arrives_in_one_step(distance_of_start):
    A, b, exact = problem(1e3, misfit=1)
    x0 = distance_of_start * np.arange(6.0)
    result = solve(A, b, "newton", {"record": ["x"]}, x0=x0)
    assert (result.iterations, result.converged) == (1, True)
    np.testing.assert_allclose(result.history.x, [x0, exact], rtol=1e-14)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("store", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_tall_matrices_are_reduced_in_blocks_on_any_number_of_threads(threads, store, monkeypatch):
    monkeypatch.setenv("LSQ_THREADS", threads)
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((200_001, 8)), rng.standard_normal(200_001)
    x, (rss,), *_ = np.linalg.lstsq(A, b)
    for method in ("auto", "qr", "lsqr"):
        result = solve(store(A), b, method)
        assert distance(result.x, x) < 1e-12
        assert result.rss == pytest.approx(rss, rel=1e-13)


def test_the_first_rows_alone_do_not_decide_the_method():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((5000, 60)), rng.standard_normal(5000)
    assert solve(A @ conditioned(rng, 60, 60, 1e9), b).method == "qr"
    A[:200, 0], A[:200, 1] = 0, A[:200, 2]
    result = solve(A, b)
    assert result.method == "cholesky"
    np.testing.assert_allclose(result.stderr, solve(A, b, "svd").stderr, rtol=1e-12)


def test_many_sides_of_a_large_problem_are_as_accurate_as_by_qr():
    rng = np.random.default_rng(0)
    A, x = conditioned(rng, 2000, 50, 80), rng.standard_normal((50, 250))
    result = solve(A, A @ x)
    assert (result.method, result.warnings) == ("cholesky", [])
    assert distance(result.x, x) < 80 * EPSILON < distance(solve(A, A @ x, "cholesky").x, x)


def test_condition_is_that_of_the_matrix_as_given():
    rng = np.random.default_rng(0)
    for columns in (10, 100):
        A = orthonormal(rng, 150, columns) @ conditioned(rng, columns, columns, 50)
        A *= rng.uniform(1, 9, columns)
        for method in ("auto", "qr", "svd"):
            result = solve(A, np.ones(150), method)
            assert result.condition == pytest.approx(np.linalg.cond(A), rel=1e-4)


def test_a_wide_ridge_problem_is_not_made_square(monkeypatch):
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "4")
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((5, 3000)), rng.standard_normal(5)
    result = solve(A, b, ridge=7)
    assert distance(result.x, A.T @ np.linalg.solve(A @ A.T + 7 * np.eye(5), b)) < 1e-13
    assert not result.warnings
