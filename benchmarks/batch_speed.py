"""100,000 curves through `lsq_core.solve`, against loops over SciPy's and lmfit's fitters.

The loops are timed on the first curves and scaled up: their time is linear in the curves.
"""

import os
from functools import partial
from unittest import mock

import lmfit
import numpy as np
from scipy.optimize import least_squares

import lsq_core
from benchmarks.curve_families import FAMILIES, X
from benchmarks.measure import Report, fastest
from lsq_core.problem.losses import Huber

CURVES, BY_SCIPY, BY_LMFIT = 100_000, 1000, 100
CHECKED = np.linspace(0, CURVES - 1, 300).astype(int)


def on_one_core(request):
    with mock.patch.dict(os.environ, LSQ_THREADS="1"):
        return lsq_core.solve(request)


def lmfit_loop(family, y):
    model = lmfit.Model(family.function)
    params = model.make_params(**family.start)
    return [model.fit(row, params, x=X) for row in y]


def check(report, family, y, result):
    """Against SciPy with tight tolerances, on curves from all over the batch."""
    values, stderr = family.scipy_loop(y[CHECKED], ftol=1e-14, xtol=1e-14)
    found = [result.params[name] for name in family.start]
    distance = abs(np.transpose([each.value[CHECKED] for each in found]) - values) / stderr
    ratio = np.transpose([each.stderr[CHECKED] for each in found]) / stderr
    report.figure("  curves that did not converge", (~result.curves.converged).sum(), at_most=0)
    report.figure("  farthest value from SciPy's, in standard errors", distance.max(), at_most=1e-4)
    report.figure("  largest relative difference of errors", abs(ratio - 1).max(), at_most=1e-4)


def robust(report, family, request):
    """Against SciPy's `huber` at the scale that our residuals give."""
    (plain, _), (seconds, result) = fastest(
        partial(lsq_core.solve, request), partial(lsq_core.solve, request | {"loss": "huber"})
    )
    title = "  huber with estimated scales / the plain batch"
    report.figure(title, seconds / plain, at_most=5, note=f"{seconds:.2f} s")
    found, distances = [result.params[name] for name in family.start], []
    for row in CHECKED:
        y = request["data"]["y"][row]
        values, stderr = np.transpose([(each.value[row], each.stderr[row]) for each in found])
        scale = Huber().robust_scale(family.function(X, *values) - y, len(values))
        peer = least_squares(
            lambda at, y=y: family.function(X, *at) - y, [*family.start.values()],
            loss="huber", f_scale=scale, ftol=1e-14, xtol=1e-14, gtol=1e-14,
        )  # fmt: skip
        distances.append(abs(values - peer.x) / stderr)
    report.figure("    farthest value, in standard errors", np.max(distances), at_most=1e-3)
    report.figure("    curves that did not converge", (~result.curves.converged).sum())


def main():
    report = Report()
    for family in FAMILIES:
        request = family.request(CURVES)
        y = request["data"]["y"]
        (ours, result), (one_core, _), (scipy, _), (by_lmfit, _) = fastest(
            partial(lsq_core.solve, request),
            partial(on_one_core, request),
            partial(family.scipy_loop, y[:BY_SCIPY]),
            partial(lmfit_loop, family, y[:BY_LMFIT]),
        )
        scipy, by_lmfit = scipy * CURVES / BY_SCIPY, by_lmfit * CURVES / BY_LMFIT
        rates = f"{CURVES / ours:,.0f} fits/s against {CURVES / scipy:,.0f}"
        report.figure(f"{family.name}: times curve_fit", scipy / ours, at_least=250, note=rates)
        report.figure("  on one core", scipy / one_core, note=f"{CURVES / one_core:,.0f} fits/s")
        report.figure("  times lmfit", by_lmfit / ours, note=f"{CURVES / by_lmfit:,.0f} fits/s")
        check(report, family, y, result)
        robust(report, family, request)
    report.finish()


if __name__ == "__main__":
    main()
