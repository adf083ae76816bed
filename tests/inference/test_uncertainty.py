"""Errors, statistics and derived quantities, against textbook formulas and peers."""

import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

from lsq_core import solve

T = np.linspace(0, 5, 30)
SIGMA = np.linspace(0.05, 0.2, 30)
Y = 4 * np.exp(-0.8 * T) + 1 + np.random.default_rng(1).normal(scale=SIGMA)
DECAY = {"model": "y = a*exp(-k*t) + c", "data": {"t": T, "y": Y}}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.mark.parametrize(
    ("fields", "sigma", "convention"),
    [
        ({}, None, "scaled"),
        ({"sigma": SIGMA}, SIGMA, "absolute"),
        ({"sigma": SIGMA, "errors": "scaled"}, SIGMA, "scaled"),
        ({"weights": SIGMA**-2}, SIGMA, "scaled"),
        ({"weights": SIGMA**-2, "errors": "absolute"}, SIGMA, "absolute"),
    ],
)
def test_conventions(fields, sigma, convention):
    absolute = convention == "absolute"
    values, covariance = optimize.curve_fit(decay, T, Y, (4, 1, 1), sigma, absolute, ftol=1e-14)
    result = solve(DECAY | fields)
    assert (result.errors, result.warnings) == (convention, [])
    assert result.covariance == pytest.approx(covariance, rel=1e-5)
    half_width = (stats.norm if absolute else stats.t(27)).ppf(0.975) * covariance[1, 1] ** 0.5
    assert result.params["k"].ci95 == pytest.approx(values[1] + [-half_width, half_width], rel=1e-6)


def test_statistics_are_lmfits():
    peer, result = lmfit.Model(decay).fit(Y, t=T, a=4, k=1, c=1), solve(DECAY)
    found = (result.r_squared, result.reduced_chi_square, result.aic, result.bic)
    assert found == pytest.approx((peer.rsquared, peer.redchi, peer.aic, peer.bic))
    assert result.correlation[0, 1] == pytest.approx(peer.params["a"].correl["k"], rel=1e-4)


def test_weighted_statistics():
    result = solve(DECAY | {"sigma": SIGMA})
    total = np.sum(((Y - np.average(Y, weights=SIGMA**-2)) / SIGMA) ** 2)
    assert result.r_squared == pytest.approx(1 - result.rss / total)
    assert (result.aic, result.bic) == pytest.approx((result.rss + 6, result.rss + 3 * np.log(30)))


def test_derived_error_is_that_of_the_same_quantity_as_a_parameter():
    derived = {"half": "log(2)/k", "top": "a + c", "minutes": "half/per_minute"}
    found = solve(DECAY | {"derived": derived, "data": DECAY["data"] | {"per_minute": 60}}).derived
    direct = solve(DECAY | {"model": "y = (top - c)*2^(-t/half) + c"}).params
    for name in ("half", "top"):
        assert found[name].ci95 == pytest.approx(direct[name].ci95, rel=1e-8)
    assert found["minutes"].stderr == pytest.approx(found["half"].stderr / 60)


def test_derived_of_vector_parameters():
    request = {"residuals": ["p[i] - y"], "data": {"i": [0, 0, 1, 1], "y": [1, 3, 7, 9]}}
    result = solve(request | {"params": {"p": [0, 0]}, "derived": {"gap": "p[1] - p[0]"}})
    assert (result.derived["gap"].value, result.derived["gap"].stderr) == pytest.approx((6, 2**0.5))


def test_what_the_data_determine_has_an_error_though_its_parts_have_none():
    plain = solve(DECAY)
    result = solve(DECAY | {"model": "y = a*b*exp(-k*t) + c", "derived": {"ab": "a*b", "r": "a/b"}})
    assert result.dof == plain.dof
    assert np.isnan([result.params["a"].stderr, result.derived["r"].stderr]).all()
    assert result.params["k"].stderr == pytest.approx(plain.params["k"].stderr)
    assert result.derived["ab"].stderr == pytest.approx(plain.params["a"].stderr)


def test_interval_stays_within_the_bounds():
    low = solve(DECAY).params["c"].value - 1e-3
    assert solve(DECAY | {"params": {"c": {"min": low}}}).params["c"].ci95[0] == low
