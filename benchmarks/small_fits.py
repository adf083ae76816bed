"""A fit of 50 points: in-process against `curve_fit`, and by the command against an import.

python -m benchmarks.small_fits
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import lsq_core
from benchmarks.measure import Report, fastest
from lsq_core.warmup import warm_up

MODEL, STARTS = "y = a*exp(-k*t) + c", {"a": 3.0, "k": 1.0, "c": 0.5}
T = np.linspace(0, 5, 50)
Y = 4 * np.exp(-0.7 * T) + 1 + np.random.default_rng(0).normal(0, 0.05, len(T))


def by_scipy(**tolerances):
    return curve_fit(
        lambda t, a, k, c: a * np.exp(-k * t) + c, T, Y, [*STARTS.values()], **tolerances
    )


def check(report, values):
    exact, covariance = by_scipy(ftol=1e-14, xtol=1e-14)
    distance = max(abs(values - exact) / np.sqrt(np.diag(covariance)))
    report.figure("  farthest value from SciPy's, in standard errors", distance, at_most=1e-4)


def in_process(report):
    request = {"model": MODEL, "params": STARTS, "data": {"t": T, "y": Y}}
    (ours, result), (theirs, _) = fastest(partial(lsq_core.solve, request), by_scipy, repeats=500)
    note = f"{ours * 1e3:.2f} ms against {theirs * 1e3:.2f} ms"
    report.figure("A small fit / curve_fit", ours / theirs, at_most=5, note=note)
    check(report, [result.params[name].value for name in STARTS])


def by_command(report, folder):
    path = Path(folder, "decay.csv")
    np.savetxt(path, np.column_stack([T, Y]), delimiter=",", header="t,y", comments="")
    run = partial(subprocess.run, check=True, capture_output=True)
    (ours, ended), (theirs, _) = fastest(
        partial(run, [Path(sys.executable).with_name("lsq"), "solve", path, "-m", MODEL, "--json"]),
        partial(run, [sys.executable, "-c", "import scipy.optimize"]),
        repeats=7,
    )
    note = f"{ours:.2f} s against {theirs:.2f} s"
    report.figure("lsq solve / importing scipy.optimize", ours / theirs, at_most=3, note=note)
    found = json.loads(ended.stdout)["params"]
    check(report, [found[name]["value"] for name in STARTS])


def main():
    report = Report()
    warm_up()
    in_process(report)
    with tempfile.TemporaryDirectory() as folder:
        by_command(report, folder)
    report.finish()


if __name__ == "__main__":
    main()
