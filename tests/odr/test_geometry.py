"""Cases whose answer follows from geometry, from a limit, or from a brute-force search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from lsq_core import solve
from tests.odr.problems import RandomProblem, values_of


def noisy(seed, *arrays, error=0.1):
    random = np.random.default_rng(seed)
    return [each + random.normal(0, error, len(each)) for each in arrays]


def test_unit_errors_give_the_plane_of_the_principal_axes():
    x, z = np.random.default_rng(1).uniform(0, 5, (2, 50))
    cloud = np.array(noisy(2, x, z, 1 + 2 * x - z, error=0.3))
    data = dict(zip("xzy", cloud, strict=True))
    result = solve({"model": "y = a + b*x + c*z", "data": data, "method": "odr"})
    centre = cloud.mean(axis=1)
    axes, singular, _ = np.linalg.svd(cloud - centre[:, None])
    normal = axes[:, 2] / axes[2, 2]
    assert_allclose(values_of(result), [normal @ centre, *-normal[:2]], rtol=1e-11)
    assert result.rss == pytest.approx(singular[2] ** 2, rel=1e-12)
    assert result.errors == "scaled"


@pytest.mark.parametrize("sigma_x", [0, 1e-12])
def test_exact_x_is_an_ordinary_fit(sigma_x):
    request = RandomProblem.draw("decay", 0).request(sigma_x={})
    ordinary, result = solve(request), solve(request | {"sigma_x": {"x": sigma_x}})
    assert_allclose(values_of(result), values_of(ordinary), rtol=1e-10)
    assert_allclose(result.covariance, ordinary.covariance, rtol=1e-9)


@pytest.mark.parametrize("model", ["y = a*exp(b*x)", "0 = a*exp(b*x) - y"])
def test_exact_y_is_a_fit_of_the_inverse(model):
    y = np.geomspace(1, 50, 20)
    data = {"x": noisy(0, np.log(y / 2) / 0.5)[0], "y": y}
    request = {"data": data, "params": {"a": 1, "b": 1}}
    inverse = solve(request | {"model": "x = log(y/a)/b", "weights": 100})
    errors = {"weights": 1e20} if model.startswith("y") else {}
    result = solve(request | {"model": model, "sigma_x": {"x": 0.1}, **errors})
    assert_allclose(values_of(result), values_of(inverse), rtol=1e-9)
    assert_allclose(result.covariance, inverse.covariance, rtol=1e-7)


@pytest.mark.parametrize("sigma", [0.2, 1e-7])
def test_a_model_fits_the_same_when_written_implicitly(sigma):
    explicit = RandomProblem.draw("surface", 3).request(sigma=sigma)
    implicit = explicit | {"model": "0 = a*exp(-b*x) + c*x*z - y", "sigma": None}
    implicit["sigma_x"] = explicit["sigma_x"] | {"y": sigma}
    one, other = solve(explicit), solve(implicit | {"errors": "absolute"})
    assert one.converged and other.converged
    assert_allclose(values_of(one), values_of(other), rtol=1e-8)
    assert_allclose(one.covariance, other.covariance, rtol=1e-6)


def test_a_circle_minimises_the_radial_distances():
    angle = np.linspace(0, 4, 30)
    x, y = noisy(0, 1 + 2 * np.cos(angle), 2 * np.sin(angle) - 3, error=0.4)
    request = {"data": {"x": x, "y": y}, "params": {"a": 0, "b": -2, "r": 1}}
    radial = solve(request | {"residuals": ["sqrt((x-a)^2 + (y-b)^2) - r"]})
    result = solve(request | {"model": "0 = (x-a)^2 + (y-b)^2 - r^2"})
    assert_allclose(values_of(result), values_of(radial), rtol=1e-10)
    assert_allclose(values_of(result, "stderr"), values_of(radial, "stderr"), rtol=1e-9)
    radii = np.hypot(*(each + result.delta[name] - result.params[at].value
                       for each, name, at in ((x, "x", "a"), (y, "y", "b"))))  # fmt: skip
    assert_allclose(radii, result.params["r"].value, rtol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_every_point_takes_its_nearest_foot_where_it_has_several(seed):
    problem = RandomProblem.draw("wave", seed, error=0.5)
    result = solve(problem.request(sigma=0.1))
    a, b, c = values_of(result)
    u = np.linspace(-12, 12, 48_001)[:, None]
    gaps = a * np.sin(b * (problem.x + problem.sigma_x * u)) + c - problem.y
    assert result.rss == pytest.approx((u**2 + (gaps / 0.1) ** 2).min(axis=0).sum(), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_feet_on_a_kink(seed):
    along = np.linspace(-1.5, 1.5, 60)
    x, y = noisy(seed, along + 1, 2 + 3 * abs(along), error=0.15)

    def rss(p):
        across, up = abs(x - p[2]), y - p[0]
        on_arm = across + p[1] * up > 0
        return np.where(
            on_arm, (up - p[1] * across) ** 2 / (1 + p[1] ** 2), across**2 + up**2
        ).sum()

    params = {"a": 2.3, "b": 2.5, "c": 0.9}
    request = {"model": "y = a + b*abs(x - c)", "data": {"x": x, "y": y}, "params": params}
    result = solve(request | {"method": "odr"})
    found = values_of(result)
    polished = optimize.minimize(rss, found, method="Nelder-Mead", options={"fatol": 1e-14})
    assert result.converged
    assert result.rss == pytest.approx(rss(found), rel=1e-9)
    assert result.rss <= polished.fun * (1 + 1e-8)


@pytest.mark.parametrize("first", [(0.0, 0.1), (-0.05, 0.1), (0.0, 0.0)])
def test_a_point_at_or_beyond_the_edge_of_the_domain(first):
    x, sigma_x = np.linspace(0, 4, 12), np.full(12, 0.1)
    y = noisy(0, 0.1 + 2 * np.sqrt(x), error=0.05)[0]
    x[0], sigma_x[0] = first
    request = {"data": {"x": x, "y": y}, "params": {"a": 1}}
    result = solve(request | {"model": "y = a*sqrt(x)", "sigma": 0.05, "sigma_x": {"x": sigma_x}})
    squared = solve(request | {"model": "0 = a^2*x - y^2", "sigma_x": {"x": sigma_x, "y": 0.05},
                               "where": None if sigma_x[0] else "x > 0"})  # fmt: skip
    assert result.converged
    assert result.params["a"].value == pytest.approx(squared.params["a"].value, rel=1e-8)


@pytest.mark.parametrize(
    ("power", "first"), [(0.6, 0), (0.6, -0.1), (0.5, 0.05), (1.5, 0), (1.5, -0.1)]
)
def test_a_foot_where_the_model_ends(power, first):
    along = np.linspace(0, 4, 12)
    x, y = noisy(0, along, 2 * along**power + 1)
    x[0], y[0] = first, 0.7
    request = {
        "model": "y = a*x^b + c",
        "data": {"x": x, "y": y},
        "params": {"a": 1, "b": 0.9, "c": 1},
    }
    result = solve(request | {"sigma": 0.1, "sigma_x": {"x": 0.1}, "method": "odr"})
    x[0] = 0.0
    pinned = solve(request | {"sigma": 0.1, "sigma_x": {"x": 0.1 * (along > 0)}})
    assert result.converged
    assert result.rss == pytest.approx(pinned.rss + (first / 0.1) ** 2, rel=1e-6)
    assert_allclose(values_of(result), values_of(pinned), rtol=1e-5)


@pytest.mark.parametrize("model", ["y = a*exp(-b*x) + c", "0 = a*exp(-b*x) + c - y"])
def test_data_without_noise_are_fitted_exactly(model):
    x = np.linspace(0, 5, 15)
    data, params = {"x": x, "y": 3 * np.exp(-0.7 * x) + 1}, {"a": 2, "b": 1, "c": 0.5}
    result = solve({"model": model, "data": data, "params": params, "method": "odr"})
    assert result.converged
    assert_allclose(values_of(result), [3, 0.7, 1], rtol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_units_do_not_matter(seed):
    problem = RandomProblem.draw("decay", seed, error=0.2)
    plain = solve(problem.request())
    of_x, of_y = 10 ** np.random.default_rng(seed).uniform(-20, 20, 2)
    units = np.array([of_y, 1 / of_x, of_y])
    scaled = RandomProblem(
        "decay", problem.x * of_x, problem.y * of_y, problem.sigma_x * of_x, problem.sigma * of_y,
        problem.start * units,
    )  # fmt: skip
    result = solve(scaled.request())
    assert_allclose(values_of(result) / units, values_of(plain), rtol=1e-10)
    assert_allclose(values_of(result, "stderr") / units, values_of(plain, "stderr"), rtol=1e-9)
    assert_allclose(result.delta["x"] / of_x, plain.delta["x"], atol=1e-9)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_units_do_not_matter_to_an_implicit_model(unit):
    angle = np.linspace(0, 5, 20)
    x, y = noisy(0, 1 + 2 * np.cos(angle), 3 + 2 * np.sin(angle))

    def fitted(unit):
        data, params = {"x": x * unit, "y": y * unit}, {"a": unit, "b": 2 * unit, "r": unit}
        result = solve({"model": "0 = (x-a)^2 + (y-b)^2 - r^2", "data": data, "params": params})
        return values_of(result) / unit, values_of(result, "stderr") / unit

    assert_allclose(fitted(unit), fitted(1.0), rtol=1e-9)


def test_x_far_from_zero_loses_nothing():
    request = RandomProblem.draw("decay", 0).request()
    late = request["data"]["x"] + 1.7e9
    plain = solve(request | {"data": request["data"] | {"x": late - 1.7e9}})
    model = "y = a*exp(-b*(x - 1.7e9)) + c"
    result = solve(request | {"model": model, "data": request["data"] | {"x": late}})
    assert result.converged
    assert_allclose(values_of(result), values_of(plain), rtol=1e-7)
