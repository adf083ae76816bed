"""Impedance spectra, spots and a lifetime, against SciPy from the same starts.

SciPy's loops are timed on the first curves and scaled up. An argument sets the number of curves.
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize, signal

import lsq_core
from benchmarks.measure import Report, fastest
from tests.fitting.kinds import CIRCUIT, LIFETIME
from tests.reference import reference_path

BY_SCIPY, CHECKED = 300, 50
SCIPYS_TOLERANCE = 1.49012e-8
TIGHT = {"ftol": 1e-14, "xtol": 1e-14}


def impedance(f, R0, R1, C1, R2, Aw, C2):
    w = 2 * np.pi * f
    z = R0 + 1 / (1 / R1 + 1j * w * C1) + 1 / (1 / (R2 + Aw * (1 - 1j) / np.sqrt(w)) + 1j * w * C2)
    return np.concatenate([z.real, z.imag])


def spectra(count, random):
    start = {"R0": 0.0165, "R1": 0.0053, "C1": 0.22, "R2": 0.0091, "Aw": 0.0028, "C2": 2.8}
    f = np.geomspace(3e-3, 1e3, 57)
    truths = np.array([*start.values()]) * random.uniform(0.8, 1.25, (count, 6))
    y = np.array([impedance(f, *each) for each in truths]) + random.normal(0, 1e-4, (count, 114))
    data = {"f": f, "Zr": y[:, :57].copy(), "Zi": y[:, 57:].copy()}
    return {"model": CIRCUIT, "data": data, "params": start, "batch": True}, impedance, f, y


def spot(grid, a, x0, y0, s, b):
    return a * np.exp(-((grid[1] - x0) ** 2 + (grid[0] - y0) ** 2) / (2 * s * s)) + b


def spots(count, random):
    start, grid = (
        {"a": 200, "x0": 5, "y0": 5, "s": 1.4, "b": 10},
        np.indices((11, 11), float).reshape(2, -1),
    )
    truths = random.uniform([120, 4, 4, 1.1, 5], [300, 6, 6, 1.7, 15], (count, 5))
    y = np.array([spot(grid, *each) for each in truths]) + random.normal(0, 4, (count, 121))
    model = "z = a*exp(-((column() - x0)^2 + (row() - y0)^2)/(2*s^2)) + b"
    request = {"model": model, "data": {"z": y.reshape(-1, 11, 11)}, "params": start, "batch": True}
    return request, spot, grid, y


def scipy_loop(function, x, y, start, **options):
    fits = [optimize.curve_fit(function, x, row, start, **options) for row in y]
    return np.array([each[0] for each in fits]), np.sqrt([np.diag(each[1]) for each in fits])


def batch(report, make, count):
    request, function, x, y = make(count, np.random.default_rng(0))
    start, timed = [*request["params"].values()], y[:BY_SCIPY]
    (ours, result), (scipy, _) = fastest(
        partial(lsq_core.solve, request), partial(scipy_loop, function, x, timed, start), repeats=5
    )
    scipy *= count / len(timed)
    rates = f"{count / ours:,.0f} fits/s against {count / scipy:,.0f}"
    report.figure(
        f"{count:,} {make.__name__}: times curve_fit", scipy / ours, at_least=50, note=rates
    )
    rows = np.linspace(0, count - 1, CHECKED).astype(int)
    values, stderr = scipy_loop(function, x, y[rows], start, **TIGHT)
    found = np.transpose([result.params[name].value[rows] for name in request["params"]])
    report.figure("  curves that did not converge", (~result.curves.converged).sum(), at_most=0)
    report.figure(
        "  farthest value from SciPy's, in standard errors",
        (abs(found - values) / stderr).max(),
        at_most=1e-3,
    )


def lifetime(report):
    (channel, counts), (_, irf) = (
        np.loadtxt(reference_path("spectra", name), skiprows=10).T
        for name in ("Atto550_DNA.txt", "irf.txt")
    )
    used, t = (channel >= 951) & (channel <= 3800), 0.02743484 * np.arange(len(channel))
    start = {"a1": 0.03, "tau1": 1.0, "a2": 0.03, "tau2": 5.0, "shift": 0.5, "c": 1.0}
    request = {
        "model": LIFETIME, "where": "951 <= Chan <= 3800", "sigma": "sqrt(Data + 1)",
        "params": start, "options": {"ftol": SCIPYS_TOLERANCE},
        "data": {"Chan": channel, "Data": counts, "irf.Chan": channel, "irf.Data": irf},
    }  # fmt: skip
    observed, sigma = counts[used], np.sqrt(counts[used] + 1)

    def by_scipy(convolve):
        def model(_, a1, tau1, a2, tau2, shift, c):
            decay = a1 * np.exp(-t / tau1) + a2 * np.exp(-t / tau2)
            return convolve(decay, np.interp(channel - shift, channel, irf))[: len(t)][used] + c

        values = optimize.curve_fit(model, t[used], observed, [*start.values()], sigma, True)[0]
        return np.sum(np.square((model(None, *values) - observed) / sigma))

    (ours, result), (named, _), (by_fft, rss), (direct, _) = fastest(
        partial(lsq_core.solve, request),
        partial(lsq_core.solve, request | {"method": "levenberg_marquardt"}),
        partial(by_scipy, signal.fftconvolve),
        partial(by_scipy, np.convolve),
        repeats=9,
    )
    times = f"{1e3 * ours:.1f} ms against {1e3 * by_fft:.1f}"
    report.figure(
        "lifetime: times curve_fit with fftconvolve", by_fft / ours, at_least=3, note=times
    )
    report.figure("  the same by levenberg_marquardt", by_fft / named, note=f"{1e3 * named:.1f} ms")
    report.figure(
        "  times curve_fit with numpy.convolve", direct / ours, note=f"{1e3 * direct:.1f} ms"
    )
    report.figure(
        "  rss over SciPy's, less one", result.rss / rss - 1, at_most=1e-7, note=f"{result.rss:.2f}"
    )
    # Its residuals show a pattern, so with no tolerance given lsq looks for a better minimum.
    for name, fields in (("with a second look", {}), ("with no starts", {"params": {}})):
        ((seconds, result),) = fastest(
            partial(lsq_core.solve, request | {"options": {}} | fields), repeats=1
        )
        report.figure(f"  seconds {name}", seconds, note=f"rss {result.rss:.2f}")


def main():
    report, count = Report(), int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    batch(report, spectra, count)
    batch(report, spots, count)
    lifetime(report)
    report.finish()


if __name__ == "__main__":
    main()
