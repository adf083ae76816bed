"""Each field of a linear request, across the methods, and what is refused."""

import numpy as np
import orjson
import pytest
from scipy import sparse

import lsq_core
from lsq_core import LsqError
from lsq_core.solvers.linear.methods.catalogue import LINEAR, QUADRATIC
from lsq_core.spec.methods import METHODS
from lsq_core.spec.result_fields import to_json
from tests.linear.problems import LEAST_SQUARES, codes, detail, distance, noisy, solve

A, b = noisy(condition=2)
SIGMA = np.linspace(0.5, 1, 30)
COVARIANCE = 0.3 ** np.abs(np.subtract.outer(range(30), range(30))) * np.outer(SIGMA, SIGMA)


def test_the_table_of_methods_lists_what_runs():
    for kind, implemented in (("linear", LINEAR), ("quadratic", QUADRATIC)):
        assert {method.name for method in METHODS if kind in method.kinds} == set(implemented)


@pytest.mark.parametrize("method", LEAST_SQUARES)
@pytest.mark.parametrize(
    ("fields", "covariance", "errors"),
    [
        ({}, np.eye(30), "scaled"),
        ({"sigma": 2}, 4 * np.eye(30), "absolute"),
        ({"sigma": SIGMA, "errors": "scaled"}, np.diag(SIGMA**2), "scaled"),
        ({"weights": "1/s^2", "data": {"s": SIGMA}}, np.diag(SIGMA**2), "scaled"),
        ({"covariance": COVARIANCE}, COVARIANCE, "absolute"),
    ],
)
def test_stated_errors_give_the_generalised_solution(method, fields, covariance, errors):
    precision = np.linalg.inv(covariance)
    spread = np.linalg.inv(A.T @ precision @ A)
    x = spread @ A.T @ precision @ b
    rss = (A @ x - b) @ precision @ (A @ x - b)
    variances = spread.diagonal() * (rss / 24 if errors == "scaled" else 1)
    result = solve(sparse.csr_array(A) if len(fields) == 2 else A, b, method, **fields)
    assert (result.converged, result.warnings, result.errors) == (True, [], errors)
    assert (result.rank, result.n_points, result.dof) == (6, 30, 24)
    assert method in ("auto", result.method)
    assert distance(result.x, x) < 1e-13
    assert result.rss == result.history.rss[-1] == pytest.approx(rss, rel=1e-13)
    np.testing.assert_allclose(result.stderr**2, variances, rtol=1e-12)


@pytest.mark.parametrize("method", LEAST_SQUARES)
def test_a_ridge_is_centred_on_zero_whatever_the_start(method):
    estimator = np.linalg.solve(A.T @ A + 0.3 * np.eye(6), A.T)
    x = estimator @ b
    result = solve(A, b, method, ridge=0.3, x0=np.arange(6), sigma=1)
    assert distance(result.x, x) < 1e-13
    assert result.rss == pytest.approx(np.sum((A @ x - b) ** 2), rel=1e-12)
    assert result.objective == result.history.objective[-1]
    assert result.objective == pytest.approx(result.rss + 0.3 * x @ x, rel=1e-13)
    np.testing.assert_allclose(result.stderr, np.linalg.norm(estimator, axis=1), rtol=1e-12)


@pytest.mark.parametrize("method", LEAST_SQUARES)
def test_several_sides_are_each_solved_to_their_own_accuracy(method):
    sides = np.column_stack([b, 1e-9 * b[::-1], 0 * b])
    result = solve(A, sides, method, {"record": ["x", "error"]})
    alone = [solve(A, side) for side in sides.T]
    assert result.converged and not result.warnings
    assert result.rss == pytest.approx(sum(each.rss for each in alone), rel=1e-13)
    assert result.history.x.shape == (result.iterations + 1, 6, 3)
    for at, each in enumerate(alone):
        assert distance(result.x[:, at], each.x) < 1e-13
        np.testing.assert_allclose(result.stderr[:, at], each.stderr, rtol=1e-12)


@pytest.mark.parametrize("method", [*LEAST_SQUARES, "tls"])
@pytest.mark.parametrize("unit", [1e-300, 1e-170, 1e170, 1e300])
def test_extreme_magnitudes_neither_overflow_nor_vanish(method, unit):
    plain, result = solve(A, b, method), solve(A * unit, b * unit, method)
    assert result.converged and distance(result.x, plain.x) < 1e-13
    assert result.residual_norm / unit == pytest.approx(plain.residual_norm)
    assert codes(result) == {"undefined_value"}


@pytest.mark.parametrize("method", LEAST_SQUARES)
def test_a_solution_of_zero_is_judged_against_the_start(method):
    for sides in (0 * b, np.column_stack([b, 0 * b])):
        result = solve(A, sides, method, x0=1)
        assert (result.converged, result.warnings) == (True, [])
        assert np.abs(result.x.reshape(6, -1)[:, -1]).max() < 1e-14


