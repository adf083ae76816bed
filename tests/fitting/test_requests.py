"""What a `fit` request means: rows, errors, names, and what is refused."""

import numpy as np
import pytest

from lsq_core import LsqError, solve
from lsq_core.dispatch.precheck import precheck
from lsq_core.spec.validation import parse_request
from tests.reference import NIST_LINEAR, nist_linear

X = [1, 2, 3, 4, 5]
Y = [2.1, 3.9, 6.2, 7.8, 10.1]
LINE = {"model": "y = a*x + b", "data": {"x": X, "y": Y}}


def coefficients(result):
    return [result.params[name].value for name in "ab"]


def with_data(**data):
    return {"data": LINE["data"] | data}


@pytest.mark.parametrize("name", NIST_LINEAR)
def test_nist_linear_sets_as_formulas(name):
    certified = nist_linear(name)
    result = solve(certified.request())
    assert certified.digits(result, cap=15) >= (7 if name == "Filip" else 12.5)
    assert "linear" in result.choice
    if certified.rss:
        assert certified.stderr_digits(result) >= 6


@pytest.mark.parametrize("method", ["qr", "svd", "cholesky", "lsqr", "steepest_descent", "bvls"])
def test_linear_method_may_be_named_for_a_linear_model(method):
    result = solve(LINE | {"method": method})
    assert result.method == method
    assert coefficients(result) == pytest.approx(np.polyfit(X, Y, 1), rel=1e-5)


def test_fixing_a_parameter_can_make_a_model_linear():
    request = LINE | {"model": "y = a*x^k + b", "params": {"k": {"start": 1, "fixed": True}}}
    result = solve(request | {"method": "qr"})
    assert coefficients(result) == pytest.approx(np.polyfit(X, Y, 1))
    assert (result.param_names, result.dof) == (["a", "b"], 3)
    assert (result.params["k"].fixed, result.params["k"].stderr) == (True, 0)


def test_with_all_parameters_fixed_the_model_is_only_evaluated():
    fixed = {"a": {"start": 2, "fixed": True}, "b": {"start": 0, "fixed": True}}
    result = solve(LINE | {"params": fixed})
    assert (result.converged, result.dof, result.param_names) == (True, 5, [])
    assert result.rss == pytest.approx(0.11)


@pytest.mark.parametrize(
    "fields",
    [
        {"where": "x != 3"},
        {"where": "x < 3 or 3 < x <= 5", **with_data(y=[2.1, 3.9, np.inf, 7.8, 10.1])},
        {"where": "state == 'on'", **with_data(state=["on", "on", "off", "on", "on"])},
        {"weights": [1, 1, 0, 1, 1], **with_data(y=[2.1, 3.9, np.inf, 7.8, 10.1])},
        with_data(x=[1, 2, None, 4, 5]),
    ],
)
def test_rows_that_are_left_out_are_not_counted(fields):
    result = solve(LINE | fields)
    assert coefficients(result) == pytest.approx(np.polyfit(np.delete(X, 2), np.delete(Y, 2), 1))
    assert (result.n_points, result.dof) == (4, 2)


def test_left_side_and_sigma_may_be_expressions():
    result = solve(LINE | {"model": "log(y) ~ a*x + b", "sigma": "0.1/y"})
    values, covariance = np.polyfit(X, np.log(Y), 1, w=np.array(Y) / 0.1, cov="unscaled")
    assert coefficients(result) == pytest.approx(values)
    assert result.covariance == pytest.approx(covariance)


@pytest.mark.parametrize("method", ["auto", "levenberg_marquardt"])
def test_full_covariance_is_generalised_least_squares(method):
    errors = 0.04 * 0.6 ** abs(np.subtract.outer(X, X))
    design, weights = np.vander(X, 2), np.linalg.inv(errors)
    covariance = np.linalg.inv(design.T @ weights @ design)
    result = solve(LINE | {"covariance": errors, "method": method})
    assert coefficients(result) == pytest.approx(covariance @ design.T @ weights @ Y)
    assert result.covariance == pytest.approx(covariance)


def test_listed_name_is_a_parameter_even_if_a_variable_has_it():
    assert list(solve(LINE | with_data(b=0.5)).params) == ["a"]
    assert list(solve(LINE | with_data(b=0.5) | {"params": {"b": {}}}).params) == ["a", "b"]


