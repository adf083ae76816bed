"""`candidates`: the ranking, the nested tests, and what is refused."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from lsq_core import LsqError, solve
from tests.library.curves import drawn
from tests.reference import reference_path

X = np.linspace(0.5, 6, 25)
Y = 1 + 2 * X + 0.1 * X**2 + np.random.default_rng(4).normal(0, 0.5, 25)
POLYNOMIALS = ["y = a + b*x", "y = a + b*x + c*x^2", "y = a + b*x + c*x^2 + d*x^3 + e*x^4"]


def ranked(candidates=POLYNOMIALS, y=Y, **fields):
    return solve({"candidates": candidates, "data": {"x": X, "y": y}} | fields)


def by_index(result):
    return sorted(result.ranking, key=lambda each: each.index)


def test_the_result_is_that_of_the_best_and_the_tests_agree_with_statsmodels():
    result = ranked(nested=True, intervals="profile")
    peers = [sm.OLS(Y, np.vander(X, count)).fit() for count in (2, 3, 5)]
    aicc = np.array([p.aic + 2 * (k := p.df_model + 2) * (k + 1) / (25 - k - 1) for p in peers])
    entries = by_index(result)
    assert [each.index for each in result.ranking] == aicc.argsort().tolist()
    assert [each.delta for each in entries] == pytest.approx(aicc - aicc.min())
    assert [each.weight for each in entries] == pytest.approx(
        np.exp(-aicc / 2) / np.exp(-aicc / 2).sum()
    )
    assert entries[0].f is None
    for entry, smaller, larger in zip(entries[1:], peers, peers[1:], strict=False):
        assert (entry.f, entry.p) == pytest.approx(larger.compare_f_test(smaller)[:2])
    alone = solve({"model": result.ranking[0].model, "data": {"x": X, "y": Y}})
    assert (result.model, result.rss, result.intervals) == (alone.model, alone.rss, "profile")
    assert "ΔAICc" in str(result)


@pytest.mark.parametrize("fields", [{"sigma": 0.5}, {"loss": "poisson"}])
def test_stated_errors_give_a_likelihood_ratio(fields):
    counts = np.round(10 * Y)
    one, two = (
        solve({"model": each, "data": {"x": X, "y": counts}} | fields) for each in POLYNOMIALS[:2]
    )
    gain = (one.objective or one.rss) - (two.objective or two.rss)
    entry = by_index(ranked(POLYNOMIALS[:2], counts, nested=True, **fields))[1]
    assert (entry.f, entry.p) == pytest.approx((gain, stats.chi2.sf(gain, 1)))


def test_one_km_against_two():
    request = {"model": "rate = michaelis_menten(conc)", "group_by": "state", "nested": True}
    request["candidates"] = [{"params": {"km": {"shared": True}}}, {}]
    one, two = solve(request, files=reference_path("lab", "Puromycin.csv")).ranking
    assert [one.rss, two.rss, two.f] == pytest.approx([2240.891, 2055.053, 1.71817], 1e-6)
    assert two.p == pytest.approx(0.20555, abs=5e-6)


def test_one_curve_against_one_for_each_group():
    data = {"x": X, "y": Y + (np.arange(25) % 2), "g": np.arange(25) % 2}
    result = ranked([{}, {"group_by": "g"}], model="y = poly(x, 2)", data=data, nested=True)
    assert (result.kind, result.ranking[0].changes) == ("batch", "group_by=g")
    assert result.ranking[0].p < 0.01


def test_what_fails_or_runs_away_does_not_win():
    candidates = ["y = a*log(-x) + b", "y = a*(1 - exp(-k*x))", "y = a*sqrt(x)", "y = a*(x"]
    result = ranked(candidates, 2 * X + 1e-3 * X**2, params={"k": {"min": 0}})
    assert [each.index for each in result.ranking] == [2, 1, 0, 3]
    assert result.ranking[1].rss < result.rss
    assert [each.weight for each in result.ranking] == [1, 0, 0, 0]
    assert [each.error.code for each in result.ranking[2:]] == ["not_finite", "invalid_formula"]


def test_params_and_derived_serve_the_candidates_that_have_them():
    result = ranked(params={"c": {"start": 0.1, "fixed": True}}, derived={"ratio": "c/b"})
    assert [each.dof for each in by_index(result)] == [23, 23, 21]
    assert "ratio" in result.derived


def test_of_exact_fits_the_simplest_wins():
    assert [each.index for each in ranked(y=1 + 2 * X).ranking] == [0, 1, 2]


@pytest.mark.parametrize("fields", [{"loss": "tukey"}, {"weights": "1/fitted^2"}])
def test_errors_that_depend_on_the_fit_still_find_the_true_model(fields):
    y = (1 + X**2) * np.random.default_rng(1).normal(1, 0.01, 25)
    y[5] += 9 * ("loss" in fields)
    assert ranked(y=y, **fields).ranking[0].index == 1


def test_a_candidate_that_fits_worse_does_not_contain_the_one_before():
    result = ranked(["y = a + b*x", "y = a + b*sin(9*x) + c*cos(9*x)"], nested=True)
    assert by_index(result)[1].p is None
    assert "does not contain" in result.warnings[-1].detail


@pytest.mark.parametrize(
    ("candidates", "fields", "words"),
    [
        (["y = a*x", "log(y) = a*x"], {}, "different responses"),
        (["y = a*x", {"model": "y = a*x", "where": "x > 1"}], {}, "different points"),
        (["y = a*x", {"model": "y = a*x", "weights": "x"}], {}, "weigh the points"),
        (["y = a*x", {"model": "y = a*x", "data": {}}], {}, "same 'data'"),
        (["y = a*x", {"modle": "y = a*x"}], {}, "In candidate 1"),
        (POLYNOMIALS[::-1], {"nested": True}, "simplest first"),
        (POLYNOMIALS, {"nested": True, "errors": "robust"}, "p_value"),
        (POLYNOMIALS, {"params": {"z": 1}}, "'z' is in 'params'"),
        (POLYNOMIALS, {"model": "y = a"}, "would not be fitted"),
        (["y = a*(x", "y = b*"], {}, "Every candidate failed"),
        ([], {}, "1 to 100"),
        ("y = a*x", {}, "y ~ x"),
        ("y ~ z", {}, "no variable 'z'"),
        ("y ~ x", {"nested": True}, "no use for 'nested'"),
        (None, {"model": "y = a*x", "nested": True}, "tests a list"),
    ],
)
def test_what_cannot_be_compared_is_refused(candidates, fields, words):
    with pytest.raises(LsqError) as refused:
        ranked(candidates, **fields)
    assert words in refused.value.detail


@pytest.mark.parametrize("name", ["damped_sine", "logistic4"])
def test_the_library_finds_the_model_of_the_data(name):
    result = solve({"candidates": "y ~ x", "data": drawn(name, 1)[0]})
    assert f"y = {name}(x)" in [
        each.model.removesuffix(" + baseline") for each in result.ranking[:3]
    ]
    assert len(result.ranking) > 20
    assert result.search is not None
    assert sum(each.weight for each in result.ranking) == pytest.approx(1)


def test_the_threads_change_nothing(monkeypatch):
    rankings = []
    for threads in "13":
        monkeypatch.setenv("LSQ_THREADS", threads)
        rankings.append(ranked(["y = a*exp(k*x)", "y = a*x^n", "y = a*x/(k + x)"]).ranking)
    assert rankings[0] == rankings[1]


def test_a_ranking_that_is_stopped_says_so():
    result = solve({"candidates": POLYNOMIALS, "data": {"x": X, "y": Y}}, monitor=lambda _: True)
    assert "unfinished" in result.warnings[-1].detail
    assert result.ranking[-1].error is not None


def test_the_library_is_ranked_for_many_curves():
    y = np.random.default_rng(0).normal(np.outer([1, 2], np.exp(-((X - 3) ** 2))), 0.01)
    result = ranked("y ~ x", y, batch=True, where="x > 0.6")
    assert (result.kind, result.model) == ("batch", "y = gaussian(x)")


def test_a_model_that_fits_no_curve_of_a_batch_is_listed_last():
    result = ranked(["y = a*log(-k^2 - x)", "y = a*x"], [Y, Y], batch=True)
    assert result.ranking[1].error.code == "no_solution"
