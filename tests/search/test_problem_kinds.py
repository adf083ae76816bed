import numpy as np
import pytest
from pytest import approx

import lsq_core
from tests.reference import reference_path
from tests.search.fits import bell, fit, noisy, values, warnings

PEAK = "y = a*exp(-(x - m)^2/(2*s^2)) + c"
X = np.linspace(400, 700, 150)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy", "tukey"])
def test_outliers_do_not_capture_a_robust_fit(loss):
    y = noisy(5 * bell(X, 610, 15) + 1, 0.1)
    y[[7, 30, 31, 64, 90, 140]] += [12, 15, 14, -20, 16, 13]
    assert values(fit(PEAK, X, y, loss=loss)) == approx(
        {"a": 5, "m": 610, "s": 15, "c": 1}, rel=0.05
    )


@pytest.mark.parametrize("background", [0.05, 20])
def test_counts_reach_the_minimum_that_the_truth_leads_to(background):
    truth = {"a": 30, "m": 480, "s": 8, "c": background}
    y = np.random.default_rng(4).poisson(30 * bell(X, 480, 8) + background)
    found, guided = (fit(PEAK, X, y, loss="poisson", params=each) for each in ({}, truth))
    assert found.objective == approx(guided.objective, rel=1e-8)


def test_counts_that_die_out_get_a_start_at_which_the_model_is_positive():
    x, random = np.linspace(0, 10, 60), np.random.default_rng(0)
    for _ in range(12):
        y = random.poisson(30 * np.exp(-1.5 * x) + random.uniform(0, 0.1))
        assert fit("y = a*exp(-k*x) + c", x, y, loss="poisson").converged


def test_a_full_covariance():
    covariance = 0.01 * 0.7 ** np.abs(np.subtract.outer(*[np.arange(len(X))] * 2))
    y = 5 * bell(X, 610, 15) + np.linalg.cholesky(covariance) @ noisy(0 * X, 1)
    assert values(fit(PEAK, X, y, covariance=covariance))["m"] == approx(610, abs=1)


def test_errors_in_both_variables():
    x, y = noisy(X, 1.5, seed=1), noisy(2 * np.sin(X / 9), 0.05)
    result = fit("y = a*sin(x/T + p)", x, y, sigma=0.05, sigma_x={"x": 1.5})
    assert result.method == "odr"
    assert (values(result)["a"], values(result)["T"]) == approx((2, 9), rel=0.02)


def test_an_implicit_circle_from_a_distant_arc():
    angle = np.linspace(0.3, 2, 40)
    u, v = noisy(5e4 + 30 * np.cos(angle), 0.05), noisy(-2e3 + 30 * np.sin(angle), 0.05, seed=1)
    result = lsq_core.solve({"model": "0 = (u - a)^2 + (v - b)^2 - r^2", "data": {"u": u, "v": v}})
    assert values(result) == approx({"a": 5e4, "b": -2e3, "r": 30}, abs=0.5)


def test_the_published_implicit_ellipse():
    model = "0 = b3*(v-b1)^2 + 2*b4*(v-b1)*(h-b2) + b5*(h-b2)^2 - 1"
    file = reference_path("odr", "odrpack_ex2_implicit_ellipse.csv")
    assert lsq_core.solve({"model": model}, files=[file]).rss == approx(0.08824, rel=1e-3)


def test_residuals_of_two_data_sets_with_a_common_rate():
    t, u = np.linspace(0, 4e-6, 30), np.linspace(0, 9e-6, 45)
    data = {"t": t, "y": 3 * np.exp(-8e5 * t), "u": u, "z": 7 * (1 - np.exp(-8e5 * u))}
    residuals = ["y - a*exp(-k*t)", "b*(1 - exp(-k*u)) - z"]
    result = lsq_core.solve({"residuals": residuals, "data": data})
    assert values(result) == approx({"a": 3, "k": 8e5, "b": 7})


def test_equations_escape_the_local_minimum_of_freudenstein_and_roth():
    residuals = ["-13 + u + ((5 - v)*v - 2)*v", "-29 + u + ((v + 1)*v - 14)*v"]
    assert values(lsq_core.solve({"residuals": residuals})) == approx({"u": 5, "v": 4})


def test_a_scalar_is_searched_beside_a_vector_with_starts():
    t, group = np.tile(np.linspace(0, 900, 20), 3), np.repeat(np.arange(3), 20)
    data = {"t": t, "i": group, "y": (group + 1.0) * np.cos(0.031 * t)}
    request = {"residuals": ["y - a[i]*cos(w*t)"], "data": data, "params": {"a": [1, 1, 1]}}
    result = lsq_core.solve(request)
    assert result.params["w"].value == approx(0.031)


SOLUBILITY = {"residuals": ["b^2*s^3 - 1e-97", "3*b - 2*s"], "params": {"b": 1e-18, "s": 1e-18}}


def test_a_small_equation_is_met_beside_a_large_one():
    result, dissolved = lsq_core.solve(SOLUBILITY), (1e-97 / 108) ** 0.2
    assert values(result) == approx({"b": 2 * dissolved, "s": 3 * dissolved}, rel=1e-12, abs=0)
    assert set(warnings(result)) == {"no_degrees_of_freedom"}


def test_a_named_method_names_the_equation_that_rounding_hides():
    result = lsq_core.solve(SOLUBILITY | {"method": "gauss_newton"})
    assert "'residuals.0'" in warnings(result)["ill_conditioned"]


def test_equations_in_si_units_need_no_starts():
    residuals = ["1/(2*pi*sqrt(L*C)) - 2.4e9", "sqrt(L/C) - 50"]
    result = lsq_core.solve({"residuals": residuals, "params": {"L": {"min": 0}}})
    turn = 2 * np.pi * 2.4e9
    assert result.converged
    assert values(result) == approx({"L": 50 / turn, "C": 1 / (50 * turn)}, rel=1e-12, abs=0)
