"""Ridges with operators, cross-validation, sparse factors and complex numbers, by plain algebra."""

import numpy as np
import pytest
from scipy import optimize, sparse

from lsq_core import LsqError
from tests.linear.problems import codes, detail, distance, minimise, noisy, solve


def smoothed(A, b, L, weight):
    """x, its standard errors, the trace of the hat matrix and the rss."""
    spread = np.linalg.solve(A.T @ A + weight * L.T @ L, A.T)
    x, trace = spread @ b, np.sum(A * spread.T)
    rss = np.sum((A @ x - b) ** 2)
    return x, np.linalg.norm(spread, axis=1) * np.sqrt(rss / (len(b) - trace)), trace, rss


def assert_smoothed(result, A, b, L, weight):
    x, stderr, trace, rss = smoothed(A, b, L, weight)
    assert distance(result.x, x) < 1e-9 and result.stderr == pytest.approx(stderr, rel=1e-5)
    assert (result.ridge_weight, result.dof) == (weight, round(len(b) - trace))
    assert (result.effective_dof, result.rss) == pytest.approx((trace, rss))
    assert result.objective == pytest.approx(rss + weight * np.sum((L @ x) ** 2))
    assert result.history.rss[-1] == result.rss


def signal(count):
    return np.sin(np.linspace(0, 9, count)) + np.random.default_rng(0).normal(0, 0.2, count)


@pytest.mark.parametrize("method", ["auto", "qr", "svd", "sparse_cholesky", "cg", "lsmr", "bvls"])
@pytest.mark.parametrize("operator", ["identity", "diff1", "diff2", None])
def test_every_method_takes_an_operator(method, operator):
    (A, b), sigma = noisy(), np.linspace(1, 2, 30)
    order = {"identity": 0, "diff1": 1, "diff2": 2, None: 3}[operator]
    L = np.diff(np.eye(6), order, axis=0)
    ridge = {"weight": 0.03, "operator": operator or L}
    result = solve(A, b, method, ridge=ridge, weights=sigma**-2)
    assert_smoothed(result, A / sigma[:, None], b / sigma, L, 0.03)


@pytest.mark.parametrize(("count", "method"), [(60, "cholesky"), (1100, "sparse_cholesky")])
def test_cross_validation_finds_the_least_of_its_criterion(count, method):
    A, b, L = np.eye(count), signal(count), np.diff(np.eye(count), 2, axis=0)
    result = solve(sparse.csr_array(A), b, ridge={"weight": "gcv", "operator": "diff2"})
    assert result.method == method and not result.warnings
    assert_smoothed(result, A, b, L, result.ridge_weight)
    values, vectors = np.linalg.eigh(L.T @ L)

    def criterion(logarithm):
        lost = 1 - 1 / (1 + 10**logarithm * values)
        return np.sum((lost * (b @ vectors)) ** 2) / lost.sum() ** 2

    best = optimize.minimize_scalar(criterion, bounds=(0, 9), options={"xatol": 1e-7})
    assert result.ridge_weight == pytest.approx(10**best.x, rel=5e-3)


def test_a_criterion_without_a_minimum_is_reported():
    b = np.arange(40.0) + (-1) ** np.arange(40)
    result = solve(np.eye(40), b, ridge={"operator": "diff2"})
    assert "no best weight" in detail(result, "at_bound")
    assert result.effective_dof == pytest.approx(2, abs=1e-3)


def test_a_sparse_factor_finds_dependent_columns_and_the_least_norm():
    rng, rows = np.random.default_rng(0), np.arange(3000)
    factors = [
        sparse.csr_array((np.ones(3000), (rows, rng.permutation(rows % levels))))
        for levels in (300, 20)
    ]
    A = sparse.hstack([*factors, rng.standard_normal((3000, 1)), sparse.csr_array((3000, 1))])
    b = rng.standard_normal((3000, 2))
    result, dense = solve(A, b, options={"linear_solver": "schur"}), solve(A, b, "svd")
    assert "Schur complement" in result.choice and codes(result) == {"rank_deficient"}
    assert distance(result.x, dense.x) < 1e-12 and (result.rank, result.dof) == (320, dense.dof)
    assert result.stderr == pytest.approx(dense.stderr, nan_ok=True)
    assert result.condition == pytest.approx(dense.condition, rel=0.1)


def test_a_sparse_factor_is_refined_to_the_last_digit_or_refuses():
    def bending(count):
        return sparse.diags_array([1.0, -2, 1], offsets=[0, -1, -2], shape=(count + 2, count))

    x = np.arange(2000.0) % 7
    result = solve(bending(2000), bending(2000) @ x)
    assert result.method == "sparse_cholesky" and distance(result.x, x) < 1e-15
    with pytest.raises(LsqError, match="nearly depend"):
        solve(bending(50_000), np.ones(50_002), "sparse_cholesky")


def test_a_sparse_quadratic_is_factored_or_found_indefinite():
    A = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(5000, 5000))
    result = minimise(A, A @ np.arange(5000.0))
    assert result.method == "sparse_cholesky" and distance(result.x, np.arange(5000)) < 1e-15
    for method in ("auto", "sparse_cholesky"):
        with pytest.raises(LsqError, match="not positive definite"):
            minimise(A - sparse.eye_array(5000), np.ones(5000), method)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, np.real])
@pytest.mark.parametrize("method", ["auto", "svd", "lsqr"])
def test_complex_numbers_agree_with_numpy(form, method):
    rng = np.random.default_rng(0)
    A, b = (rng.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((20, 4), (20,)))
    sigma, plain = rng.uniform(1, 2, 20), A.real if form is np.real else A
    result, weighted = solve(form(A), b, method, weights=sigma**-2), plain / sigma[:, None]
    x, (rss,), rank, values = np.linalg.lstsq(weighted, b / sigma)
    assert distance(result.x + 1j * result.x_imag, x) < 1e-13 and "j" in str(result)
    assert (result.rank, result.dof, result.rss) == (rank, 32, pytest.approx(rss))
    variances = np.linalg.inv(weighted.conj().T @ weighted).diagonal().real * rss / 32
    assert result.stderr == pytest.approx(np.sqrt(variances))
    assert method != "svd" or result.singular_values == pytest.approx(values)
    with pytest.raises(LsqError, match="cannot go with 'bounds'"):
        solve(form(A), b, bounds={"min": 0})
