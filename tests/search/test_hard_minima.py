"""Minima that are hard to find, or hard to recognise."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import lsq_core
from tests.search.families import IMPLICIT, MANY_PEAKS, WAVES, draw_case
from tests.search.fits import fit, noisy, values, warnings

X = np.linspace(0, 10, 80)


@pytest.mark.parametrize("name", [*IMPLICIT, *WAVES, "8 gaussians", list(MANY_PEAKS)[-2]])
def test_a_draw_of_a_hard_family_is_solved(name):
    case = draw_case(name, 2000)
    assert case.is_solved_by(lsq_core.solve(case.request))


@pytest.mark.parametrize("rate", [0.2, -0.31])
def test_an_exponential_of_the_calendar_year(rate):
    years = np.arange(1990.0, 2020)
    y = noisy(50 * np.exp(rate * (years - 2005)), 0.5)
    result, centred = fit("y = a*exp(b*x)", years, y), fit("y = a*exp(b*(x - 2005))", years, y)
    assert result.converged
    assert result.rss == approx(centred.rss, rel=1e-9)
    assert result.params["b"].stderr == approx(centred.params["b"].stderr, rel=1e-5)


def test_near_starts_yield_when_their_fit_explains_little():
    t = np.linspace(0, 40, 400)
    y = noisy(2 * np.sin(2 * np.pi * (0.3 + 0.01 * t) * t + 1), 0.3)
    starts = {"a": 2, "f": 0.33, "k": 0.0085, "p": 0}
    result = fit("y = a*sin(2*pi*(f + k*x)*x + p)", t, y, params=starts)
    assert values(result) == approx({"a": 2, "f": 0.3, "k": 0.01, "p": 1}, rel=0.1)


def test_a_step_is_put_at_its_best_place():
    y = noisy(np.where(X < 6.3, 0.2 * X, 3.0), 0.3)
    result = fit("y = where(x < t, b*x, c)", X, y)
    left = [np.linalg.lstsq(X[:k, None], y[:k])[1].sum() for k in range(2, len(X) - 1)]
    best = min(rss + np.var(y[k:]) * (len(X) - k) for k, rss in enumerate(left, 2))
    assert (result.converged, result.rss) == (True, approx(best))
    assert np.isnan(result.params["t"].stderr)


def test_a_minimum_that_only_second_derivatives_show():
    y = noisy(1 - 0.02 * X, 0.01)
    result = fit("y = a + (s*x)^2", X, y, params={"a": 1, "s": 0.3}, method="levenberg_marquardt")
    assert (result.converged, result.rss) == (True, approx(np.var(y) * len(y)))


def test_large_errors_in_x_reach_the_lowest_minimum():
    x, y = np.array([12.0, -20, 9, 4]), np.array([40.0, 22, -31, 28])
    sx, sy = np.array([15.0, 18, 20, 14]), np.array([9.0, 4, 12, 6])
    result = fit("y = k*x", x, y, sigma=sy, sigma_x={"x": sx})
    slopes = np.tan(np.linspace(-1.5707, 1.5707, 200_001))[:, None]
    lowest = ((y - slopes * x) ** 2 / (sy**2 + slopes**2 * sx**2)).sum(axis=1).min()
    assert (result.converged, result.rss) == (True, approx(lowest, rel=1e-6))


def test_many_empty_bins_hold_a_poisson_fit_on_the_edge():
    t = np.linspace(0, 30, 1500)
    counts = np.random.default_rng(3).poisson(6 * np.exp(-t)).astype(float)
    starts = {"a": 5, "k": 1, "b": 0.01}
    result = fit("y = a*exp(-k*x) + b", t, counts, params=starts, loss="poisson")

    def deviance(logs):  # on the edge, the last bin expects nothing
        expected = np.exp(logs[0]) * (np.exp(-np.exp(logs[1]) * t) - np.exp(-np.exp(logs[1]) * 30))
        seen = counts > 0
        return 2 * (expected - counts).sum() + 2 * counts[seen] @ np.log(counts / expected)[seen]

    with np.errstate(all="ignore"):
        lowest = optimize.minimize(deviance, [2.0, 0.0], method="Nelder-Mead", tol=1e-10).fun
    assert (result.converged, result.objective) == (True, approx(lowest, abs=1e-3))


def test_rounding_noise_of_terms_that_cancel_is_no_convergence():
    y = noisy(X * np.exp(-X), 0.01)
    starts = {"a": 1e13, "p": 1, "b": -1e13, "q": 1 + 1e-13}
    result = fit("y = a*exp(-p*x) + b*exp(-q*x)", X, y, params=starts, method="marquardt")
    limit = fit("y = (a + b*x)*exp(-p*x)", X, y).rss
    assert not result.converged or result.rss <= limit * (1 + 1e-6)


@pytest.mark.parametrize("batch", [False, True])
def test_a_parameter_on_a_plateau_has_no_error_bar_nor_has_what_depends_on_it(batch):
    y = noisy(np.where(X > 0, 2.0, 5.0), 0.01)
    result = fit(
        "y = c + a*exp(-k*x)", X, np.tile(y, (2, 1)) if batch else y, batch=batch,
        params={"c": 2, "a": 3, "k": {"start": 400, "min": 300}},
        derived={"tau": "1/k", "top": "a + c"},
    )  # fmt: skip
    errors = {name: each.stderr for name, each in (result.params | result.derived).items()}
    lacking = {name for name, each in errors.items() if np.isnan(np.array(each, float)).all()}
    assert lacking == {"k", "tau"}
    assert "unidentifiable" in warnings(result)