def test_rows_of_weight_zero_are_neither_checked_nor_counted():
    spoiled, weights = b.copy(), np.ones(30)
    spoiled[3], weights[3] = np.nan, 0
    result, rest = solve(A, spoiled, weights=weights), solve(np.delete(A, 3, 0), np.delete(b, 3))
    assert (result.n_points, result.dof) == (29, 23)
    np.testing.assert_allclose([result.x, result.stderr], [rest.x, rest.stderr], rtol=1e-13)


@pytest.mark.parametrize("method", ["auto", "qr", "svd", "gradient_descent", "lsqr", "bvls"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_matrix_of_zeros_has_the_solution_zero(method, store):
    result = solve(store(np.zeros((3, 2))), [1, 2, 2], method)
    assert (result.x.tolist(), result.rss, result.rank) == ([0, 0], 9, 0)
    assert codes(result) == {"rank_deficient"}


def test_an_exact_fit_has_no_scaled_errors_and_says_why():
    result = solve([[2, 0], [0, 4]], [2, 2])
    assert codes(result) == {"no_degrees_of_freedom"}
    assert orjson.loads(to_json(result))["stderr"] == [None, None]
    assert solve([[2, 0], [0, 4]], [2, 2], sigma=1).stderr.tolist() == [0.5, 0.25]


def test_residuals_beyond_the_stated_errors_are_a_poor_fit():
    assert codes(solve(A, b, sigma=0.005)) == {"poor_fit"}
    assert codes(solve(A, b, sigma=0.05)) == codes(solve(A, b, weights=1e6)) == set()


def test_vectors_serve_in_any_orientation():
    for matrix, side in (([1, 2], [2, 4]), ([[1, 2]], [[2, 4]]), ([[1], [2]], [[2], [4]])):
        assert solve(matrix, side).x.tolist() == [2]


def test_unnamed_operands_are_guessed_from_their_shapes():
    result = lsq_core.solve({"data": {"X": A, "y": b, "other": [1, 2]}})
    assert "'X' as A and 'y' as b" in detail(result, "variables_guessed")
    assert result.variables == ["X", "y"]


@pytest.mark.parametrize(
    ("request_", "x"),
    [
        (
            {
                "A": [[1e-6, 0], [1e-6, 0], [0, 1e-6]],
                "b": [2e-6, 1e-6, -1e-6],
                "bounds": {"min": 0},
            },
            [1.5, 0],
        ),
        (
            {"A": [[1, 0], [0, 1]], "b": [1, 2], "ridge": 1, "x0": [1, 1], "method": "lsqr"},
            [0.5, 1],
        ),
    ],
    ids=["bounded-small-units", "ridge-warm-start"],
)
def test_pitfalls_of_other_tools(request_, x):
    np.testing.assert_allclose(lsq_core.solve(request_).x, x, rtol=1e-15)


@pytest.mark.parametrize(
    ("fields", "code", "field", "words"),
    [
        ({"b": [1, 2]}, "shape_mismatch", "b", "transposing"),
        ({"b": [[1, 2, 3], [4, 5, 6]]}, "shape_mismatch", "b", "Transpose 'b'"),
        ({"b": [1, None, 3]}, "not_finite", "b", "row 2"),
        ({"A": [[1, 0], [0, 1], [1, np.inf]]}, "not_finite", "A", "row 3, column 2"),
        ({"A": sparse.csr_array([[1, 0], [0, np.nan], [1, 1]])}, "not_finite", "A", "row 2"),
        ({"A": []}, "no_data", "A", "empty"),
        ({"A": None}, "missing_variable", "A", "no variable 'A'"),
        ({"x0": [1, 2, 3]}, "shape_mismatch", "x0", "2 columns"),
        ({"x0": [1, None]}, "not_finite", "x0", "row 2"),
        ({"bounds": {"min": [0, 2], "max": 1}}, "invalid_bounds", "bounds", "x[1]"),
        ({"bounds": {"min": 0}, "method": "qr"}, "unsupported_combination", "bounds", "bvls"),
        ({"b": [[1, 2]] * 3, "method": "tls"}, "unsupported_combination", "b", "several"),
        ({"sigma": [1, 0, 1]}, "invalid_weights", "sigma", "row 2"),
        ({"sigma": 1e-310}, "not_finite", "A", "divided by the errors"),
        ({"A": [1e-300] * 3, "b": [1e300] * 3}, "not_finite", "A", "too large"),
    ],
)
def test_bad_input_is_refused_with_its_cause(fields, code, field, words):
    with pytest.raises(LsqError) as refusal:
        lsq_core.solve({"A": [[1, 0], [0, 1], [1, 1]], "b": [1, 2, 3], **fields})
    assert (refusal.value.code, refusal.value.field) == (code, field)
    assert words in refusal.value.detail
