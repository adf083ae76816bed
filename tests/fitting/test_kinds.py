"""Each kind of model with each feature, against an independent fit by SciPy."""

import csv
import io
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from lsq_core import solve
from lsq_core.dispatch.predict import predict
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.prediction import PredictRequest
from service.plots.fit import fit_figure
from service.plots.plot import plot
from tests.exports.test_exports import file_of
from tests.fitting.kinds import KINDS, NOISE
from tests.solutions import solved

pytestmark = pytest.mark.parametrize("name", KINDS)


def by_scipy(kind, measured, used=True, start=None, **options):
    used = used & ~np.isnan(measured)
    found = optimize.least_squares(
        lambda values: (kind.exact(values) - measured)[used],
        start or [*kind.truth.values()], "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14, **options,
    )  # fmt: skip
    found.dof = len(found.fun) - len(found.x)
    found.covariance = np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / found.dof
    return found


def column(result, key, curve=...):
    return [np.asarray(getattr(each, key))[curve] for each in result.params.values()]


def assert_matches(result, found, curve=..., errors=True):
    assert result.converged
    assert_allclose(column(result, "value", curve), found.x, rtol=2e-6)
    if errors:
        assert_allclose(
            column(result, "stderr", curve), np.diag(found.covariance) ** 0.5, rtol=1e-3
        )


@cache
def plain(name):
    kind = KINDS[name]
    return solved(kind.request(kind.measured()) | {"params": {}}), by_scipy(kind, kind.measured())


@cache
def many(name, how):
    """Three curves, with a gap in one."""
    kind = KINDS[name]
    curves = np.array([kind.measured(seed) for seed in range(3)])
    curves[1].flat[7] = np.nan
    if how == "batch":
        request = kind.request(np.moveaxis(curves, 1, 0), batch=True)
    else:  # their rows take turns
        inputs = {key: np.repeat(each, 3) for key, each in kind.inputs.items()}
        inputs["g"] = np.tile([0, 1, 2], curves[0, 0].size)
        request = kind.request(
            np.moveaxis(curves, 0, -1).reshape(len(curves[0]), -1), inputs, group_by="g"
        )
    return solved(request), [by_scipy(kind, each) for each in curves], curves


def test_alone(name):
    kind, (solution, found) = KINDS[name], plain(name)
    result = solution.result
    assert list(result.params) == list(kind.truth)
    assert_matches(result, found)
    assert (result.warnings, result.dof) == ([], found.dof)
    names = kind.responses or kind.columns
    assert [each.name for each in result.responses] == list(names)
    parts = np.square(found.fun).reshape(len(names), -1)
    assert_allclose([each.rss for each in result.responses], parts.sum(axis=1), rtol=1e-5)


def test_where(name):
    kind = KINDS[name]
    measured = kind.measured()
    keep = np.arange(measured[0].size).reshape(measured[0].shape) % 5 != 1
    request = kind.request(np.where(keep, measured, 99), {"keep": keep}, where="keep == 1")
    assert_matches(solve(request), by_scipy(kind, measured, keep))


def test_missing_points(name):
    kind = KINDS[name]
    measured = kind.measured()
    measured.flat[[0, 4, -2]] = np.nan
    result = solve(kind.request(measured))
    assert_matches(result, by_scipy(kind, measured))
    assert result.n_points == measured.size - 3
    assert {each.code for each in result.warnings} == {"rows_dropped"}


def test_loss(name):
    kind = KINDS[name]
    measured = kind.measured()
    measured.flat[[9, -8]] += 1
    result = solve(kind.request(measured, loss={"name": "huber", "scale": 2 * NOISE}))
    assert_matches(result, by_scipy(kind, measured, loss="huber", f_scale=2 * NOISE), errors=False)


def test_bounds(name):
    kind = KINDS[name]
    first, *others = kind.truth
    upper = [1.9, *[np.inf] * len(others)]
    found = by_scipy(
        kind, kind.measured(), start=[1.8, *map(kind.truth.get, others)], bounds=(-np.inf, upper)
    )
    result = solve(kind.request(kind.measured(), params={first: {"max": 1.9}}))
    assert_matches(result, found, errors=False)
    assert "at_bound" in {each.code for each in result.warnings}


