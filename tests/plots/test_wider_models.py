"""What the plots of replicates, sums, complex data and images show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsq_core import LsqError
from service.plots.fit import fit_figure
from tests.fitting.kinds import KINDS
from tests.plots.test_plots import line_of, options
from tests.solutions import solved


def figure_of(name, **given):
    kind = KINDS[name]
    return fit_figure(solved(kind.request(kind.measured(), params=kind.truth)), options(**given))


def test_replicates_are_a_mean_with_their_deviation():
    upper, measured = figure_of("replicates").axes[0], KINDS["replicates"].measured()
    bars = np.array(upper.containers[0].lines[2][0].get_segments())[..., 1]
    assert_allclose(bars.mean(axis=1), measured.mean(axis=0))
    assert_allclose(np.ptp(bars, axis=1), 2 * measured.std(axis=0, ddof=1))


def test_complex_data_are_drawn_in_the_plane_and_by_modulus_and_phase():
    real, imag = KINDS["complex"].measured()
    points = {axes.get_ylabel(): axes.lines[0].get_data() for axes in figure_of("complex").axes}
    assert_allclose(points["−Zi"], [real, -imag])
    assert_allclose(points["modulus"][1], np.hypot(real, imag))
    assert_allclose(points["phase (°)"][1], np.degrees(np.arctan2(imag, real)))


def test_each_response_has_a_panel_unless_one_is_named():
    assert [axes.get_ylabel() for axes in figure_of("responses").axes[::2]] == ["A", "B"]
    assert [axes.get_ylabel() for axes in figure_of("responses", response="B").axes[::2]] == ["B"]
    with pytest.raises(LsqError, match="'A' or 'B'"):
        figure_of("responses", response="C")


def test_convolution_is_drawn_along_its_rows_with_those_left_out_in_its_past():
    kind = KINDS["conv"]
    solution = solved(kind.request(kind.measured(), params=kind.truth, where="x > 1"))
    upper, lower = fit_figure(solution, options()).axes
    x, values = kind.inputs["x"], [each.value for each in solution.result.params.values()]
    assert lower.get_xlabel() == "x"
    assert_allclose(line_of(upper, "fit").get_data(), [x[x > 1], kind.exact(values)[0, x > 1]])


def test_image_is_a_map_of_the_data():
    assert_allclose(figure_of("image").axes[0].images[0].get_array(), KINDS["image"].measured()[0])


@pytest.mark.parametrize(("terms", "count"), [(None, 2), (True, 3), (False, 0)])
def test_terms_of_a_sum_add_up(terms, count):
    x, truth = np.linspace(0, 9, 50), {"a": 3, "m": 3, "b": 2, "n": 6, "c": 1}
    y = 3 * np.exp(-((x - 3) ** 2)) + 2 * np.exp(-((x - 6) ** 2)) + 1
    model = "y = a*exp(-(x - m)^2) + b*exp(-(x - n)^2) + c"
    solution = solved({"model": model, "data": {"x": x, "y": y}, "params": truth})
    lines = fit_figure(solution, options(terms=terms)).axes[0].lines
    dashed = [line.get_ydata() for line in lines if line.get_linestyle() == "--"]
    assert len(dashed) == count
    if dashed:  # by default each peak stands on the baseline
        (whole,) = (line.get_ydata() for line in lines if line.get_label() == "fit")
        assert_allclose(sum(dashed) - (terms is None), whole)


@pytest.mark.parametrize(
    ("dose", "scale"),
    [([0, 1, 2, 4, 8, 16, 32], "symlog"), ([0, 1, 10, 100, 1000], "symlog"), (range(7), "linear")],
)
def test_dilution_series_with_zero_gets_a_logarithmic_axis(dose, scale):
    data = {"x": np.array(dose), "y": np.array(dose) / (5 + np.array(dose))}
    solution = solved({"model": "y = x/(K + x)", "data": data, "params": {"K": 4}})
    assert fit_figure(solution, options()).axes[0].get_xscale() == scale
