"""Wherever one curve of a batch is shown, it has its own warnings and no other curve's."""

import csv
import io

import numpy as np
import pytest

from lsq_core.spec.artifacts import ExportOptions, PlotOptions
from service.exports.export import export
from service.plots.fit import fit_figure
from tests.batch.curves import PEAK, PEAK_START, X, batch_request, measured, near, peak
from tests.solutions import solved

OWN = [[], ["poor_fit"], ["rows_dropped"], ["rows_dropped", "poor_fit"]]


def request():
    y = measured(peak, near(PEAK_START, 4))
    y[1::2] += 0.3 * np.sin(3 * X)
    y[2:, 5] = np.nan
    return batch_request(PEAK, y, PEAK_START)


@pytest.fixture(scope="module")
def solution():
    return solved(request())


@pytest.mark.parametrize("curve", range(4))
def test_in_its_plot(solution, curve):
    figure = fit_figure(solution, PlotOptions.parse({"curve": str(curve)}))
    lines = [text.get_text() for text in figure.texts if text.get_text().startswith("Warnings")]
    assert lines == [f"Warnings: {', '.join(OWN[curve])}"] * bool(OWN[curve])


def test_in_its_row_of_the_report(solution):
    rows = str(solution.result).partition("\nCurves\n")[2].splitlines()[1:5]
    assert [[code for code in OWN[3] if code in row] for row in rows] == OWN


def test_in_its_row_of_a_csv_file(solution):
    content = b"".join(export(solution, "csv", ExportOptions.parse({}))).decode()
    assert [row["warnings"].split() for row in csv.DictReader(io.StringIO(content))] == OWN


def test_over_http(service):
    fields = request()
    y = np.where(np.isnan(fields["data"]["y"]), None, fields["data"]["y"])
    job = service.solve(fields | {"data": {"x": X.tolist(), "y": y.tolist()}})
    assert job["result"]["curves"]["warnings"] == OWN
