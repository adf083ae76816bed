"""Plots and exports of a fit to a million points, against the plain way to make each."""

import io

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measure import Report, fastest
from lsq_core.spec.artifacts import ExportOptions, PlotOptions
from service.exports.export import export
from service.plots.plot import plot
from tests.solutions import solved

POINTS = 1_000_000


def with_markers(x, y, residual):
    figure = Figure(figsize=(8, 5.8), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    upper.plot(x, y, ".", x, y - residual)
    lower.plot(x, residual, ".")
    figure.savefig(io.BytesIO(), format="png", dpi=150)


def main():
    x = np.linspace(0, 10, POINTS)
    y = 3 * np.exp(-((x - 4) ** 2)) + 0.2 * np.random.default_rng(0).standard_normal(POINTS)
    fit = solved({"model": "y = a*exp(-((x - m)/w)^2) + c", "data": {"x": x, "y": y}})
    residual, report = fit.arrays["residual"], Report()

    (png, _), (svg, drawing), (plain, _) = fastest(
        lambda: plot(fit, "png", PlotOptions()),
        lambda: plot(fit, "svg", PlotOptions()),
        lambda: with_markers(x, y, residual),
        repeats=2,
    )
    report.figure("fit.png: times as fast as markers", plain / png, at_least=1, note=f"{png:.2f} s")
    report.figure("fit.svg: kB", len(drawing) / 1e3, at_most=1000, note=f"{svg:.2f} s")

    table = np.column_stack([np.arange(POINTS) + 1, x, y, fit.arrays["fitted"], residual])
    (ours, text), (numpy, _) = fastest(
        lambda: b"".join(export(fit, "csv", ExportOptions())),
        lambda: np.savetxt(io.BytesIO(), table, "%.17g", ","),
        repeats=1,
    )
    assert np.array_equal(np.loadtxt(io.BytesIO(text), delimiter=",", skiprows=1), table)
    report.figure("CSV: times as fast as savetxt", numpy / ours, at_least=1, note=f"{ours:.2f} s")
    report.finish()


if __name__ == "__main__":
    main()
