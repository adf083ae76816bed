import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

from lsq_core import LsqError
from lsq_core.spec.artifacts import PlotOptions
from service.plots.fit import fit_figure
from service.plots.history import history_figure
from service.plots.path import path_figure
from service.plots.plot import plot
from tests.solutions import REQUESTS, solution, solved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def options(**given):
    return PlotOptions.parse(given)


def line_of(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *((name, {"kind": "fit"}) for name in REQUESTS),
        *((name, {"kind": "history"}) for name in ("exact", "batch", "groups", "quadratic")),
        *((name, {"kind": "path"}) for name in ("fixed", "implicit", "vector", "quadratic")),
        ("fit", {"column": "x"}),
        ("fit", {"column": "accepted"}),
        ("fit", {"log": "xy"}),
        ("surface", {"against": "u"}),
        ("groups", {"curve": "B"}),
    ],
    ids=str,
)
def test_every_result_can_be_drawn(name, given):
    drawing = ElementTree.fromstring(plot(solution(name), "svg", options(**given)))
    assert len(drawing.findall(".//{*}path")) > 10


def test_the_fit_shows_the_data_the_model_and_the_scaled_residuals():
    of, data = solution("fit"), REQUESTS["fit"]["data"]
    a, tau, c = (each.value for each in of.result.params.values())
    upper, lower = fit_figure(of, options()).axes
    t, curve = line_of(upper, "fit").get_data()
    assert_allclose(curve, a * np.exp(-t / tau) + c)
    assert any(np.array_equal(line.get_ydata(), data["y"]) for line in upper.lines)
    residuals = lower.lines[0].get_ydata()
    assert residuals @ residuals == pytest.approx(of.result.rss)


def test_a_second_variable_with_few_settings_gets_a_curve_for_each():
    axes = fit_figure(solution("levels"), options()).axes[0]
    assert axes.get_legend_handles_labels()[1] == ["k = 1", "k = 2", "k = 3"]


def test_a_plot_says_when_the_solve_did_not_converge():
    for draw in (fit_figure, history_figure, path_figure):
        texts = [text.get_text() for text in draw(solution("stopped"), options()).texts]
        assert any("NOT CONVERGED" in text for text in texts)


def test_every_unknown_is_drawn_over_the_chosen_iterations():
    of = solution("linear")
    (axes,) = history_figure(of, options(column="x", to=7, **{"from": 2})).axes
    assert_array_equal([line.get_ydata() for line in axes.lines], of.result.history.x[2:8].T)


@pytest.mark.parametrize(
    ("errors", "label"),
    [({}, "residual"), ({"sigma": 0.1}, "residual / σ"), ({"weights": "t"}, "weighted residual")],
)
def test_residuals_are_in_units_of_sigma_only_where_that_has_a_size(errors, label):
    line = {"model": "y = a*t", "data": {"t": [1, 2, 3], "y": [2.1, 3.9, 6.2]}}
    assert fit_figure(solved(line | errors), options()).axes[1].get_ylabel() == label


def test_each_of_eight_parameters_has_a_panel():
    names = "abcdfghk"
    request = {"residuals": [f"{name}^2 - 4" for name in names], "params": dict.fromkeys(names, 1)}
    panels = history_figure(solved(request), options(column="x")).axes
    assert [axes.get_ylabel() for axes in panels] == list(names)


def test_a_logarithmic_axis_keeps_a_zero_in_view():
    axes = fit_figure(solution("fit"), options(log="x")).axes[0]
    assert axes.get_xscale() != "linear"
    assert axes.get_xlim()[0] <= 0


@pytest.mark.parametrize(("name", "minimum"), [("residuals", (1, 1)), ("quadratic", (2, -2))])
def test_the_lowest_contour_surrounds_the_minimum(name, minimum):
    (axes,) = path_figure(solution(name), options()).axes
    assert axes.collections[0].get_paths()[0].contains_point(minimum)
    assert_allclose(axes.lines[0].get_xydata()[-1], minimum, atol=1e-8)


def test_one_outlier_among_very_many_points_shows():
    x = np.linspace(0, 1, 200_000)
    y = x.copy()
    y[100_000] = 10
    of = solved({"model": "y = a*x", "data": {"x": x, "y": y}})
    image = imread(io.BytesIO(plot(of, "png", options())))
    rows, columns = image.shape[:2]
    window = image[rows // 7 : rows // 3, int(0.45 * columns) : int(0.6 * columns)]
    assert 0 < np.count_nonzero(window[..., 2] - window[..., 0] > 0.15) < 50
    assert len(plot(of, "svg", options())) < 300_000


def test_names_are_drawn_as_text_not_as_markup_or_tex():
    name = r"$\nonsense{$ --><script>alert(1)</script>"
    of = solved({"model": f"y = a*`{name}`", "data": {name: [1, 2, 3], "y": [2, 4, 7]}})
    drawing = ElementTree.fromstring(plot(of, "svg", options()))
    assert not drawing.findall(".//{*}script")
    assert name in [text.text for text in drawing.findall(".//{*}text")]


def test_a_diverged_solve_can_be_drawn():
    wild = {"method": "gradient_descent", "options": {"step": 1e200}}
    of = solved(REQUESTS["two unknowns"] | wild)
    for kind in ("fit", "history", "path"):
        assert plot(of, "png", options(kind=kind)).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "given", "field", "remedy"),
    [
        ("fit", {"colum": "x"}, "colum", "'column'"),
        ("fit", {"column": "rs"}, "column", "'rss'"),
        ("fit", {"kind": "fit", "to": "3"}, "to", "takes"),
        ("fit", {"kind": "history", "from": "9999"}, "from", "run from 0"),
        ("fit", {"kind": "path", "unknowns": "a,a"}, "unknowns", "two of"),
        ("fit", {"against": "z"}, "against", "'t'"),
        ("fit", {"curve": "1"}, "curve", "only one"),
        ("groups", {"curve": "Z"}, "curve", "'A'"),
        ("groups", {"kind": "path"}, "kind", "one curve"),
        ("two sides", {"column": "x"}, "column", "options.record"),
        ("linear", {"kind": "path"}, "kind", "two unknowns"),
        ("linear", {"kind": "fit", "log": "y"}, "log", "Leave it out"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_a_remedy(name, given, field, remedy):
    with pytest.raises(LsqError, match=remedy) as raised:
        plot(solution(name), "png", options(**given))
    assert raised.value.field == field
