"""Matrices that are used only in products. The limit on arrays shows that none is made dense."""

from functools import reduce
from operator import matmul

import numpy as np
import pytest
from scipy import sparse

from lsq_core import LsqError
from tests.linear.problems import admitted_error, codes, detail, distance, minimise, solve


@pytest.fixture(autouse=True)
def little_room(monkeypatch):
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "8")


def scattered(rows, columns):
    rng = np.random.default_rng(0)
    density = 40 / max(rows, columns)
    return sparse.random_array(
        (rows, columns), density=density, rng=rng, data_sampler=rng.standard_normal, format="csr"
    )


def differences(count):
    """Its condition number is about `count`."""
    return sparse.eye_array(count + 1, count) - sparse.eye_array(count + 1, count, k=-1)


def test_the_preconditioner_makes_the_units_irrelevant():
    A, x = scattered(10_000, 2000), np.linspace(1, 2, 2000)
    units = np.geomspace(1e-8, 1e8, 2000)
    result = solve(A * units, A @ x)
    assert (result.method, result.converged, result.warnings) == ("lsmr", True, [])
    assert "sparse" in result.choice and result.iterations < 100
    np.testing.assert_allclose(result.x * units, x, rtol=1e-12)
    assert result.stderr is None and result.rank is None


def test_dependent_columns_are_found_and_get_the_least_norm_in_the_callers_units():
    A, x = scattered(10_000, 2000) * np.geomspace(1, 1e4, 2000), np.ones(2000)
    A = sparse.csr_array(A)
    result = solve(sparse.hstack([A, 3 * A[:, [5]], 0 * A[:, [0]]]), A @ x)
    assert "x[5], x[2000] and x[2001]." in detail(result, "rank_deficient")
    assert distance(result.x, [*x[:5], 0.1, *x[6:], 0.3, 0]) < 1e-11


@pytest.mark.parametrize("method", ["cg", "lsqr", "lsmr"])
def test_an_iteration_ends_soon_after_rounding_takes_over(method):
    """Indicators of two factors depend on each other, and long columns leave a noisy gradient."""
    rng, rows = np.random.default_rng(0), np.arange(30_000)
    factors = [
        sparse.csr_array((np.ones(len(rows)), (rows, rng.integers(0, levels, len(rows)))))
        for levels in (2000, 20, 1)
    ]
    A, b = sparse.hstack(factors), rng.standard_normal(len(rows))
    result = solve(A, b, method)
    assert result.converged and result.iterations < 500
    assert distance(result.x, solve(A, b).x) < 1e-10


def test_a_wide_matrix_gets_the_least_norm():
    A = scattered(2000, 10_000) * np.linspace(1, 3, 10_000)
    x = A.T @ np.ones(2000)
    result = solve(A, A @ x)
    assert distance(result.x, x) < 1e-12
    assert codes(result) == {"rank_deficient"}


def test_several_sides_a_ridge_and_weights():
    A, sides = scattered(10_000, 2000), np.random.default_rng(1).standard_normal((10_000, 2))
    weights = np.linspace(1, 5, 10_000)[:, None]
    result = solve(A, sides, ridge=2, weights=weights, x0=1)
    assert np.abs(A.T @ (weights * (A @ result.x - sides)) + 2 * result.x).max() < 1e-11
    assert not result.warnings


@pytest.mark.parametrize("method", ["cg", "lsqr", "lsmr"])
def test_the_error_is_estimated_where_it_cannot_be_measured(method):
    A, x = differences(1500), np.sin(np.linspace(0, 9, 1500))
    finished, early = solve(A, A @ x, method), solve(A, A @ x, method, {"gtol": 1e-3})
    assert distance(finished.x, x) < 1e-10 and not finished.warnings
    assert codes(early) == {"stopped_early"}
    assert admitted_error(early) > distance(early.x, x) / 10


def test_auto_turns_to_a_factorisation_when_the_iteration_is_slow(monkeypatch):
    monkeypatch.delenv("LSQ_MAX_ARRAY_MB")
    bending = reduce(matmul, map(differences, range(304, 299, -1)))
    A, x = sparse.vstack([bending] * 80), np.arange(300.0) % 7  # beyond the normal equations
    result = solve(A, A @ x + 1e3 * np.repeat([1, -1] * 40, 305))
    assert "lsmr fell short" in result.choice
    assert distance(result.x, x) < 1e-15


def test_a_quadratic_whose_factor_does_not_fit_goes_to_preconditioned_cg():
    units = sparse.diags_array(np.geomspace(1e-4, 1e4, 5000))
    links = sparse.random_array((5000, 5000), density=1e-3, rng=0)
    A = links.T @ links + sparse.eye_array(5000)
    result = minimise(units @ A @ units, units @ (A @ np.ones(5000)))
    assert (result.method, result.converged, result.warnings) == ("cg", True, [])
    np.testing.assert_allclose(units @ result.x, 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("method", "options", "field"),
    [
        ("qr", {}, "method"),
        ("cholesky", {}, "method"),
        ("lsmr", {"record": "error"}, "options.record"),
    ],
)
def test_what_needs_a_factorisation_is_refused_with_a_remedy(method, options, field):
    with pytest.raises(LsqError, match=r"Use auto|Leave them out") as refusal:
        solve(scattered(10_000, 2000), np.ones(10_000), method, options)
    assert (refusal.value.code, refusal.value.field) == ("limit_exceeded", field)
