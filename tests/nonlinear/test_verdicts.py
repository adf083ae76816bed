"""`converged` is said at minima, however degenerate, and nowhere else."""

import numpy as np
import pytest

from lsq_core.spec.errors import LsqError
from tests.nonlinear.local import NAMED, descend
from tests.nonlinear.mgh import PROBLEMS

X = np.linspace(-3, 3, 31)
WIGGLE = 0.01 * np.sin(40 * X + 1)


def fit(model, y, **params):
    return {"model": f"y = {model}", "data": {"x": X, "y": y}, "params": params}


def equations(*residuals, **params):
    return {"residuals": list(residuals), "params": params}


NO_MINIMUM = {
    "underflow": (fit("a*exp(-(x + 50)/tau) + c", 5 - X, a=1, tau=0.01, c=1), "flat in 'tau'"),
    "peak_off_the_data": (fit("a*exp(-(x - m)^2)", np.exp(-(X**2)), a=1, m=90), "flat in 'm'"),
    "product_at_zero": (fit("a*b*x + c", X + 1, a=0, b=0, c=0), "'a' and 'b'"),
    "equal_starts": (fit("exp(j*x) + exp(k*x)", 2 * np.cosh(X), j=0.1, k=0.1), None),
    "maximum": (equations("cos(p)", p=0), "flat in 'p'"),
    "ridge_of_symmetry": (equations("p", "q^2 - 1", "0.1*q", p=1, q=0), "saddle"),
    "levels_off": (equations("1 + 1/p^2", p=1), None),
    "limit_of_the_model": (fit("a*(1 - exp(-k*x))", X, a=1, k=1), None),
    "jump": (equations("where(p > 1, p, 9)", "q - 3", p=4, q=0.5), "not a smooth minimum"),
}
MINIMA = {
    "tiny_start": (equations("p - 3", p=1e-9), 0),
    "zero_start": (equations("p - 3e20", p=0), 0),
    "no_slope_at_the_minimum": (equations("p^2 + 1", p=0), 1),
    "double_root": (equations("(p - 1)^2", p=3), 0),
    "redundant": (fit("a*b*x", 2 * X + 1, a=1, b=1), 31),
    "fewer_equations": (equations("a^2 + b^2 - 4", a=1, b=3), 0),
    "amplitude_on_its_bound": (
        fit("a*exp(k*x)", -np.ones(31), a={"start": 1, "min": 0}, k=0), 31
    ),
    "infinite_slope_on_the_bound": (equations("sqrt(p) + 1", p={"start": 1, "min": 0}), 1),
    "all_fixed": (fit("a*x", X + 1, a={"start": 1, "fixed": True}), 31),
    "trial_outside_the_domain": (equations("log(p) + 9", p=50), 0),
    "offset_that_cancels": (
        equations("exp(k*x) + 1e4 - y", k=1) | {"data": {"x": X, "y": 1e4 + np.exp(X / 3)}}, 0
    ),
}  # fmt: skip


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("case", NO_MINIMUM)
def test_no_minimum_is_never_called_one(case, method):
    request, cause = NO_MINIMUM[case]
    minimum = descend(request, method, max_iter=180)
    stop = minimum.run.stop
    assert not stop.converged or minimum.cost < 1e-20
    assert cause is None or cause in stop.message


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("case", MINIMA)
def test_an_awkward_minimum_is_recognised(case, method):
    request, rss = MINIMA[case]
    minimum = descend(request, method)
    assert minimum.run.stop.converged
    assert minimum.cost == pytest.approx(rss, rel=1e-11, abs=1e-18)


@pytest.mark.parametrize("name", ["freudenstein_roth", "jennrich_sampson"])
def test_a_minimum_where_the_jacobian_is_singular_is_recognised(name):
    minimum = descend(PROBLEMS[name].request(), "levenberg_marquardt")
    assert minimum.run.stop.converged and minimum.cost > 1


@pytest.mark.parametrize("method", ["gauss_newton", "levenberg_marquardt"])
def test_parameters_that_have_run_to_infinity_are_not_an_answer(method):
    minimum = descend(PROBLEMS["bard"].request(10), method)
    assert minimum.cost == pytest.approx(17.4287, rel=1e-4) and not minimum.run.stop.converged


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_a_broken_line_may_have_its_corner_on_a_data_point(method):
    y = 1 + X - 2 * np.maximum(X - X[18], 0) + WIGGLE
    y[18] += 0.5
    minimum = descend(fit("a + b*x + c*max(x - m, 0)", y, a=0, b=0.5, c=-1, m=0.1), method)
    linear = np.linalg.lstsq(np.column_stack([X**0, X, np.maximum(X - X[18], 0)]), y)[0]
    assert minimum.run.stop.converged and "kink" in minimum.run.stop.message
    assert minimum.values == pytest.approx([*linear, X[18]], rel=1e-5)


def test_counts_that_are_all_zero_are_fitted_by_nothing():
    minimum = descend(fit("a*exp(k*x)", 0 * X, a=1, k=1) | {"loss": "poisson"})
    assert minimum.run.stop.converged and minimum.cost < 1e-6


def test_a_position_far_from_the_origin_is_found():
    far = 1.7e9
    request = fit("a*exp(-(x - m)^2)", 2 * np.exp(-(X**2)) + WIGGLE, a=1, m=0.5)
    near = descend(request).named
    request["data"]["x"], request["params"]["m"] = X + far, far + 0.5
    minimum = descend(request)
    assert minimum.run.stop.converged
    assert minimum.values == pytest.approx([near["a"], near["m"] + far], rel=0, abs=1e-6)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (equations("log(p)", p=-1), "residuals are not finite"),
        (equations("log(p)", p=-1) | {"loss": "cauchy"}, "residuals are not finite"),
        (equations("sqrt(p) - 1", p=0), "derivative by 'p'"),
        (fit("a*x", np.ones(31), a=1) | {"loss": "poisson"}, "positive everywhere"),
    ],
)
def test_a_start_that_cannot_be_used_is_explained(request_, cause):
    with pytest.raises(LsqError, match=cause) as raised:
        descend(request_)
    assert raised.value.code == "invalid_start"
