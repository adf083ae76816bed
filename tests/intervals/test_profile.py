import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from lsq_core import solve
from tests.intervals.requests import decay, details, ends_of, line, unsaturated
from tests.reference import nist_nonlinear

CHI_SQUARE = stats.chi2.ppf(0.95, 1)


def profile(request):
    return solve(request | {"intervals": "profile"})


def held_at(request, name, value):
    return solve(request | {"params": request["params"] | {name: {"start": value, "fixed": True}}})


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("BoxBOD", lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x))),
        ("DanWood", lambda x, b1, b2: b1 * x**b2),
        ("Rat42", lambda x, b1, b2, b3: b1 / (1 + np.exp(b2 - b3 * x))),
        ("Chwirut2", lambda x, b1, b2, b3: np.exp(-b1 * x) / (b2 + b3 * x)),
    ],
)
def test_agrees_with_lmfit(name, function):
    problem = nist_nonlinear(name)
    fit = lmfit.Model(function).fit(problem.data["y"], x=problem.data["x"], **problem.values)
    peer = lmfit.conf_interval(fit, fit, sigmas=[0.95], min_rel_change=1e-9)
    result = profile(problem.request(2))
    assert (result.intervals, result.warnings) == ("profile", [])
    for parameter, ((_, low), _, (_, high)) in peer.items():
        assert_allclose(
            result.params[parameter].ci95, [low, high], atol=1e-3 * (high - low), rtol=0
        )


@pytest.mark.parametrize(
    "errors",
    [{}, {"sigma": 0.3}, {"sigma": 9, "errors": "scaled"}, {"covariance": np.eye(8) / 9 + 0.05}],
)
def test_a_linear_model_has_its_linear_intervals(errors):
    assert_allclose(ends_of(profile(line(**errors))), ends_of(solve(line(**errors))), rtol=1e-5)


@pytest.mark.parametrize(
    "errors", [{"sigma": 0.4}, {"sigma": 0.4, "sigma_x": {"x": 0.2}}, {"loss": "poisson"}]
)
def test_the_objective_rises_by_the_chi_square_quantile(errors):
    request = decay(**errors)
    if "loss" in errors:
        request["data"]["y"] = np.round(4 * request["data"]["y"])
    result = profile(request)
    for name, estimate in result.params.items():
        for end in estimate.ci95:
            held = held_at(request, name, end)
            rise = (held.objective or held.rss) - (result.objective or result.rss)
            assert rise == pytest.approx(CHI_SQUARE, rel=1e-5)


@pytest.mark.parametrize(
    "errors", [{}, {"sigma": 0.4, "sigma_x": {"x": 0.2}}, {"loss": "cauchy"}, {"method": "odr"}]
)
def test_a_derived_quantity_has_the_interval_that_it_would_have_as_a_parameter(errors):
    result = profile(decay(derived={"area": "a/k", "life": "1/k"}, **errors))
    rewritten = {"model": "y = area*k*exp(-k*x) + c", "params": {"area": 10, "k": 0.5, "c": 1}}
    expected = profile(decay(**rewritten, **errors)).params
    assert_allclose(result.derived["area"].ci95, expected["area"].ci95, rtol=2e-5)
    assert_allclose(result.derived["life"].ci95, 1 / expected["k"].ci95[::-1], rtol=2e-5)


def test_a_ratio_has_fiellers_interval():
    request = line(sigma=1.0, derived={"ratio": "a/b"})
    result = profile(request)
    (a, b), covariance = (each.value for each in result.params.values()), result.covariance
    square = [b * b, -2 * a * b, a * a] - CHI_SQUARE * np.array(
        [covariance[1, 1], -2 * covariance[0, 1], covariance[0, 0]]
    )
    assert_allclose(result.derived["ratio"].ci95, sorted(np.roots(square)), rtol=1e-5)


def test_a_few_counts_have_the_likelihood_interval():
    result = profile({"model": "n = rate*t", "data": {"n": [0, 1, 1], "t": [1, 1, 2]},
                      "loss": "poisson"})  # fmt: skip

    def excess(rate):
        return 2 * (4 * rate - 2 - 2 * np.log(2 * rate)) - CHI_SQUARE

    expected = optimize.brentq(excess, 1e-6, 0.5), optimize.brentq(excess, 0.5, 9)
    assert_allclose(result.params["rate"].ci95, expected, rtol=1e-5)


