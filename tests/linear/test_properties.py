"""Over shapes, ranks, conditioning and units: an answer is right, or a warning covers its error."""

import os

import numpy as np
import pytest
from scipy import sparse

from lsq_core import LsqError
from tests.linear import oracle
from tests.linear.problems import (
    LEAST_SQUARES,
    admitted_error,
    codes,
    conditioned,
    distance,
    minimise,
    of_rank,
    solve,
    with_eigenvalues,
)

SEEDS = range(int(os.environ.get("LSQ_TEST_SEEDS", "40")))
RIGHT = 2e-10
FEW_STEPS = {"max_iter": 300}


def units(rng, count):
    """Powers of two: alike, mixed, or all far from one."""
    spread, shift = [(0, 0), (0, 0), (8, 0), (30, 0), (3, 110), (3, -110)][rng.integers(6)]
    return 2.0 ** (rng.integers(-spread, spread + 1, count) + shift)


def right_side(rng, A):
    misfit = rng.choice([0, 1e-8, 1e-2, 1e3])
    b = A @ rng.standard_normal(A.shape[1]) + misfit * rng.standard_normal(len(A))
    return b * units(rng, 1)


def full_rank(rng, most_columns=7):
    columns = rng.integers(1, most_columns + 1)
    A = conditioned(rng, columns + rng.choice([0, 1, 5, 20]), columns, 10 ** rng.uniform(0, 14))
    return A * units(rng, columns), right_side(rng, A)


def stored(rng, A):
    return [np.ascontiguousarray, np.asfortranarray, sparse.csr_array][rng.integers(3)](A)


def answers(methods, A, b, solver=solve, **fields):
    for method in methods:
        try:
            yield solver(A, b, method, FEW_STEPS, **fields)
        except LsqError as error:
            assert method in ("normal", "cholesky", "newton"), error
            assert error.code == "singular_matrix"


def assert_covered(result, exact):
    assert result.converged or "not_converged" in codes(result)
    assert distance(result.x, exact) <= max(RIGHT, admitted_error(result)), result.method


@pytest.mark.parametrize("seed", SEEDS)
def test_full_rank(seed):
    rng = np.random.default_rng([1, seed])
    A, b = full_rank(rng)
    exact = oracle.least_squares(A, b)
    automatic, *named = answers(LEAST_SQUARES, stored(rng, A), b)
    if "rank_deficient" not in codes(automatic):
        assert distance(automatic.x, exact) < 1e-14
        for result in named:
            if "rank_deficient" not in codes(result):
                assert_covered(result, exact)
    else:
        assert np.linalg.cond(A / np.linalg.norm(A, axis=0)) > 1e13


@pytest.mark.parametrize("seed", SEEDS)
def test_dependent_columns_and_wide_shapes(seed):
    rng = np.random.default_rng([2, seed])
    rows, columns = rng.integers(2, 9, 2)
    whole = of_rank(rng, rows, columns, rng.integers(1, min(rows + 1, columns)))
    A, b = whole * units(rng, columns), right_side(rng, whole)
    exact = oracle.least_squares(A, b)
    for result in answers(("auto", "svd", "cg", "lsqr", "lsmr"), stored(rng, A), b):
        assert result.rank == np.linalg.matrix_rank(whole)
        assert "rank_deficient" in codes(result)
        assert_covered(result, exact)
    for result in answers(("qr", "normal", "cholesky", "newton"), A, b):
        assert codes(result) & {"rank_deficient", "ill_conditioned"}


@pytest.mark.parametrize("seed", SEEDS)
def test_ridge_and_errors(seed):
    rng = np.random.default_rng([3, seed])
    rows, columns = rng.integers(6, 12), rng.integers(1, 7)
    A = conditioned(rng, rows, columns, 10 ** rng.uniform(0, 9))
    b = right_side(rng, A)
    fields = [
        {"ridge": 10 ** rng.uniform(-20, 20)},
        {"sigma": 10 ** rng.uniform(-2, 2, rows)},
        {"covariance": with_eigenvalues(rng, 10 ** rng.uniform(-8, 0, rows))},
    ][seed % 3]
    exact = oracle.least_squares(A, b, **fields)
    for result in answers(LEAST_SQUARES, stored(rng, A), b, **fields):
        assert_covered(result, exact)


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds(seed):
    rng = np.random.default_rng([4, seed])
    A, b = full_rank(rng, most_columns=4)
    size = np.linalg.norm(b) / np.linalg.norm(A, axis=0)
    lower = size * rng.choice([-np.inf, -1, 0, 0], len(size))
    upper = size * rng.choice([np.inf, np.inf, 0.1, 2], len(size))
    result = solve(stored(rng, A), b, bounds={"min": lower, "max": upper})
    assert np.all((lower <= result.x) & (result.x <= upper))
    if "rank_deficient" not in codes(result):
        assert_covered(result, oracle.bounded_least_squares(A, b, lower, upper))


@pytest.mark.parametrize("seed", SEEDS)
def test_total_least_squares(seed):
    rng = np.random.default_rng([5, seed])
    A = conditioned(rng, 12, rng.integers(1, 5), 10 ** rng.uniform(0, 5))
    b = A @ rng.standard_normal(A.shape[1]) + 10 ** rng.uniform(-9, -1) * rng.standard_normal(12)
    assert_covered(solve(A, b, "tls"), oracle.total_least_squares(A, b))


@pytest.mark.parametrize("seed", SEEDS)
def test_quadratics(seed):
    rng = np.random.default_rng([6, seed])
    count = rng.integers(1, 8)
    scale = units(rng, count)
    A = with_eigenvalues(rng, np.geomspace(1, 10 ** -rng.uniform(0, 14), count))
    A, b = A * scale * scale[:, None], scale * rng.standard_normal(count)
    exact = oracle.linear_system(A, b)
    methods = ("auto", "cholesky", "newton", "gradient_descent", "steepest_descent", "cg")
    automatic, *named = answers(methods, stored(rng, A), b, minimise)
    assert distance(automatic.x, exact) < 1e-14
    for result in named:
        assert_covered(result, exact)
