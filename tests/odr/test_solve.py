"""What an orthogonal distance regression reports, and what it refuses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.measure import peak_bytes
from lsq_core import LsqError, solve
from tests.odr.problems import Countdown, RandomProblem, solved_under, values_of

CIRCLE = {
    "model": "0 = x^2 + y^2 - s",
    "data": {"x": [1, 0, -1, 0.1], "y": [0, 1.1, 0, -0.9]},
    "params": {"s": 1},
}


def rss_at_the_shifts(problem, result):
    (a, b), x = values_of(result), problem.x[0] + result.delta["x"]
    parts = ((a * x / (b + x) - problem.y) / problem.sigma, result.delta["x"] / problem.sigma_x[0])
    return np.square(parts).sum()


def test_rss_covers_both_errors_at_the_reported_shifts():
    problem = RandomProblem.draw("saturation", 0)
    result = solve(problem.request())
    assert result.rss == pytest.approx(rss_at_the_shifts(problem, result), rel=1e-12)


@pytest.mark.parametrize("max_iter", [0, 1, 3])
def test_the_history_runs_from_the_start_and_obeys_max_iter(max_iter):
    problem = RandomProblem.draw("decay", 0, start_error=0.5)
    result = solve(problem.request(method="odr", options={"max_iter": max_iter, "record": "x"}))
    history = result.history
    assert (result.converged, result.stop_reason, result.iterations) == (
        False,
        "max_iter",
        max_iter,
    )
    assert history.iteration.tolist() == list(range(max_iter + 1))
    assert_array_equal(history.x[[0, -1]], [problem.start, values_of(result)])
    assert_array_equal(values_of(result, "start"), problem.start)
    assert_allclose(history.step_norm[1:], np.linalg.norm(np.diff(history.x, axis=0), axis=1))
    assert (np.diff(history.rss) < 0).all()


def test_with_every_parameter_fixed_only_the_points_move():
    result = solve(CIRCLE | {"params": {"s": {"start": 4, "fixed": True}}})
    assert result.rss == pytest.approx(np.square(2 - np.hypot(*CIRCLE["data"].values())).sum())


def test_a_point_at_the_centre_of_a_circle_finds_a_foot():
    result = solve(CIRCLE | {"data": {"x": [1, 0, -1, 0], "y": [0, 1, 0, 0]}})
    assert result.params["s"].value == pytest.approx(0.75**2)


def test_a_point_that_cannot_move_is_refused_for_an_implicit_model():
    with pytest.raises(LsqError, match="exact in row 2") as refusal:
        solve(CIRCLE | {"sigma_x": {"x": [1, 0, 1, 1], "y": [1, 0, 0, 1]}})
    assert (refusal.value.code, refusal.value.field) == ("invalid_weights", "sigma_x")


def test_an_implicit_model_with_no_curve_is_refused():
    with pytest.raises(LsqError, match="cannot be moved") as refusal:
        solve(CIRCLE | {"params": {"s": {"start": -2, "max": -1}}, "method": "odr"})
    assert refusal.value.code == "invalid_start"


def test_the_answer_does_not_depend_on_the_threads(monkeypatch):
    request, results = RandomProblem.draw("decay", 0, points=40_000).request(), []
    for threads in "13":
        monkeypatch.setenv("LSQ_THREADS", threads)
        results.append(solve(request))
    assert_array_equal(*map(values_of, results))
    assert_array_equal(*(result.delta["x"] for result in results))


def test_a_fit_cancelled_at_any_moment_keeps_a_consistent_point():
    problem = RandomProblem.draw("saturation", 0, points=20_000)
    for questions in range(0, 16, 2):
        result = solved_under(Countdown(questions), problem.request(method="odr"))
        assert result.stop_reason == "cancelled"
        assert result.rss == pytest.approx(rss_at_the_shifts(problem, result), rel=1e-9)


def test_memory_is_a_few_numbers_a_point():
    solve(RandomProblem.draw("cubic", 0).request())
    request = RandomProblem.draw("cubic", 0, points=200_000, error=0.02).request()
    assert peak_bytes(lambda: solve(request)) < 200_000 * 8 * 25
