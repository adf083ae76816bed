"""`derived` with variables that are constant within a curve, and across curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lsq_core import LsqError, solve

X, G = np.tile(np.linspace(0, 4, 12), 3), np.repeat(["A", "B", "C"], 12)
DOSE = np.repeat([2.0, 3.0, 5.0], 12)
Y = 4 * np.exp(-np.repeat([0.5, 0.9, 1.4], 12) * X) + np.random.default_rng(0).normal(0, 0.05, 36)
DATA = {"x": X, "y": Y, "g": G, "dose": DOSE, "first": np.where(X == 0, DOSE, np.nan)}
GROUPS = {"model": "y = a*exp(-k*x)", "data": DATA, "group_by": "g"}


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"intervals": "profile"},
        {"params": {"a": {"shared": True}}},
        {"params": {"a": {"shared": True}}, "intervals": "profile"},
        {"derived": {"d": "first*k"}, "where": "x > 0"},
        {
            "data": {"x": X[:12], "y": Y.reshape(3, 12), "dose": [2, 3, 5]},
            "group_by": None,
            "batch": True,
        },
    ],
)
def test_variable_that_is_constant_within_each_curve(fields):
    result = solve(GROUPS | {"derived": {"d": "dose*k"}} | fields)
    d, k, dose = result.derived["d"], result.params["k"], np.array([2, 3, 5])
    assert_allclose([d.value, d.stderr], [dose * k.value, dose * k.stderr])
    assert_allclose(d.ci95, dose[:, None] * k.ci95, rtol=1e-4)


def test_variable_that_is_constant_in_the_rows_of_one_fit():
    result = solve(GROUPS | {"group_by": None, "where": "g == 'B'", "derived": {"d": "dose*k"}})
    assert result.derived["d"].value == pytest.approx(3 * result.params["k"].value)


def test_difference_of_two_means_is_welchs():
    data = {"y": Y[:20], "g": G[:20]}
    result = solve(
        {
            "model": "y = c",
            "params": {"c": 0},
            "data": data,
            "group_by": "g",
            "derived": {"d": "c['A'] - c['B']"},
        }
    )
    welch = stats.ttest_ind(Y[:12], Y[12:20], equal_var=False)
    assert result.derived["d"].p_value == pytest.approx(welch.pvalue)
    assert_allclose(result.derived["d"].ci95, welch.confidence_interval())


def test_comparison_in_a_global_fit_is_that_of_one_fit():
    derived = {"half": "log(2)/k", "ratio": "half['B']/half['A']", "each": "a*k/k['A']"}
    result = solve(GROUPS | {"params": {"a": {"shared": True}}, "derived": derived})
    same = {"ratio": "k['A']/k['B']"} | {g: f"a*k['{g}']/k['A']" for g in "ABC"}
    one = solve({"model": "y = a*exp(-k[g]*x)", "data": DATA, "derived": same}).derived
    assert list(result.derived) == list(derived)
    for key in ("value", "stderr", "ci95"):
        assert_allclose(
            getattr(result.derived["ratio"], key), getattr(one["ratio"], key), rtol=1e-6
        )
        assert_allclose(
            getattr(result.derived["each"], key), [getattr(one[g], key) for g in "ABC"], rtol=1e-6
        )
    assert "ratio" in str(result)


def test_undefined_comparison_is_warned_of():
    result = solve(GROUPS | {"derived": {"d": "log(k['A'] - k['B'])"}})
    assert [each.code for each in result.warnings] == ["undefined_value"]


def test_a_parameter_for_each_of_many_labels_needs_no_start():
    random, g = np.random.default_rng(0), np.repeat(np.arange(60), 12)
    t, k, a = (
        np.tile(np.linspace(0, 5e3, 12), 60),
        random.uniform(3e-4, 3e-3, 60),
        random.uniform(50, 200, 60),
    )
    result = solve(
        {
            "model": "y = a[g]*exp(-k[g]*t) + c",
            "data": {"t": t, "g": g, "y": a[g] * np.exp(-k[g] * t) + 5},
        }
    )
    assert_allclose([each.value for each in result.params.values()], [*a, *k, 5], rtol=1e-8)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"derived": {"d": "x*k"}}, "unknown_parameter", "in curve 'A'"),
        ({"derived": {"d": "k['D']"}}, "unknown_parameter", "no curve 'D'"),
        (
            {"derived": {"d": "k['A']"}, "intervals": "profile"},
            "unsupported_combination",
            "b[site]",
        ),
    ],
)
def test_refusal(fields, code, words):
    with pytest.raises(LsqError) as raised:
        solve(GROUPS | fields)
    assert (raised.value.code, words in raised.value.detail) == (code, True), raised.value.detail
