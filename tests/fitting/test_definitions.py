"""Models of several lines: definitions, functions and comments."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from lsq_core import LsqError, solve

X = np.linspace(0, 10, 80)


def bumps(x, a1, c1, s1, a2, c2):
    return a1 * np.exp(-(((x - c1) / s1) ** 2)) + a2 * np.exp(-(((x - c2) / (2 * s1)) ** 2))


DATA = {"x": X, "y": bumps(X, 3, 3, 0.5, 2, 7) + np.random.default_rng(0).normal(0, 0.02, 80)}
LINES = [
    "bump(c, s) := exp(-((x - c)/s)^2)",
    "s2 := 2*s1  # tied; y = 1",
    "y = a1*bump(c1, s1) +",
    "    a2*bump(c2, s2)",
]


@pytest.mark.parametrize(
    "model", [LINES, "\r\n".join(LINES), f"{LINES[0]};" + "\n".join(LINES[1:])]
)
def test_tied_widths_match_scipy(model):
    result = solve({"model": model, "data": DATA, "derived": {"area": "a2*s2*sqrt(pi)"}})
    values, covariance = curve_fit(bumps, X, DATA["y"], [3, 3, 0.5, 2, 7], xtol=1e-13, ftol=1e-13)
    assert [each.value for each in result.params.values()] == pytest.approx(values, rel=1e-6)
    assert list(result.derived) == ["s2", "area"]
    assert result.derived["s2"].stderr == pytest.approx(2 * covariance[2, 2] ** 0.5, rel=1e-4)
    assert result.derived["area"].value == pytest.approx(values[3] * 2 * values[2] * np.pi**0.5)


def test_definition_is_an_entry_of_residuals():
    result = solve({"residuals": ["bend := b - a^2", "10*bend", "1 - a"], "params": {"a": -1}})
    assert [result.params[name].value for name in "ab"] == pytest.approx([1, 1])
    assert result.derived["bend"].value == pytest.approx(0, abs=1e-12)


def doubling(levels):
    lines = [f"f{n + 1}(u) := f{n}(u) + f{n}(2*u)" for n in range(levels)]
    return ["f0(u) := sin(u)", *lines, f"y = a*f{levels}(x)"]


@pytest.mark.parametrize(
    ("model", "code", "words"),
    [
        ("f(u) := f(u - 1)\ny = a*f(x)", "invalid_formula", ["line 1, column 9", "no recursion"]),
        ("f(u) := g(u); g(u) := f(u); y = a*g(x)", "invalid_formula", ["no recursion"]),
        ("k := k + 1; y = k*x", "invalid_formula", ["in terms of itself"]),
        ("y = a*x + b\nb := 2*a", "invalid_formula", ["line 1, column 11", "before it is defined"]),
        ("k := 2*a\nw := 3\ny = k*x", "invalid_formula", ["line 2, column 1", "'w'", "never used"]),
        ("f(u) := u; y = a*x", "invalid_formula", ["'f'", "never used"]),
        ("x := 2*b; y = a*x", "invalid_formula", ["'x' is a variable already"]),
        ("k := a; k := b; y = k*x", "invalid_formula", ["defined twice"]),
        ("f(u) := u; y = a*f(x, 2)", "invalid_formula", ["takes 1 argument, not 2"]),
        ("k := 2*a", "invalid_formula", ["no equation"]),
        ("Signal (mV) = a*x", "invalid_formula", ["`Signal (mV)`"]),
        ("counts(t) = a*x", "invalid_formula", ["counts = …"]),
        (doubling(40), "limit_exceeded", ["LSQ_MAX_FORMULA_CHARS", "written out"]),
    ],
)
def test_error_says_where_and_what(model, code, words):
    with pytest.raises(LsqError) as raised:
        solve({"model": model, "data": DATA})
    assert raised.value.code == code
    assert all(word in raised.value.detail for word in words), raised.value.detail


def test_definitions_that_double_count_once():
    lines = ["d0 := x", *(f"d{n + 1} := d{n} + d{n}" for n in range(200)), "y = a*d200"]
    result = solve({"model": lines, "data": {"x": X, "y": 3 * X}})
    assert result.params["a"].value == pytest.approx(3 / 2**200, abs=0)


def test_new_names_yield_to_the_users_own():
    data = {"floor": X, "y": 2 * X**2 + 1}
    result = solve({"model": "sinc(u) := u^2; y = mod*sinc(floor) + row", "data": data})
    assert [result.params[name].value for name in ("mod", "row")] == pytest.approx([2, 1])
