"""Published answers, and agreement with odrpack."""

import numpy as np
import odrpack
import pytest
from numpy.testing import assert_allclose

from lsq_core import solve
from tests.odr.problems import ELLIPSE, FAMILIES, TIGHT, RandomProblem, published, values_of


@pytest.mark.parametrize("method", ["auto", "odr"])
@pytest.mark.parametrize("params", [{}, {"a": 5, "b": -1}, {"a": 1, "b": 1}, {"a": 0, "b": 0}])
def test_pearsons_line_with_yorks_weights(method, params):
    """From a rising line, descent alone ends at a local minimum with an rss of 231."""
    request = {"model": "y = a + b*x", "sigma": "sy", "sigma_x": {"x": "sx"}, "params": params}
    result = solve(request | {"data": published("pearson_york"), "method": method})
    assert (result.method, result.converged, result.errors) == ("odr", True, "absolute")
    assert_allclose(values_of(result), [5.47991022, -0.48053341], atol=5e-9, rtol=0)
    assert_allclose(values_of(result, "stderr"), [0.294971, 0.057985], atol=5e-7, rtol=0)
    assert result.rss == pytest.approx(11.8663532, abs=5e-8)
    assert result.warnings == []


def test_odrpacks_example_with_exact_points():
    data = published("odrpack_ex1_explicit")
    result = solve(
        {
            "model": "y = b1 + b2*(exp(b3*x) - 1)^2",
            "data": data,
            "params": {"b1": 1500, "b2": -50, "b3": -0.1},
            "weights": 1,
            "sigma_x": {"x": "1 - x_fixed"},
        }
    )
    # ODRPACK stopped a few parts in a million short of the minimum.
    assert_allclose(values_of(result), [1264.65481, -54.0184100, -0.0878497122], rtol=2e-6)
    assert_allclose(values_of(result, "stderr"), [1.03493, 1.58400, 0.0063322], rtol=2e-5)
    assert 21.4455016 < result.rss <= 21.4455017
    assert ((result.delta["x"] == 0) == (data["x_fixed"] == 1)).all()


@pytest.mark.parametrize("start", [(-1, -3, 0.09, 0.02, 0.08), (0, 0, -0.1, 0, -0.1), ()])
def test_odrpacks_implicit_ellipse(start):
    """At the second start the curve does not exist."""
    params = {f"b{at + 1}": value for at, value in enumerate(start)}
    data = published("odrpack_ex2_implicit_ellipse")
    result = solve({"model": ELLIPSE, "data": data, "params": params})
    assert (result.method, result.converged, result.warnings) == ("odr", True, [])
    assert_allclose(values_of(result), [-0.999381, -2.93105, 0.087573, 0.01623, 0.0797538], 1e-5)
    assert_allclose(values_of(result, "stderr"), [0.111, 0.110, 0.00411, 0.00275, 0.0035], 4e-3)
    assert result.rss == pytest.approx(0.08824, abs=1e-5)


def test_odrpacks_bounded_example_reaches_the_true_minimum():
    params = {"b1": {"start": 2, "min": 0, "max": 10}, "b2": {"start": 0.5, "min": 0, "max": 0.9}}
    data = published("odrpack_ex4_bounds")
    result = solve({"model": "y = b1*exp(b2*x)", "data": data, "params": params, "method": "odr"})
    assert result.converged
    assert result.params["b1"].value == pytest.approx(1.43998, abs=5e-6)
    assert result.params["b2"].value == 0.9
    assert result.rss == pytest.approx(0.1918681, abs=5e-8)
    assert [warning.code for warning in result.warnings] == ["at_bound"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_random_problems_agree_with_odrpack(family, seed):
    problem = RandomProblem.draw(family, seed)
    result, peer = solve(problem.request(errors="scaled")), problem.by_odrpack(**TIGHT)
    assert result.converged
    assert result.rss == pytest.approx(peer.sum_square, rel=1e-9)
    assert (abs(values_of(result) - peer.beta) < 1e-4 * peer.sd_beta).all()
    assert_allclose(values_of(result, "stderr"), peer.sd_beta, rtol=1e-4)
    delta = np.array([result.delta[name] for name in sorted(result.delta)])
    assert_allclose(delta.squeeze(), peer.delta, atol=1e-5)


def test_fixed_parameters_and_exact_points_agree_with_odrpack():
    problem = RandomProblem.draw("surface", 5)
    problem.sigma_x[0, ::3] = problem.sigma_x[1, ::2] = 0
    request = problem.request()
    request["params"]["b"] = {"start": problem.start[1], "fixed": True}
    result = solve(request)
    peer = problem.by_odrpack(fix_beta=[False, True, False], fix_x=problem.sigma_x == 0, **TIGHT)
    assert result.param_names == ["a", "c"]
    assert_allclose(values_of(result), peer.beta, rtol=1e-6)


def test_an_implicit_sphere_agrees_with_odrpack():
    random = np.random.default_rng(0)
    rays, errors = random.normal(size=(3, 60)), random.uniform(0.03, 0.15, (3, 60))
    x = 2 * rays / np.linalg.norm(rays, axis=0) + [[1], [2], [3]] + random.normal(0, errors)
    start = [0.8, 2.2, 3.1, 1.7]
    result = solve(
        {
            "model": "0 = (x-a)^2 + (y-b)^2 + (z-c)^2 - r^2",
            "data": dict(zip("xyz", x, strict=True)),
            "sigma_x": dict(zip("xyz", errors, strict=True)),
            "params": dict(zip("abcr", start, strict=True)),
        }
    )
    peer = odrpack.odr_fit(
        lambda x, p: ((x - p[:3, None]) ** 2).sum(axis=0) - p[3] ** 2,
        x, np.zeros(60), start, weight_x=errors**-2, task="implicit-ODR", maxit=500,
    )  # fmt: skip
    assert_allclose(values_of(result), peer.beta, rtol=1e-5)
