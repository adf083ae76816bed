import numpy as np
import pytest
from pytest import approx

import lsq_core
from tests.search.fits import bell, fit, noisy, values, warnings

X = np.linspace(0, 10, 101)

SYMMETRIC = {
    "y = a/s*exp(-((x - m)/s)^2/2)": (4 * bell(X, 4, 0.5), {"a": 2, "s": 0.5, "m": 4}),
    "y = a*sin(w*x + p)": (-2 * np.sin(-7 * X + 2), {"a": 2, "w": 7, "p": -2}),
    "y = a*cos(2*pi*(x - t)/T)": (np.cos(np.pi * (X - 6.4)), {"a": 1, "t": 0.4, "T": 2}),
    "y = a*tanh(k*(x - m))": (np.tanh(5 - X), {"a": -1, "k": 1, "m": 5}),
    "y = a*exp(-k*x) + b*exp(-l*x)": (
        3 * np.exp(-4 * X) + np.exp(-0.3 * X),
        {"a": 1, "k": 0.3, "b": 3, "l": 4},
    ),
    "y = a/(s^2 + (x - m)^2) + b/(t^2 + (x - n)^2)": (
        1 / (0.25 + (X - 7) ** 2) + 2 / (1 + (X - 3) ** 2),
        {"a": 2, "s": 1, "m": 3, "b": 1, "t": 0.5, "n": 7},
    ),
}


@pytest.mark.parametrize("model", SYMMETRIC)
@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 0.002), (2, 0.002)])
def test_a_symmetry_gives_the_natural_form_and_no_warning(model, seed, noise):
    curve, truth = SYMMETRIC[model]
    result = fit(model, X, noisy(curve, noise), options={"seed": seed})
    assert values(result) == approx(truth, rel=0.02)
    assert "multiple_minima" not in warnings(result)


@pytest.mark.parametrize("seed", range(3))
def test_the_lowest_alias_wins_although_x_is_rounded(seed):
    x = np.arange(90) / 3
    y = noisy(np.sin(25 * x + 1), 0.1, seed)
    result = fit("y = a*sin(w*x + p)", x.round(4), y, options={"seed": seed})
    assert values(result)["w"] == approx(25 - 6 * np.pi, rel=1e-3)
    assert "multiple_minima" not in warnings(result)


@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 0), (2, 0.005)])
def test_two_equally_good_peaks_are_reported(seed, noise):
    y = noisy(bell(X, 2.5, 0.3) + bell(X, 7.5, 0.3), noise)
    result = fit("y = a*exp(-(x - m)^2/(2*s^2))", X, y, options={"seed": seed})
    other = 10 - values(result)["m"]
    detail = warnings(result)["multiple_minima"]
    assert float(detail.split("m = ")[1].split()[0].rstrip(",.")) == approx(other, abs=0.02)


def test_several_roots_of_a_system_are_reported():
    result = lsq_core.solve({"residuals": ["u^2 + v - 11", "u + v^2 - 7"]})
    assert result.rss < 1e-20
    assert "multiple_minima" in warnings(result)