def test_residuals_with_a_vector_parameter():
    data = {"i": [0, 0, 0, 1, 1, 1], "y": [1.0, 1.2, 0.9, 3.1, 2.7, 3.0]}
    request = {"residuals": ["m[i] - y"], "data": data, "params": {"m": [0, 0]}}
    request["derived"] = {"gap": "m[1] - m[0]"}
    result, linear = profile(request), solve(request)
    assert_allclose(result.params["m"].ci95, linear.params["m"].ci95, rtol=1e-5)
    assert_allclose(result.derived["gap"].ci95, linear.derived["gap"].ci95, rtol=1e-5)


@pytest.mark.parametrize("bound", [0.45, 0.7])
def test_an_interval_ends_at_a_bound(bound):
    request = decay(sigma=0.4, derived={"life": "1/k"})
    request["params"]["k"] = {"start": 0.8, "min": bound}
    result = profile(request)
    low, high = result.params["k"].ci95
    assert low == bound and not details(result)
    assert held_at(request, "k", high).rss - result.rss == pytest.approx(CHI_SQUARE, rel=1e-5)
    assert_allclose(result.derived["life"].ci95, [1 / high, 1 / bound], rtol=1e-5)


def test_a_bound_at_which_the_model_is_undefined_ends_an_interval_too():
    params = {"a": 5, "tau": {"start": 2, "min": 0}, "c": 1}
    result = profile(decay(model="y = a*exp(-x/tau) + c", params=params, sigma=3))
    assert result.params["tau"].ci95[0] == 0


def test_what_is_fixed_has_no_width():
    request = decay(derived={"twice": "2*c"})
    request["params"]["c"] = {"start": 1, "fixed": True}
    assert ends_of(profile(request))[2:].tolist() == [[1, 1], [2, 2]]


def test_an_open_end_is_infinite_and_named():
    result = profile(unsaturated(derived={"slope": "top/half", "twice": "2*half"}))
    for name in ("top", "half", "twice"):
        low, high = (result.params | result.derived)[name].ci95
        assert 5 < low < 40 and high == np.inf
        assert f"'{name}' has no upper end" in details(result)
    assert np.isfinite(result.derived["slope"].ci95).all()


def test_only_what_the_data_determine_gets_ends():
    result = profile(line(model="y = a + b*c*x", derived={"slope": "b*c"}, sigma=0.3))
    plain = solve(line(sigma=0.3))
    assert_allclose(result.derived["slope"].ci95, plain.params["b"].ci95, rtol=1e-5)
    assert_allclose(result.params["a"].ci95, plain.params["a"].ci95, rtol=1e-5)
    assert not np.isfinite(ends_of(result)[1:3]).any()


def test_an_end_beyond_the_domain_is_not_invented():
    result = profile(line(model="y = sqrt(a) + b*x", params={"a": 1, "b": 1}, sigma=3, derived={}))
    assert np.isnan(result.params["a"].ci95[0])
    assert "lower end of the interval of 'a' was not found" in details(result)


def test_a_better_fit_met_on_the_way_is_reported():
    request = {"residuals": ["p^2 - 1", "0.6*(p - 1)", "0.5"], "params": {"p": -1}}
    result = profile(request | {"method": "levenberg_marquardt", "errors": "absolute"})
    assert result.params["p"].value < 0 and result.params["p"].ci95 is None
    assert "found a better fit" in details(result, "multiple_minima")


@pytest.mark.parametrize(("of_x", "of_y"), [(1e-20, 1e20), (1e17, 1e-19)])
def test_units_do_not_matter(of_x, of_y):
    request = decay(derived={"area": "a/k"})
    units = np.array([of_y, 1 / of_x, of_y, of_x * of_y])
    scaled = {
        "data": {"x": request["data"]["x"] * of_x, "y": request["data"]["y"] * of_y},
        "params": {"a": 5 * of_y, "k": 0.5 / of_x, "c": of_y},
    }
    found = ends_of(profile(request | scaled)) / units[:, None]
    assert_allclose(found, ends_of(profile(request)), rtol=1e-5)