def test_profile_intervals(name):
    kind, found = KINDS[name], plain(name)[1]
    measured = kind.measured()
    result = solve(kind.request(measured, params=kind.truth, intervals="profile"))
    for end in column(result, "ci95")[0]:
        held = optimize.least_squares(
            lambda rest, end=end: (kind.exact([end, *rest]) - measured).ravel(), found.x[1:]
        )
        rise = (held.cost / found.cost - 1) * found.dof
        assert rise == pytest.approx(stats.f.ppf(0.95, 1, found.dof), rel=2e-3)


def test_predict(name):
    kind, (solution, found) = KINDS[name], plain(name)
    new = {key: each.ravel()[:20] for key, each in kind.inputs.items()}
    new = {key: each * 1.1 if each.dtype == float else each for key, each in new.items()}
    for at, response in enumerate(kind.responses or kind.columns):
        band = predict(
            solution.result, solution.arrays, PredictRequest(data=new, response=response)
        )
        slopes = optimize.approx_fprime(found.x, lambda values, at=at: kind.exact(values, new)[at])
        half = stats.t.ppf(0.975, found.dof) * np.sqrt(
            np.sum(slopes @ found.covariance * slopes, 1)
        )
        assert_allclose(band.value, kind.exact(found.x, new)[at], rtol=1e-5)
        assert_allclose(band.ci95[:, 1] - band.value, half, rtol=2e-3)


@pytest.mark.parametrize("how", ["batch", "group_by"])
def test_many_curves(name, how):
    solution, found, curves = many(name, how)
    for curve, each in enumerate(found):
        assert_matches(solution.result, each, curve)
    assert sum(each.n_points for each in solution.result.responses) == curves.size - 1
    total = sum(2 * each.cost for each in found)
    assert sum(each.rss for each in solution.result.responses) == pytest.approx(total, rel=1e-6)
    assert fit_figure(solution, PlotOptions.parse({"curve": "1"})).axes


def test_shared_parameter(name):
    kind = KINDS[name]
    curves, (first, *others) = np.array([kind.measured(), kind.measured() + NOISE]), kind.truth
    result = solve(
        kind.request(np.moveaxis(curves, 1, 0), batch=True, params={first: {"shared": True}})
    )
    found = optimize.least_squares(
        lambda p: np.ravel([kind.exact([p[0], *own]) for own in p[1:].reshape(2, -1)] - curves),
        [2, *map(kind.truth.get, others * 2)], "3-point", xtol=1e-14, ftol=1e-14,
    )  # fmt: skip
    assert result.params[first].value == pytest.approx(found.x[0], rel=1e-6)
    assert result.rss == pytest.approx(2 * found.cost, rel=1e-7 if "/dx" in kind.model else 1e-8)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_plot(name):
    solution, found = plain(name)
    assert b"<svg" in plot(solution, "svg", PlotOptions())
    panels = [
        axes for axes in fit_figure(solution, PlotOptions()).axes
        if "residual" in (axes.get_ylabel(), axes.get_title())
    ]  # fmt: skip
    drawn = [image.get_array().ravel() for axes in panels for image in axes.images]
    drawn += [
        line.get_ydata() for axes in panels for line in axes.lines if line.get_marker() == "o"
    ]
    assert_allclose(np.sort(np.concatenate(drawn)), np.sort(-found.fun), atol=1e-6)


@pytest.mark.parametrize("how", ["alone", "batch", "group_by"])
def test_export(name, how):
    kind = KINDS[name]
    solution, found = plain(name) if how == "alone" else many(name, how)[:2]
    found = [found] if how == "alone" else found
    rows = list(
        csv.DictReader(io.StringIO(file_of(solution, "csv", table="points").read().decode()))
    )
    assert len(rows) == sum(len(each.fun) for each in found)
    exact, measured = [kind.exact(each.x) for each in found], [kind.measured(n) for n in range(3)]
    for row in rows:
        curve, at = (
            int(float(row.get("group", 0))),
            (int(row["row"]) - 1) // (3 if how == "group_by" else 1),
        )
        at = at * 7 + int(row["column"]) - 1 if "column" in row else at
        series = (
            kind.columns.index(row["response"])
            if "response" in row
            else int(row.get("replicate", 1)) - 1
        )
        assert float(row["observed"]) == measured[curve][series].flat[at]
        assert float(row["fitted"]) == pytest.approx(exact[curve][series].flat[at], abs=1e-5)
        for key in kind.inputs.keys() & row.keys():
            assert (
                row[key] == kind.inputs[key].flat[at]
                or float(row[key]) == kind.inputs[key].flat[at]
            )
    assert all(file_of(solution, each).read() for each in ("mat", "npz", "txt"))
