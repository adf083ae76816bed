"""Whole solves, from request to result: a million points, and sparse problems, against SciPy."""

import numpy as np
from scipy import optimize, sparse

import lsq_core
from benchmarks.measure import Report, fastest, peak_bytes
from lsq_core.runtime.control import Control
from lsq_core.solvers.nonlinear.solve import minimise
from lsq_core.spec.limits import MEBIBYTE
from lsq_core.spec.options import Options
from tests.nonlinear.local import prepared
from tests.nonlinear.sparse_problems import broyden_tridiagonal, survey

POINTS = 1_000_000
INEXACT = ("inexact_gauss_newton", "inexact_levenberg_marquardt")
MODELS = {
    "peak": (
        "a*exp(-(x - b)^2/(2*c^2)) + d",
        lambda x, a, b, c, d: a * np.exp(-((x - b) ** 2) / (2 * c**2)) + d,
        (3, 5.3, 0.8, 0.5),
        (2.5, 5, 1, 0.3),
    ),
    "two decays": (
        "a*exp(-b*x) + c*exp(-d*x)",
        lambda x, a, b, c, d: a * np.exp(-b * x) + c * np.exp(-d * x),
        (3, 2, 1, 0.3),
        (2, 3, 2, 0.5),
    ),
}


def long_fit(report, name):
    formula, function, truth, start = MODELS[name]
    x = np.linspace(0, 10, POINTS)
    y = function(x, *truth) + np.random.default_rng(0).normal(0, 0.05, POINTS)
    params = dict(zip("abcd", start, strict=True))
    request = {"model": formula, "data": {"x": x, "y": y}, "params": params}
    (ours, result), (theirs, (values, _)) = fastest(
        lambda: lsq_core.solve(request),
        lambda: optimize.curve_fit(function, x, y, start),
        repeats=5,
    )
    assert result.converged
    assert np.allclose([result.params[each].value for each in params], values, rtol=1e-5)
    note = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms"
    report.figure(f"{name}, a million points: × curve_fit", theirs / ours, at_least=4, note=note)
    problem = prepared(request)
    held = peak_bytes(
        lambda: minimise(problem, problem.parameters.start, "auto", Options(), Control())
    )
    note = f"{held / MEBIBYTE:.1f} MiB"
    report.figure(
        "  solver's memory ÷ the Jacobian's", held / (POINTS * 32), at_most=0.5, note=note
    )


def broyden(report, size):
    request, residuals = broyden_tridiagonal(size)

    def jacobian(p):
        return sparse.diags_array([-1.0, 3 - 4 * p, -2.0], offsets=[-1, 0, 1], shape=(size, size))

    def peer():
        return optimize.least_squares(
            lambda p: residuals(np.r_[0, p, 0]), np.full(size, -1.0), jacobian, gtol=1e-12
        )

    for method in INEXACT:
        asked = request | {"method": method}
        (ours, result), (theirs, known) = fastest(
            lambda r=asked: lsq_core.solve(r), peer, repeats=2
        )
        assert result.converged and np.allclose(result.params["p"].value[1:-1], known.x)
        note = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms"
        report.figure(f"Broyden, {size:,}, {method}: × SciPy", theirs / ours, note=note)


def network(report, side):
    request, truth = survey(side)
    for method in INEXACT:
        asked = request | {"method": method}
        [(seconds, result)] = fastest(lambda r=asked: lsq_core.solve(r), repeats=1)
        assert result.converged and np.allclose(result.params["px"].value, truth[0], atol=1e-9)
        held = peak_bytes(lambda r=asked: lsq_core.solve(r)) / MEBIBYTE
        report.figure(f"survey, {truth.size:,}, {method}: s", seconds, note=f"{held:.0f} MiB")


def main():
    report = Report()
    for name in MODELS:
        long_fit(report, name)
    for size, side in ((10_000, 71), (100_000, 224)):
        broyden(report, size)
        network(report, side)
    report.finish()


if __name__ == "__main__":
    main()
