"""Every entry of the library, by its own example: nothing here names a model."""

import runpy
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize

from lsq_core import solve
from lsq_core.spec.library import library
from tests.library.curves import MODELS, curve, drawn, response_of
from tests.reference import ROOT

FAR = 1e4  # spans of the data


class Measured:
    """Each method measures the derived value of its name on the curve."""

    def __init__(self, name, values, x):
        self.f = lambda at: curve(name, values, np.asarray(at, float))
        self.first, self.last = x[0], x[-1]
        self.least = -np.inf if library()[name].domain == "all" else 0.0
        self.grid = np.linspace(x[0], x[-1], 20_001)

    def summit(self, f):
        at = self.grid[np.argmax(f(self.grid))]
        step = self.grid[1] - self.grid[0]
        bounds = (at - step, at + step)
        return optimize.minimize_scalar(lambda x: -f(x), bounds=bounds, options={"xatol": 1e-10}).x

    def crossing(self, level, low, high):
        return optimize.brentq(lambda x: self.f(x) - level, low, high, xtol=1e-20)

    def slope(self, x):
        return (self.f(x + 1e-5) - self.f(x - 1e-5)) / 2e-5

    def integral(self, f):
        cuts = [self.least, *np.linspace(self.first, self.last, 5), np.inf]
        return sum(integrate.quad(f, *ends)[0] for ends in pairwise(cuts))

    def x_peak(self):
        return self.summit(self.f)

    def height(self):
        return self.f(self.x_peak())

    def fwhm(self):
        half, at = self.height() / 2, self.x_peak()
        return self.crossing(half, at, self.last) - self.crossing(half, self.first, at)

    def area(self):
        if self.f(self.grid).min() < 1e-7 * self.height() < self.f(FAR * 1.2345) * 1e5:
            # A tail that ripples defeats quadrature; to first order, it falls as 1/x².
            x = np.linspace(-FAR, FAR, 400_001)
            return 2 * np.trapezoid(self.f(x), x) - np.trapezoid(self.f(x / 2), x / 2)
        return self.integral(self.f)

    def mean(self):
        return self.integral(lambda x: x * self.f(x)) / self.area()

    def deviation(self):
        mean = self.mean()
        return np.sqrt(self.integral(lambda x: (x - mean) ** 2 * self.f(x)) / self.area())

    def half_life(self):
        return self.crossing(self.f(0) / 2, 0, self.last)

    def terminal_half_life(self):
        return self.last * np.log(2) / np.log(self.f(self.last) / self.f(2 * self.last))

    def doubling_time(self):
        return self.crossing(2 * self.f(0), 0, self.last)

    def mean_lifetime(self):
        return self.integral(self.f) / self.f(0)

    def initial_slope(self):
        return self.slope(0)

    def max_slope(self):
        return self.slope(self.summit(lambda x: abs(self.slope(x))))

    def lag(self):
        at = self.summit(self.slope)
        return at - self.f(at) / self.slope(at)

    def x_half(self):
        return self.crossing(self.f(1e12) / 2, self.first, self.last)

    def log_ec50(self):
        return np.log10(self.crossing((self.f(0) + self.f(1e30)) / 2, self.first, self.last))

    def ec50(self):
        return 10 ** self.crossing((self.f(-FAR) + self.f(FAR)) / 2, self.first, self.last)

    def period(self):
        at = np.flatnonzero(np.diff(np.sign(self.f(self.grid))))
        one, other = (self.crossing(0, *self.grid[at[k] : at[k] + 2]) for k in (0, 2))
        return other - one

    def quality(self):
        return np.pi / np.log(self.f(0.1) / self.f(0.1 + self.period()))

    def capacitance(self):
        return (1 / self.f(7.0)).imag / (2 * np.pi * 7.0)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_recovers_its_parameters_and_measures_its_curve(name):
    for seed in range(2):
        data, truth = drawn(name, seed, noise=0.002)
        result = solve({"model": f"{response_of(name)} = {name}(x)", "data": data})
        assert result.converged
        assert {each.code for each in result.warnings} <= {"multiple_minima"}
        for key, value in truth.items():
            assert abs(result.params[key].value - value) < 4 * result.params[key].stderr, key
            assert result.params[key].stderr < 0.1 * abs(value), key
    measured = Measured(name, {key: result.params[key].value for key in truth}, data["x"])
    assert [*result.derived] == [*library()[name].derived]
    for key, estimate in result.derived.items():
        assert estimate.value == pytest.approx(getattr(measured, key)(), 1e-6), key
        assert estimate.stderr > 0


@pytest.mark.parametrize("name", [name for name in MODELS if library()[name].symmetries])
def test_a_start_on_the_other_branch_ends_in_the_convention(name):
    data, truth = drawn(name, 0)
    request = {"model": f"y = {name}(x)", "data": data}
    usual = solve(request)
    for symmetry in library()[name].symmetries:
        values = {key: each.value for key, each in usual.params.items()}
        held = {key: {"start": value, "fixed": True} for key, value in values.items()}
        images = {f"new_{key}": text for key, text in symmetry.then.items()}
        moved = solve(request | {"params": held, "derived": images}).derived
        start = values | {key: moved[f"new_{key}"].value for key in symmetry.then}
        assert curve(name, start, data["x"]) == pytest.approx(curve(name, values, data["x"]))
        found = solve(request | {"params": start})
        for key in truth:
            assert found.params[key].value == pytest.approx(values[key], 1e-6)


def test_the_manual_lists_the_entries():
    script = runpy.run_path(str(ROOT / "scripts" / "make_library_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run the script"
