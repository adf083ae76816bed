"""What both methods do when there is no interval to be had."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsq_core import solve
from tests.intervals.requests import decay, details, ends_of, line
from tests.odr.problems import Countdown, solved_under

pytestmark = pytest.mark.parametrize("intervals", ["profile", "bootstrap"])


def test_an_unconverged_fit_has_none(intervals):
    result = solve(decay(intervals=intervals, options={"max_iter": 1}))
    assert np.isnan(ends_of(result)).all()
    assert "did not converge" in details(result)


def test_no_degrees_of_freedom_leave_only_stated_errors(intervals):
    scaled = solve(line(points=2, intervals=intervals))
    assert np.isnan(ends_of(scaled)).all() and "Give 'sigma'" in details(scaled)
    assert np.isfinite(ends_of(solve(line(points=2, intervals=intervals, sigma=1)))).all()


def test_a_perfect_fit_has_no_width(intervals):
    result = solve(decay(error=0, intervals=intervals, derived={"life": "1/k"}))
    assert_allclose(ends_of(result), np.repeat([[5], [0.5], [1], [2]], 2, axis=1), rtol=1e-12)
    assert result.warnings == []


def test_a_cancelled_search_keeps_the_fit_and_says_what_is_missing(intervals):
    request, counter = decay(method="levenberg_marquardt"), Countdown(10**6)
    plain = solved_under(counter, request)
    result = solved_under(Countdown(10**6 - counter.left + 1), request | {"intervals": intervals})
    assert (result.converged, result.rss) == (True, plain.rss)
    assert np.isnan(ends_of(result)).all()
    assert "cancelled" in details(result)


def test_each_curve_of_a_batch_has_its_own(intervals):
    requests = [decay(seed, intervals=intervals) for seed in range(2)]
    data = requests[0]["data"] | {"y": [each["data"]["y"] for each in requests]}
    result = solve(requests[0] | {"data": data, "batch": True})
    alone = [solve(each).params["k"].ci95 for each in requests]
    assert_allclose(result.params["k"].ci95, alone, rtol=1e-4)
