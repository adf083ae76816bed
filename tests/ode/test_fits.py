"""Fits of differential equations: known answers, many curves, and what must not go unsaid."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from lsq_core import LsqError, solve
from lsq_core.dispatch.predict import predict
from lsq_core.search.dynamics import explore
from lsq_core.search.dynamics.slopes import matched_to_slopes
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.prediction import PredictRequest
from service.plots.fit import fit_figure
from tests.ode.families import FAMILIES, by_scipy, draw_case
from tests.reference import reference_path
from tests.search.fits import noisy, values, warnings
from tests.solutions import solved

T = np.linspace(0.25, 10, 40)
DECAY = noisy(3 * np.exp(-0.5 * T), 0.02)
ABSORPTION = "dG/dTime = -ka*G; dC/dTime = ka*G - ke*C; G(0) = Dose; conc = C/V"


def fit(model, y=DECAY, t=T, data=None, **fields):
    return solve({"model": model, "data": {"t": t, "y": y} | (data or {}), **fields})


def predicted(solution, request):
    return predict(solution.result, solution.arrays, request)


def errors(result):
    return {name: each.stderr for name, each in result.params.items()}


def test_gas_oil():
    model = "dA/dt = -(k1 + k3)*A^2; dB/dt = k1*A^2 - k2*B; A(0) = 1"
    result = solve({"model": model}, files=[reference_path("kinetics", "gasoil.csv")])
    assert result.rss == approx(5.2365958e-3, rel=5e-8)
    assert values(result) == approx({"k1": 11.84674, "k2": 8.34452, "k3": 1.00144}, abs=2e-5)
    assert errors(result) == approx({"k1": 0.3264, "k2": 0.3078, "k3": 0.3493}, abs=1e-4)


def test_pinene():
    model = [
        "dA/dt = -(k1 + k2)*A", "dB/dt = k1*A", "dC/dt = k2*A - (k3 + k4)*C + k5*E", "dD/dt = k3*C",
        "dE/dt = k4*C - k5*E", "A(0) = 100",
    ]  # fmt: skip
    result = solve({"model": model}, files=[reference_path("kinetics", "pinene.csv")])
    assert result.rss == approx(19.872167, rel=3e-7)
    rates = np.array([5.92585, 2.96340, 2.04728, 27.4468, 3.99795]) * 1e-5
    assert [*values(result).values()] == approx(rates, rel=2e-5)


@pytest.mark.parametrize("params", [{}, {"ka": {"shared": True}}], ids=["alone", "shared"])
def test_theophylline_as_two_equations_is_the_closed_form(params):
    closed = "conc = Dose*ka/(V*(ka - ke))*(exp(-ke*Time) - exp(-ka*Time))"
    ode, exact = (
        solve(
            {"model": model, "group_by": "Subject", "params": params},
            files=[reference_path("bio", "Theoph.csv")],
        )
        for model in (ABSORPTION, closed)
    )
    assert ode.converged and warnings(ode).keys() == warnings(exact).keys()
    for name, each in exact.params.items():
        assert_allclose(ode.params[name].value, each.value, rtol=1e-5)
        assert_allclose(ode.params[name].stderr, each.stderr, rtol=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_draw_of_each_family_needs_no_starts(name):
    case = draw_case(name, 2000)
    assert case.is_solved_by(solve(case.request))


def test_a_rate_may_be_negative():
    assert values(fit("dy/dt = k*y; y(0) = a")) == approx({"k": -0.5, "a": 3}, rel=0.03)


def test_a_quotient_of_columns_keeps_its_meaning():
    solution = solved({"model": "dy/dt = a*x", "data": {"dy": 6 * T, "dt": 0 * T + 2, "x": T}})
    assert values(solution.result) == approx({"a": 3})
    assert predicted(solution, PredictRequest(data={"x": [2]})).value == approx([6])


def test_a_fixed_product_of_parameters_has_no_errors_and_the_rate_keeps_its_own():
    result, plain = fit("dA/dt = -k*A; A(0) = a; y = g*A"), fit("y = a*exp(-k*t)")
    assert result.converged and "unidentifiable" in warnings(result)
    assert np.isnan([result.params[name].stderr for name in "ag"]).all()
    assert result.params["k"].stderr == approx(plain.params["k"].stderr, rel=1e-4)


class TestPrecision:
    Y = np.exp(noisy(-2.2 * T, 0.001))  # nine decades

    @pytest.mark.parametrize("how", ["alone", "batch", "shared"])
    @pytest.mark.parametrize(
        ("response", "fields"), [("log(y) = log({})", {}), ("y = {}", {"sigma": "0.001*y"})]
    )
    def test_the_tail_of_a_decay_is_followed(self, response, fields, how):
        y = self.Y if how == "alone" else np.tile(self.Y, (2, 1))
        params = {"a": 1.1, "k": {"start": 2.19, "shared": how == "shared"}}
        result, exact = (
            fit(model, y, batch=how != "alone", params=params, **fields)
            for model in (
                "dA/dt = -k*A; A(0) = a;" + response.format("A"),
                response.format("a*exp(-k*t)"),
            )
        )
        assert result.converged and not result.warnings
        k, true = result.params["k"], exact.params["k"]
        assert np.all(abs(k.value - true.value) < 0.01 * true.stderr)
        assert_allclose(k.stderr, true.stderr, rtol=1e-3)

    def test_a_given_tolerance_stands_with_a_warning(self):
        result = fit("dy/dt = -k*y; y(0) = a", noisy(np.exp(-T), 1e-6), options={"ode_rtol": 1e-4})
        assert "ode_rtol" in warnings(result)["ill_conditioned"]

    def test_data_without_noise_converge(self):
        result = fit("dy/dt = -k*y; y(0) = a", 3 * np.exp(-0.5 * T))
        assert result.converged and not result.warnings
        assert values(result) == approx({"k": 0.5, "a": 3}, rel=1e-8)


def dosed(times, k, doses):
    return sum(amount * np.exp(-k * (times - at)) * (times > at) for at, amount in doses)


SCHEDULES = ([(0, 2), (3, 1), (6, 1)], [(1, 4)], [(0, 1), (5, 3)])
RATES = (0.3, 0.5, 0.8)
DOSED = np.array([dosed(T, k, doses) for k, doses in zip(RATES, SCHEDULES, strict=True)])


def lists(width):
    """The times and the amounts, a row a curve, with blanks at the end."""
    table = np.full((3, width, 2), np.nan)
    for row, doses in zip(table, SCHEDULES, strict=True):
        row[: len(doses)] = doses
    return {"when": table[..., 0], "dose": table[..., 1]}


def in_a_batch():
    return {"data": {"t": T, "y": DOSED} | lists(3), "batch": True}


def beside_the_data():
    data = {"t": np.tile(T, 3), "y": DOSED.ravel(), "id": np.repeat([0, 1, 2], len(T))}
    return {
        "data": data | {key: each.ravel() for key, each in lists(len(T)).items()},
        "group_by": "id",
    }


def in_rows_of_their_own():
    rows = [
        (at, np.nan, amount, curve) for curve, doses in enumerate(SCHEDULES) for at, amount in doses
    ]
    rows += [(t, y, 0, curve) for curve, ys in enumerate(DOSED) for t, y in zip(T, ys, strict=True)]
    data = dict(zip(("t", "y", "dose", "id"), np.transpose(rows), strict=True))
    return {"model": "dy/dt = -k*y; y(t) += f*dose", "data": data, "group_by": "id"}


@pytest.mark.parametrize("layout", [in_a_batch, beside_the_data, in_rows_of_their_own])
def test_each_curve_has_its_own_doses(layout):
    solution = solved({"model": "dy/dt = -k*y; y(when) += f*dose"} | layout())
    assert_allclose(solution.result.params["k"].value, RATES, rtol=1e-6)
    assert_allclose(solution.result.params["f"].value, 1, rtol=1e-6)
    later = predicted(solution, PredictRequest(data={"t": [12.0]}, curve=2))
    assert later.value == approx(dosed(np.array([12.0]), 0.8, SCHEDULES[2]), rel=1e-5)


def test_a_time_that_each_row_repeats_belongs_to_its_experiment():
    when = np.repeat([2.0, 5.0], len(T))
    y = np.append(dosed(T, 0.4, [(2, 3)]), dosed(T, 0.4, [(5, 3)]))
    result = fit("dy/dt = -k*y; y(when) += d", y, np.tile(T, 2), {"when": when})
    assert values(result) == approx({"k": 0.4, "d": 3}, rel=1e-6)


def test_a_curve_has_the_same_answer_in_a_large_batch_and_alone():
    rng, model = np.random.default_rng(1), "dy/dt = -V*y/(K + y); y(0) = y0"
    y = 4 * np.exp(-rng.uniform(0.2, 0.5, (60, 1)) * T * (1 + T / 30)) + rng.normal(
        0, 0.03, (60, 40)
    )
    y[7, 3:9] = np.nan
    batch = fit(model, y, batch=True)
    for curve in (0, 7, 59):
        for name, alone in fit(model, y[curve]).params.items():
            assert abs(batch.params[name].value[curve] - alone.value) < 1e-3 * alone.stderr


def test_a_state_that_was_not_measured_is_predicted_and_drawn():
    request = {"model": ABSORPTION, "where": "Subject == 1"}
    solution = solved(
        request | {"data": pandas.read_csv(reference_path("bio", "Theoph.csv")).to_dict("list")}
    )
    ka = solution.result.params["ka"]
    gut = predicted(solution, PredictRequest(data={"Time": [1.0]}, response="G"))
    assert gut.value == approx([4.02 * np.exp(-ka.value)], rel=1e-6)
    assert np.ptp(gut.ci95) == approx(gut.value[0] * np.ptp(ka.ci95), rel=1e-5)
    assert gut.pi95 is None
    doubled = predicted(solution, PredictRequest(data={"Time": [1.0], "Dose": 8.04}, response="G"))
    assert doubled.value == approx(2 * gut.value)
    times, drawn = fit_figure(solution, PlotOptions(response="G")).axes[0].lines[0].get_data()
    assert_allclose(drawn, 4.02 * np.exp(-ka.value * times), atol=1e-6)


def test_a_variable_that_follows_the_time_is_a_slip_and_its_remedy_works():
    heat = 1 + T / 5
    y = noisy(3 * np.exp(-0.2 * (1.05 * 0.25 + T - 0.25 + (T**2 - 0.25**2) / 10)), 0.001)
    slip = fit("dy/dt = -k*heat*y; y(0) = a", y, data={"heat": heat})
    assert "interp(t, t, heat)" in warnings(slip)["possible_slip"]
    result = fit("dy/dt = -k*interp(t, t, heat)*y; y(0) = a", y, data={"heat": heat})
    assert not result.warnings and values(result) == approx({"k": 0.2, "a": 3}, rel=1e-3)


def test_a_trial_that_blows_up_is_only_rejected():
    y = noisy(1 / (1 - T / 10.3), 0.01)
    result = fit("dy/dt = k*y^2; y(0) = 1", y, params={"k": 0.01}, method="levenberg_marquardt")
    assert result.converged and values(result) == approx({"k": 1 / 10.3}, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "start", "message"),
    [
        ("dy/dt = k*y^2; y(0) = 1", 0.25, r"cannot pass t = 4, where y = \d"),
        ("dy/dt = k*v; dv/dt = -k*y; y(0) = 1", 1e6, "had taken 200,000 steps by t = "),
    ],
)
def test_a_start_that_fails_names_the_time_and_the_state(model, start, message):
    with pytest.raises(LsqError, match=message):
        fit(model, params={"k": start}, method="marquardt")


def test_cancel_is_honoured_inside_an_integration():
    """Each of 4,000 trajectories would take its 200,000 steps, which is minutes in all."""
    times, asked = np.full(4000, 10.0), []
    request = {
        "model": "dy/dt = k*w*v; dv/dt = -k*w*y; y(0) = 1", "params": {"k": 1e6},
        "data": {"t": times, "y": times, "w": np.linspace(1, 2, 4000)}, "method": "marquardt",
    }  # fmt: skip
    with pytest.raises(LsqError, match="stopped before its end"):
        solve(request, monitor=lambda _: asked.append(1) or True)
    assert len(asked) == 1


REFUSED = {
    "dy/dt = -k*y; dy/dt = a": "two differential equations",
    "dy/dt = -k*y; dB/dx = y": "one variable of time",
    "dy/ds = -k*y": "'s' names the column of times",
    "dA/dt = -k*A; A(0) = 1": "Nothing is fitted: there is no column of 'A'",
    "dy/dt = -k*y; y(0) = 1; y(0) = 2": "two initial values",
    "dy/dt = -k*y; dB/dt = y; y(0) = 1; B(2) = 2": "all are at one time",
    "dy/dt = -k*y; y(t0) = 1": "An initial value is at a number",
    "dy/dt = -k*y; y(0) = y": "cannot hold the state 'y'",
    "dy/dt = -k*y; y(0) = t": "cannot hold the time",
    "dy/dt = -k*y; y(-1) += 1": "before the equations start",
    "dy/dt = -k*y; y(1) = 3": "there is a row at 0.25",
    "dy/dt = where(y > 1, -k, 0); y(0) = 3": "switches on the state 'y'",
    "dy/dt = k*(mod(t, P) < 1)": "times that depend on parameters",
    "dy/dt = k*conv(t, t)": "no conv or integral",
    "y' = -k*y": "as in dy/dt",
    "d(y)/dt = -k*y": "Write this as dy/dt",
    "d2y/dt2 = -k*y": "second order as two",
    "dy/dt = -k*y(t)": "Write the state alone",
    "dy/dt = -k*y; Y(0) = 3": "'Y' has no equation",
    "dy/dt = 1j*k*y": "A state is real",
}


@pytest.mark.parametrize("model", REFUSED)
def test_what_cannot_be_meant_is_refused_with_its_cause(model):
    with pytest.raises(LsqError) as refusal:
        fit(model)
    assert REFUSED[model] in refusal.value.detail


@pytest.mark.parametrize(
    ("model", "fields", "cause"),
    [
        ("y = a*t", {"options": {"ode_rtol": 1e-6}}, "the model has none"),
        ("dy/dt = -k*y", {"params": {"y": 1}}, r"write y\(0\) = y0"),
        ("dy/dt = -k*y; y(0) = a", {"sigma_x": {"t": 0.1}}, "rrors in x"),
    ],
)
def test_fields_that_make_no_sense_are_refused(model, fields, cause):
    with pytest.raises(LsqError, match=cause):
        fit(model, **fields)


def test_a_prediction_beyond_a_pole_says_why_it_is_empty():
    solution = solved({"model": "dy/dt = k*y^2; y(0) = 1", "data": {"t": T, "y": 1 / (1 - T / 20)}})
    found = predicted(solution, PredictRequest(data={"t": [10, 30]}))
    assert_allclose(found.value, [2, np.nan], rtol=1e-6)
    assert "cannot pass t = 20, where y = " in found.warnings[0].detail


def test_a_prediction_cannot_take_for_ever(monkeypatch):
    solution = solved(
        {"model": "dy/dt = -k*w*y; y(0) = 3", "data": {"t": T, "y": DECAY, "w": T**0}}
    )
    monkeypatch.setattr("lsq_core.dispatch.predict._MOST_SECONDS", 0)
    with pytest.raises(LsqError, match="took more than 0 s"):
        predicted(solution, PredictRequest(data={"t": T}))


@pytest.mark.parametrize(
    ("model", "shift", "remedy"),
    [("dy/dt = -k*y", 0, "y(0) = y0"), ("dy/dt = -k*y; y(0) = a", 120, "y(120.25) = ")],
)
def test_a_missing_or_distant_start_is_a_slip(model, shift, remedy):
    assert remedy in warnings(fit(model, t=T + shift, options={"max_iter": 1}))["possible_slip"]


@pytest.mark.parametrize(("constraint", "ka"), [("ka > ke", 1.77741), ("ka < ke", 0.0539545)])
def test_a_constraint_chooses_the_branch(constraint, ka):
    request = {"model": ABSORPTION, "where": "Subject == 1", "constraints": [constraint]}
    result = solve(request, files=[reference_path("bio", "Theoph.csv")])
    assert not result.warnings and result.params["ka"].value == approx(ka, rel=1e-5)


def test_a_tank_that_runs_empty():
    y = noisy(np.maximum(2 - T / 4, 0) ** 2, 0.01)
    result = fit("dy/dt = -k*sqrt(max(y, 0)); y(0) = a", y)
    exact = fit("y = max(sqrt(a) - k*t/2, 0)^2", y)
    assert result.converged and values(result) == approx(values(exact), rel=1e-5)


def test_slopes_alone_come_near_the_answer(monkeypatch):
    found, truth = [], {"a": 1.2, "b": 1.1, "c": 0.8}
    times = np.linspace(0, 30, 150)
    H, L = by_scipy(lambda h, v: [(1.2 - 1.1 * v) * h, (1.1 * h - 0.8) * v], [2, 0.6], times)
    monkeypatch.setattr(
        explore, "matched_to_slopes",
        lambda *given: found.append(matched_to_slopes(*given)) or found[-1],
    )  # fmt: skip
    model = "dH/dt = a*H - b*H*L; dL/dt = b*H*L - c*L; H(0) = H0; L(0) = L0"
    solve({"model": model, "data": {"t": times, "H": noisy(H, 0.02), "L": noisy(L, 0.02)}})
    assert found[0][0] == approx([*truth.values(), 2, 0.6], rel=0.15)


def test_a_noise_level_for_each_response_settles():
    z = 3 - 3 * np.exp(-0.5 * T) + 0.2 * np.sin(97 * T**2)
    data = {"z": np.array([z, z + 0.01])}
    fields = {"batch": True, "errors": "per_response", "params": {"k": {"shared": True}}}
    result, exact = (
        fit(model, np.array([DECAY, DECAY]), data=data, **fields)
        for model in ("dy/dt = -k*y; dz/dt = k*y; y(0) = a", "y = a*exp(-k*t); z = a - a*exp(-k*t)")
    )
    assert result.converged
    assert result.params["k"].value == approx(exact.params["k"].value, rel=1e-6)


def test_a_batch_too_long_for_its_rough_steps_is_fitted_all_the_same():
    times = np.linspace(0.1, 600, 500)
    y = np.tile(noisy(np.cos(2 * times), 0.05), (2, 1))
    model = "dy/dt = v; dv/dt = -w^2*y; y(0) = 1"
    result, exact = (
        fit(each, y, times, batch=True, params={"w": 2.0001}) for each in (model, "y = cos(w*t)")
    )
    assert_allclose(result.params["w"].value, exact.params["w"].value, rtol=1e-8)
    assert result.history["rss"][0] == approx(exact.history["rss"][0], rel=1e-4)