@pytest.mark.parametrize(
    ("fields", "code", "field", "words"),
    [
        (with_data(x=[1, 2, 3]), "shape_mismatch", "model", "3 values"),
        (with_data(y=[1, 2, np.inf, 4, 5]), "not_finite", "model", "row 3"),
        ({"missing": "error", **with_data(y=[1, None, 3, 4, 5])}, "not_finite", "model", "row 2"),
        ({"model": "z = a*x"}, "missing_variable", "model", "x (5 values)"),
        ({"model": "y = a*t + b"}, "invalid_formula", "model", "uses no variable"),
        ({"model": "y = a*X + b"}, "invalid_formula", "model", "only in case"),
        ({"model": "y = a*e^(-k*x)"}, "invalid_formula", "model", "exp("),
        ({"model": "log(y - 3) = a*x"}, "not_finite", "model", "row 1"),
        ({"params": {"c": 1}}, "unknown_parameter", "params.c", "'c'"),
        ({"params": {"a": {"min": 2, "max": 1}}}, "invalid_bounds", "params.a", "above"),
        ({"params": {"a": {"start": 0, "min": 1}}}, "invalid_start", "params.a.start", "outside"),
        ({"params": {"a": {"fixed": True}}}, "invalid_start", "params.a.start", "fixed"),
        ({"sigma": [1, 0, 0, 1, 1]}, "invalid_weights", "sigma", "2 rows"),
        ({"sigma": 1, "weights": 1}, "unsupported_combination", "weights", "only one"),
        (with_data(y=np.array(Y) * 1e-200), "invalid_data", "model", "units"),
        ({"sigma": 1e-200}, "invalid_data", "sigma", "units"),
        ({"where": "x > 9"}, "no_data", "where", "No row"),
        ({"derived": {"r": "a/c"}}, "unknown_parameter", "derived.r", "'c'"),
        ({"model": "y = x^k", "method": "qr"}, "unsupported_combination", "method", "linear"),
        ({"method": "levenberg"}, "unknown_method", "method", "levenberg_marquardt"),
        ({"sigmas": 1}, "unknown_field", "sigmas", "'sigma'"),
        ({"ridge": 1}, "unsupported_combination", "ridge", "smooths a spline"),
    ],
)
@pytest.mark.parametrize("meet", [solve, lambda r: precheck(parse_request(r), has_files=False)])
def test_bad_request_is_refused_with_its_cause(meet, fields, code, field, words):
    with pytest.raises(LsqError) as raised:
        meet(LINE | fields)
    assert (raised.value.code, raised.value.field) == (code, field)
    assert words in raised.value.detail


def test_with_files_only_the_formulas_can_be_checked_early():
    precheck(parse_request({"model": "z = a*t", "where": "kind == 'a'"}), has_files=True)
    with pytest.raises(LsqError, match="column 7"):
        precheck(parse_request({"model": "z = a*(t"}), has_files=True)


def test_linear_model_names_the_rows_where_a_term_is_not_finite():
    with pytest.raises(LsqError, match="row 1 "):
        solve(LINE | {"model": "y = a*log(x - 1) + b"})


@pytest.mark.parametrize(
    ("fields", "column"),
    [
        (LINE | {"model": "y = a*x^b"}, "error"),
        (LINE | {"method": "gauss_newton"}, "excess"),
        ({"residuals": ["u^2 - 2"]}, "projection"),
        (LINE | with_data(y=[Y, Y]) | {"batch": True}, "x"),
    ],
)
def test_a_column_that_cannot_be_recorded_is_refused(fields, column):
    request = fields | {"options": {"record": [column]}}
    for attempt in (solve, lambda each: precheck(parse_request(each), has_files=False)):
        with pytest.raises(LsqError) as refusal:
            attempt(request)
        assert refusal.value.code == "unsupported_combination"
        assert refusal.value.field == "options.record"


def test_total_least_squares_is_not_judged_by_the_ordinary_gradient():
    y = [2.6, 3.1, 6.9, 7.0, 10.4]
    result = solve(LINE | with_data(y=y) | {"method": "tls"})
    normal = np.linalg.svd(np.column_stack([X, np.ones(5), y]))[2][-1]
    assert coefficients(result) == pytest.approx(-normal[:2] / normal[2])
    assert "stopped_early" not in {warning.code for warning in result.warnings}


TABLE = b"Time (s),Rate (1/s)\n1,2\n2,4\n3,7\n"


@pytest.mark.parametrize(
    ("fields", "files", "hint"),
    [
        (LINE | {"method": "lm"}, None, "Did you mean 'levenberg_marquardt'?"),
        ({"model": "Rate = a*x"}, {"file": TABLE}, "Did you mean 'Rate (1/s)'?"),
        ({"model": "Rate = a*x"}, {"file": TABLE}, "write `Rate (1/s)` with its backticks"),
        ({"model": "y = a*x"}, {"data": TABLE}, "send it as 'file'"),
    ],
)
def test_a_near_miss_gets_a_hint(fields, files, hint):
    with pytest.raises(LsqError) as refusal:
        solve(fields, files=files)
    assert hint in refusal.value.detail
