"""`predict` with `solve_for`."""

import numpy as np
import pytest
from scipy import stats

from lsq_core import LsqError
from lsq_core.dispatch.predict import predict
from lsq_core.spec.prediction import PredictRequest
from tests.solutions import solved

X = np.linspace(0, 10, 21)
NOISE = np.random.default_rng(0).normal(0, 0.05, 21)


def fitted(model, y, data=None, **fields):
    solution = solved({"model": model, "data": {"x": X, "y": y + NOISE} | (data or {})} | fields)

    def ask(data, **fields):
        request = PredictRequest.model_validate({"data": data} | fields)
        return predict(solution.result, solution.arrays, request)

    return ask


def codes(reply):
    return [each.code for each in reply.warnings]


def test_a_line_has_fiellers_intervals():
    y = 1 + 0.1 * X + NOISE
    reply = fitted("y = a + b*x", 1 + 0.1 * X)({"y": [1.3]}, solve_for="x")
    (b, a), (rss,), *_ = np.polyfit(X, y, 1, full=True)
    k, spread = stats.t.ppf(0.975, 19) ** 2 * rss / 19, np.sum((X - 5) ** 2)
    miss = 1.3 - y.mean()
    assert reply.value == pytest.approx([(1.3 - a) / b], 1e-12)
    for found, new in ((reply.ci95, 0), (reply.pi95, 1)):
        roots = np.roots([b * b - k / spread, -2 * b * miss, miss**2 - k * (new + 1 / 21)])
        assert found[0] == pytest.approx(5 + np.sort(roots), 1e-10)
    assert not reply.warnings


@pytest.mark.parametrize("model", ["michaelis_menten(x)", "logistic4(x)"])
def test_a_curve_that_saturates(model):
    ask = fitted(f"y = {model}", 5 * X / (2 + X))
    far = ask({"x": [1e9]}).value[0]
    reply = ask({"y": [2, 4.5, far - 0.01, 7, None]}, solve_for="x")
    assert ask({"x": reply.value[:3]}).value == pytest.approx([2, 4.5, far - 0.01], 1e-12)
    assert ask({"x": reply.pi95[0]}).pi95[[0, 1], [1, 0]] == pytest.approx([2, 2], 1e-10)
    assert reply.pi95[2, 1] == np.inf
    assert np.isnan(reply.value[3:]).all()  # and not the branch beyond the pole
    assert codes(reply) == ["undefined_value", "extrapolated", "open_interval"]
    assert "row 4 " in reply.warnings[0].detail


def test_of_several_solutions_the_lowest_is_given():
    reply = fitted("y = gaussian(x)", 3 * np.exp(-((X - 5) ** 2) / 4))({"y": 1}, solve_for="x")
    assert reply.value == pytest.approx([5 - 2 * np.sqrt(np.log(3))], 0.02)
    assert reply.pi95[0, 1] < 4
    assert codes(reply) == ["several_solutions"]


def test_a_pole_among_the_data_is_no_solution():
    reply = fitted("y = a/(x - 4.2)", 3 / (X - 4.2))({"y": [2, 0]}, solve_for="x")
    assert reply.value == pytest.approx([5.7, np.nan], 0.01, nan_ok=True)
    assert "several_solutions" not in codes(reply)


def test_other_variables_a_transformed_response_and_a_curve_of_many():
    z, group = np.arange(21) % 3 + 1.0, ["A", "B"] * 10 + ["A"]
    ask = fitted("log(y) = a*x*z + b", np.exp(0.1 * X * z + 2), {"z": z, "g": group}, group_by="g")
    reply = ask({"y": np.exp(2.6), "z": [1, 2, 3]}, solve_for="x", curve="B")
    assert reply.value == pytest.approx([6, 3, 2], 0.02)


def test_uneven_errors_need_that_of_the_new_measurement():
    ask = fitted("y = a*x", X, sigma=0.05 + X / 100)
    assert ask({"y": 4}, solve_for="x").pi95 is None
    ((low, high),) = ask({"y": 4}, solve_for="x", sigma=0.5).pi95
    assert high - low == pytest.approx(2 * 1.96 * 0.5, 0.01)


def test_an_exact_fit_has_intervals_of_no_width():
    reply = fitted("y = a*x", 2 * X - NOISE)({"y": [3.3, 4]}, solve_for="x")
    assert reply.ci95 == pytest.approx(np.array([[1.65, 1.65], [2, 2]]))


def test_an_implicit_model_is_solved_for_one_variable():
    reply = fitted("0 = a*x + b - y", 2 * X + 1)({"y": [9]}, solve_for="x")
    assert reply.value == pytest.approx([4], 0.01)


@pytest.mark.parametrize(
    ("data", "name", "words"),
    [
        ({"y": 1}, "a", "no variable 'a'"),
        ({"x": 1}, "x", "Leave it out"),
        ({"v": 1}, "x", "lacks 'y'"),
    ],
)
def test_a_question_that_cannot_be_answered(data, name, words):
    with pytest.raises(LsqError, match=words):
        fitted("y = a*x", X)(data, solve_for=name)


def test_the_time_at_which_a_state_reaches_a_level():
    reply = fitted("dy/dx = -k*y; y(0) = a", 5 * np.exp(-X / 3))({"y": [2, -1]}, solve_for="x")
    closed = fitted("y = a*exp(-k*x)", 5 * np.exp(-X / 3))({"y": [2, -1]}, solve_for="x")
    assert reply.pi95 == pytest.approx(closed.pi95, 1e-5, nan_ok=True)
