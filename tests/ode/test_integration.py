"""Solutions and their derivatives, against closed forms and SciPy's integrators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from tests.ode.models import assert_rows_close, by_complex_steps, jacobian

T = np.linspace(0, 10, 41)
layouts = pytest.mark.parametrize("together", [False, True])


def after(time):
    """The time since then, and zero before."""
    return np.where(np.real(time) < T, T - time, 0)


def filled(k, time):
    return (1 - np.exp(-k * after(time))) / k


CLOSED_FORMS = {
    "chain": (
        "dA/dt = -k*A; dB/dt = k*A - q*B; A(0) = a; y = g*B + c",
        {"k": 2, "q": 0.3, "a": 5, "g": 1.5, "c": 0},
        lambda k, q, a, g, c: g * a * k / (k - q) * (np.exp(-q * T) - np.exp(-k * T)) + c,
    ),
    "stiff chain": (
        "dA/dt = -k*A; dB/dt = k*A - q*B; A(0) = a; y = B",
        {"k": 0.4, "q": 3e8, "a": 5},
        lambda k, q, a: a * k / (k - q) * (np.exp(-q * T) - np.exp(-k * T)),
    ),
    "stiff and forced": (
        "dy/dt = -1e6*(y - a*sin(w*t)) + a*w*cos(w*t)", {"a": 2, "w": 3},
        lambda a, w: a * np.sin(w * T),
    ),
    "logistic": (
        "dy/dt = r*y*(1 - y/K); y(0) = y0", {"r": 3, "K": 7, "y0": 1e-6},
        lambda r, K, y0: K / (1 + (K / y0 - 1) * np.exp(-r * T)),
    ),
    "jumps at fitted times": (
        "dy/dt = -k*y; y(lag + 4) += 2*d; y(lag) += d; y(7.1) -= 1", {"k": 0.5, "lag": 0.6, "d": 3},
        lambda k, lag, d: sum(
            amount * np.exp(-k * after(time)) * (np.real(time) < T)
            for time, amount in ((lag, d), (lag + 4, 2 * d), (7.1, -1))
        ),
    ),
    "infusion of a fitted length": (
        "dy/dt = where(t < D, R, 0) - k*y", {"k": 0.5, "D": 3.1, "R": 2},
        lambda k, D, R: R * (filled(k, 0) - filled(k, D)),
    ),
    "ramp": ("dy/dt = a*max(t - s, 0)", {"a": 2, "s": 3.3}, lambda a, s: a * after(s) ** 2 / 2),
    "a narrow pulse": (
        "dy/dt = a*exp(-((t - 6.1)/0.02)^2)", {"a": 3},
        lambda a: a * 0.02 * np.sqrt(np.pi) * (T > 6.1),
    ),
    "twelve stages": (
        "; ".join(f"dX{i + 1}/dt = k*(X{i} - X{i + 1})" for i in range(12)) + "; dX0/dt = -k*X0"
        "; X0(0) = 1; y = X12",
        {"k": 2}, lambda k: (k * T) ** 12 * np.exp(-k * T) / 479_001_600,
    ),
    "an earlier start": (
        "dy/dt = -k*y; y(-2) = a", {"k": 0.3, "a": 2},
        lambda k, a: a * np.exp(-k * (T + 2)),
    ),
}  # fmt: skip


@layouts
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_values_and_derivatives_match_the_closed_form(name, together):
    text, values, function = CLOSED_FORMS[name]
    exact = by_complex_steps(function, values)
    assert_rows_close(jacobian(text, values, T, together), exact, 3e-6)
    assert_rows_close(jacobian(text, values, T, together, rtol=1e-11), exact, 1e-9)


NONLINEAR = {
    "Robertson": (
        "dA/dt = c*y*C - a*A; dy/dt = a*A - c*y*C - b*y^2; dC/dt = b*y^2; A(0) = 1",
        {"a": 0.04, "b": 3e7, "c": 1e4}, np.geomspace(1e-5, 1e5, 30), [1, 0, 0], "LSODA",
        lambda _, z, a, b, c: [
            c * z[1] * z[2] - a * z[0], a * z[0] - c * z[1] * z[2] - b * z[1] ** 2, b * z[1] ** 2,
        ],
    ),
    "van der Pol": (
        "dv/dt = m*(1 - y^2)*v - y; dy/dt = v; y(0) = 2", {"m": 1000.0},
        np.linspace(1, 700, 20), [0, 2], "LSODA",
        lambda _, z, m: [m * (1 - z[1] ** 2) * z[0] - z[1], z[0]],
    ),
    "Lotka and Volterra": (
        "dx/dt = a*x - x*y; dy/dt = x*y - c*y; x(0) = 3; y(0) = 1", {"a": 1.2, "c": 0.8},
        np.linspace(0.1, 25, 40), [3, 1], "DOP853",
        lambda _, z, a, c: [(a - z[1]) * z[0], (z[0] - c) * z[1]],
    ),
}  # fmt: skip


@layouts
@pytest.mark.parametrize("name", NONLINEAR)
def test_both_methods_agree_with_scipy_at_tight_tolerances(name, together):
    text, values, times, start, method, slopes = NONLINEAR[name]
    point, span = np.array([*values.values()]), (0, times[-1])

    def solution(at):
        return solve_ivp(slopes, span, start, method, times, args=at, rtol=1e-12, atol=1e-18).y[1]

    found = jacobian(text, values, times, together, rtol=1e-11)
    steps = 1e-4 * np.diag(point)
    differences = [(solution(point + h) - solution(point - h)) / (2 * h.sum()) for h in steps]
    assert_rows_close(found[-1:], solution(point)[None], 1e-9)
    assert_rows_close(found[:-1], np.array(differences), 1e-4)


@pytest.mark.parametrize(("second", "amount"), [(2.0**-40, 2.0**60), (2.0**30, 2.0**-70)])
def test_units_change_nothing(second, amount):
    text = "dA/dt = -k*A*y; dy/dt = k*A*y - q*y; A(0) = a; y(0) = b"
    values = {"k": 2, "q": 0.5, "a": 1, "b": 1e-3}
    units = np.array([1 / (second * amount), 1 / second, amount, amount])
    other = dict(zip(values, units * [*values.values()], strict=True))
    scaled = jacobian(text, other, T * second) * np.append(units, 1)[:, None] / amount
    assert_allclose(scaled, jacobian(text, values, T), rtol=1e-12, atol=1e-14)


def test_times_may_be_unsorted_and_repeated_and_a_row_sees_the_value_before_a_jump():
    times = np.array([3.0, 0, 2, 2, 1, 0])
    found = jacobian("dy/dt = a; y(0) += 10; y(2) += 100", {"a": 1}, times)
    assert_allclose(found[-1], [113, 0, 12, 12, 11, 0])


def test_a_table_drives_an_equation():
    knots, levels = np.array([0.0, 2, 2.5, 7]), np.array([0.0, 4, -1, 3])
    found = jacobian("dy/dt = a*interp(t, knots, levels)", {"a": 2}, T, knots=knots, levels=levels)
    heights = np.interp(T, knots, levels)  # the knots are among the times
    assert_allclose(found[0, 1:], np.cumsum(heights[1:] + heights[:-1]) / 8, atol=1e-12)


@layouts
def test_there_is_no_value_beyond_a_pole(together):
    found = jacobian("dy/dt = k*y^2; y(0) = 1", {"k": 1 / 4.1}, T, together)[-1]
    assert_allclose(found, np.where(T < 4.1, 1 / (1 - T / 4.1), np.nan), rtol=1e-5)
