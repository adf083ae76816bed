import numpy as np
import pytest
from scipy import sparse

from lsq_core import LsqError
from tests.linear.problems import codes, distance, minimise, with_eigenvalues

METHODS = ("auto", "cholesky", "newton", "gradient_descent", "steepest_descent", "cg")


def problem(eigenvalues):
    rng = np.random.default_rng(0)
    return with_eigenvalues(rng, eigenvalues), rng.standard_normal(len(eigenvalues))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_minimum(method, store):
    A, b = problem(np.linspace(1, 9, 8))
    x = np.linalg.solve(A, b)
    result = minimise(store(A), b, method, {"record": ["error", "excess"]}, c=3, x0=np.ones(8))
    assert (result.kind, result.converged, result.warnings) == ("quadratic", True, [])
    assert distance(result.x, x) < 1e-13
    assert result.objective == pytest.approx(3 - b @ x / 2, rel=1e-14)
    assert result.condition == pytest.approx(9)
    history = result.history
    assert history.residual_norm[0] == pytest.approx(np.linalg.norm(b - A.sum(axis=1)))
    np.testing.assert_allclose(history.excess, history.objective - result.objective, atol=1e-13)
    assert method != "newton" or result.iterations == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_at_zero_is_judged_against_the_start(method):
    result = minimise([[1, 0.5], [0.5, 10]], [0, 0], method, x0=[10, 1])
    assert (result.converged, result.warnings) == (True, [])
    assert np.abs(result.x).max() < 1e-14 and result.iterations < 500


def test_the_gradient_methods_take_the_textbook_steps():
    A, b = problem([1, 2, 5])
    fixed = minimise(A, b, "gradient_descent", {"max_iter": 1})
    assert (fixed.lipschitz, fixed.step) == pytest.approx((5, 0.2), rel=1e-14)
    np.testing.assert_allclose(fixed.x, b / 5)
    exact = minimise(A, b, "steepest_descent", {"max_iter": 1})
    np.testing.assert_allclose(exact.x, (b @ b) / (b @ A @ b) * b)


def test_the_directions_of_cg_are_conjugate():
    A, b = problem(np.linspace(1, 20, 10))
    directions = np.diff(minimise(A, b, "cg", {"max_iter": 8, "record": "x"}).history.x, axis=0)
    products = directions @ A @ directions.T
    lengths = np.sqrt(products.diagonal())
    np.testing.assert_allclose(products / np.outer(lengths, lengths), np.eye(8), atol=1e-10)


@pytest.mark.parametrize("distinct", [1, 2, 3, 5])
def test_cg_needs_no_more_steps_than_there_are_distinct_eigenvalues(distinct):
    A, b = problem(np.repeat(np.arange(1.0, distinct + 1), 12))
    result = minimise(A, b, "cg")
    assert result.converged and result.iterations <= distinct
    assert distance(result.x, np.linalg.solve(A, b)) < 1e-13


def test_the_jacobi_preconditioner_undoes_the_units():
    A, b = problem(np.linspace(1, 2, 40))
    units = np.geomspace(1, 1e3, 40)
    A = A * units * units[:, None]
    plain, jacobi = minimise(A, b, "cg"), minimise(A, b, "cg", {"preconditioner": "jacobi"})
    assert 5 * jacobi.iterations < plain.iterations
    assert distance(jacobi.x, minimise(A, b).x) < 1e-13


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "b", "code"),
    [
        ([[2, 1], [0, 2]], [1, 1], "not_symmetric"),
        ([[1, 0], [0, -1]], [1, 1], "not_positive_definite"),
        ([[1, 2], [2, 1]], [1, -1], "not_positive_definite"),
        ([[1, 2], [2, 1]], [1, 1], "not_positive_definite"),  # no iterate meets the saddle's slope
        ([[1, 0], [0, 1], [0, 0]], [1, 1, 1], "shape_mismatch"),
    ],
)
def test_a_matrix_without_a_minimum_is_refused(method, A, b, code):
    with pytest.raises(LsqError) as refusal:
        minimise(A, b, method)
    assert (refusal.value.code, refusal.value.field) == (code, "A")


def test_a_singular_matrix_cannot_be_factored_and_an_iteration_warns_of_it():
    with pytest.raises(LsqError, match="singular"):
        minimise([[1, 1], [1, 1]], [1, 1])
    assert codes(minimise([[1, 1], [1, 1]], [1, 1], "cg")) == {"ill_conditioned"}
