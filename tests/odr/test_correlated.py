"""Full covariance matrices, against SciPy on the problem in parameters and shifts together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from lsq_core import solve
from tests.odr.problems import ELLIPSE, FAMILIES, RandomProblem, published, values_of


def correlated(sigma, correlation):
    return linalg.toeplitz(correlation ** np.arange(len(sigma))) * np.outer(sigma, sigma)


@pytest.mark.parametrize("family", ["line", "decay", "surface"])
@pytest.mark.parametrize(("of_x", "of_y"), [(0.6, 0.4), (0.6, 0), (0, -0.4)])
def test_agrees_with_the_joint_problem(family, of_x, of_y):
    problem = RandomProblem.draw(family, 1, points=20, error=0.15)
    count = len(problem.start)
    matrices = [correlated(problem.sigma, of_y), correlated(problem.sigma_x[0], of_x)]
    matrices += [np.diag(each**2) for each in problem.sigma_x[1:]]
    whiten = np.linalg.inv(np.linalg.cholesky(linalg.block_diag(*matrices)))

    def residuals(unknowns):
        places = problem.x + unknowns[count:].reshape(problem.x.shape)
        gap = FAMILIES[family][1](places.squeeze(), unknowns[:count]) - problem.y
        return whiten @ np.append(gap, unknowns[count:])

    start = np.append(problem.start, np.zeros(problem.x.size))
    joint = optimize.least_squares(residuals, start, "cs", ftol=1e-15, gtol=None)
    request = problem.request()
    if of_x:
        del request["sigma_x"]["x"]
        request["covariance_x"] = {"x": matrices[1]}
    if of_y:
        request |= {"sigma": None, "covariance": matrices[0]}
    result = solve(request)
    assert result.converged
    assert result.rss == pytest.approx(2 * joint.cost, rel=1e-11)
    assert_allclose(values_of(result), joint.x[:count], rtol=1e-6)
    assert_allclose(result.delta["x"], joint.x[count : count + 20], atol=1e-6)
    stderr = np.sqrt(np.diag(np.linalg.inv(joint.jac.T @ joint.jac)))[:count]
    assert_allclose(values_of(result, "stderr"), stderr, rtol=1e-6)


def test_a_diagonal_matrix_is_sigma_x_for_an_implicit_model():
    params = {"b1": 0, "b2": -2, "b3": 0.2, "b4": 0, "b5": 0.1}
    data, sigma = published("odrpack_ex2_implicit_ellipse"), np.linspace(0.5, 2, 20)
    request = {"model": ELLIPSE, "data": data, "params": params, "method": "odr"}
    plain = solve(request | {"sigma_x": {"v": sigma, "h": 1}})
    dense = solve(request | {"covariance_x": {"v": np.diag(sigma**2)}, "sigma_x": {"h": 1}})
    assert dense.converged
    assert_allclose(values_of(dense), values_of(plain), rtol=1e-9)
    assert_allclose(dense.covariance, plain.covariance, rtol=1e-7)


def test_an_implicit_fit_that_is_out_of_time_returns_its_start():
    request = RandomProblem.draw("decay", 0).request(sigma=None, options={"time_limit": 1e-9})
    errors = {"sigma_x": {"y": 0.1}, "covariance_x": {"x": np.eye(40) / 100}}
    result = solve(request | errors | {"model": "0 = a*exp(-b*x) + c - y"})
    assert (result.converged, result.stop_reason) == (False, "time_limit")
    assert values_of(result).tolist() == list(request["params"].values())


def test_a_common_error_of_x_widens_only_the_intercept():
    request = RandomProblem.draw("line", 0).request()
    own = np.diag(request["sigma_x"]["x"] ** 2)
    plain, shifted = (
        solve(request),
        solve(request | {"sigma_x": {}, "covariance_x": {"x": own + 4}}),
    )
    assert_allclose(values_of(shifted), values_of(plain), rtol=1e-9)
    added = np.diag([4 * plain.params["b"].value ** 2, 0])
    assert_allclose(shifted.covariance, plain.covariance + added, rtol=1e-8)


def test_data_without_noise_are_fitted_exactly():
    x = np.linspace(1, 4, 10)
    request = {"data": {"x": x, "y": 2 * x**1.5}, "params": {"a": 1, "b": 1}, "method": "odr"}
    request["covariance_x"] = {"x": correlated(np.full(10, 0.1), 0.5)}
    for model in ({"model": "y = a*x^b", "sigma": 0.1}, {"model": "0 = a*x^b - y"}):
        result = solve(request | model)
        assert result.converged
        assert_allclose(values_of(result), [2, 1.5], rtol=1e-11)
