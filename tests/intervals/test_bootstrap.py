import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsq_core import solve
from lsq_core.statistics.intervals import bootstrap as module
from tests.intervals.requests import decay, details, ends_of, line, unsaturated


def bootstrap(request):
    return solve(request | {"intervals": "bootstrap"})


def assert_near(result, expected, share):
    """Each end within a share of the interval's width. Sampling moves one by about 2%."""
    ends = ends_of(expected)
    assert (abs(ends_of(result) - ends) <= share * np.diff(ends)).all()


@pytest.fixture
def few_replicates(monkeypatch):
    monkeypatch.setattr(module, "REPLICATES", 100)


@pytest.mark.parametrize(
    "fields", [{}, {"points": 5}, {"sigma": 0.3}, {"weights": np.arange(1, 9) ** 2}]
)
def test_a_linear_model_has_its_linear_intervals(fields):
    """With five points, Student's quantile is 1.6 times the normal one."""
    result = bootstrap(line(**fields))
    assert (result.intervals, result.warnings) == ("bootstrap", [])
    assert_near(result, solve(line(**fields)), 0.08)


@pytest.mark.parametrize(
    "errors",
    [{"sigma": 0.4}, {"loss": "huber"}, {"sigma": 0.4, "sigma_x": {"x": 0.2}}, {"method": "odr"}],
)
def test_a_curved_model_has_nearly_its_profile_intervals(errors):
    request = decay(points=40, derived={"life": "1/k"}, **errors)
    assert_near(bootstrap(request), solve(request | {"intervals": "profile"}), 0.1)


@pytest.mark.parametrize("errors", ["absolute", "scaled"])
def test_counts_are_drawn_with_the_scatter_of_the_convention(errors):
    request = decay(points=30, loss="poisson", errors=errors)
    request["data"]["y"] = np.round(200 * request["data"]["y"])
    assert_near(bootstrap(request), solve(request), 0.1)


@pytest.mark.usefixtures("few_replicates")
@pytest.mark.parametrize("in_x", [{}, {"covariance_x": {"x": np.eye(8) / 20 + 0.5}}])
def test_correlated_errors_are_drawn_together(in_x):
    request = line(covariance=np.eye(8) / 9 + 1, **in_x)
    assert_near(bootstrap(request), solve(request), 0.25)


@pytest.mark.usefixtures("few_replicates")
def test_residuals_are_resampled_as_the_same_fit_would_be():
    request = decay()
    as_residuals = request | {"model": None, "residuals": ["a*exp(-k*x) + c - y"]}
    assert_allclose(ends_of(bootstrap(as_residuals)), ends_of(bootstrap(request)), rtol=1e-3)


@pytest.mark.usefixtures("few_replicates")
def test_odr_refits_in_lockstep_equal_those_made_one_by_one(monkeypatch):
    request = decay(sigma=0.4, sigma_x={"x": 0.2})
    request["params"]["c"] = {"start": 1, "max": 1.1}
    together = bootstrap(request)
    monkeypatch.setattr(module, "_fit_all", module._one_by_one)
    assert_allclose(ends_of(together), ends_of(bootstrap(request)), rtol=1e-3)


def test_the_seed_alone_decides(monkeypatch):
    first, other = bootstrap(decay()), bootstrap(decay(options={"seed": 1}))
    monkeypatch.setenv("LSQ_THREADS", "3")
    assert_array_equal(ends_of(first), ends_of(bootstrap(decay())))
    assert (ends_of(first) != ends_of(other)).all()


@pytest.mark.parametrize("in_x", [{}, {"sigma_x": {"x": 0.1}}])
def test_an_estimate_on_a_bound_has_an_interval_from_it(in_x):
    request = decay(sigma=0.4, **in_x)
    request["params"]["c"] = {"start": 2, "min": 1.2}
    estimate = bootstrap(request).params["c"]
    assert estimate.value == estimate.ci95[0] == 1.2
    assert estimate.ci95[1] == pytest.approx(
        1.2 + 1.96 * estimate.stderr, abs=0.3 * estimate.stderr
    )


def test_what_the_data_do_not_determine_gets_no_interval():
    result = bootstrap(line(model="y = a + b*c*x", derived={"slope": "b*c"}))
    assert np.isnan(ends_of(result)).all(axis=1).tolist() == [False, True, True, False]
    assert "do not determine 'b' and 'c'" in details(result)


def test_an_end_that_rests_on_runaway_refits_is_withheld():
    result = bootstrap(unsaturated())
    assert not np.isfinite(ends_of(result)[:2, 1]).any()
    assert np.isfinite(result.derived["slope"].ci95).all()
    assert "'top' and 'half' lacks an end" in details(result)


def test_a_quantity_that_is_often_undefined_gets_no_interval():
    result = bootstrap(line(sigma=3, derived={"root": "sqrt(a)"}))
    assert result.derived["root"].ci95 is None
    assert "'root' lacks an end" in details(result)
