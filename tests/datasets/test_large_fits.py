"""A fit in parts agrees with the fit of the same rows in memory."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from lsq_core import LsqError, solve
from lsq_core.dispatch.large.passes import Pass, do_task, solve_here, take_turn
from lsq_core.runtime.control import Control
from lsq_core.spec.artifacts import PlotOptions
from lsq_core.spec.result_fields import to_json
from service.cli import main
from service.plots.plot import plot
from tests.datasets.local import LocalSet
from tests.datasets.rows import DECAY, LINE, assert_same_fit, columns

DATA = columns(120_000)


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    halves = [{name: each[span] for name, each in DATA.items()} for span in np.s_[:50_000, 50_000:]]
    dataset = LocalSet(tmp_path_factory.mktemp("large"), data=halves[0])
    dataset.add(data=halves[1])
    return dataset


@pytest.fixture
def in_parts(dataset, monkeypatch):
    def solved(request, control=None):
        with monkeypatch.context() as patch:
            patch.setenv("LSQ_MAX_ARRAY_MB", "1")
            return solve_here(dataset.source(request), control or Control())

    return solved


@pytest.mark.parametrize(
    ("request_", "most_passes"),
    [
        (LINE, 2),
        (LINE | {"sigma": "s", "derived": {"root": "-b/m"}, "method": "svd"}, 2),
        (LINE | {"params": {"m": {"max": 1.5}}, "errors": "robust"}, 3),
        ({"model": "line = m*t + b + c*(t + 1)"}, 2),
        ({"model": "line = m*row() + b", "where": "row() > 70000"}, 2),
        ({"model": "gappy = m*t + b[site]"}, 3),
        ({"model": "decay = spline(t, 12)"}, 3),
        (DECAY, 7),
        ({"model": "decay = exp_decay(t) + c"}, 7),
        (DECAY | {"weights": "1/s^2", "where": "t > 7.9 and site != 'b'"}, 14),
        (DECAY | {"params": {"c": {"start": 1, "fixed": True}}, "errors": "robust"}, 8),
        (DECAY | {"loss": {"name": "soft_l1", "scale": 0.1}}, 14),
        ({"model": "counts = a*exp(-t/tau) + c", "loss": "poisson"}, 12),
    ],
)
def test_it_agrees_with_the_fit_in_memory(in_parts, request_, most_passes):
    result = in_parts(request_).result
    assert_same_fit(result, solve(request_ | {"data": DATA}))
    assert 2 <= result.passes <= most_passes


@pytest.mark.parametrize("loss", ["huber", "tukey"])
def test_the_scale_of_a_loss_is_that_of_all_the_rows(in_parts, loss):
    request = {"model": "spiky = a*exp(-t/tau) + c", "loss": loss}
    result, expected = in_parts(request).result, solve(request | {"data": DATA})
    assert result.loss_scale == pytest.approx(expected.loss_scale, rel=3e-6)
    assert_same_fit(result, expected, digits=5)


@pytest.mark.parametrize("method", ["gauss_newton", "newton", "dennis_gay_welsch"])
def test_a_named_method_takes_the_same_steps(in_parts, method):
    request = DECAY | {"method": method, "params": {"a": 3, "tau": 3, "c": 0.5}}
    request["options"] = {"max_iter": 3}
    result, expected = in_parts(request).result, solve(request | {"data": DATA})
    assert result.history.rss == pytest.approx(expected.history.rss, rel=1e-10)


@pytest.mark.parametrize("group_by", ["site", "well", "mixed"])
def test_groups_of_any_size(in_parts, group_by):
    request = {"model": "gappy = m*t + b" if group_by == "well" else DECAY["model"]}
    request = {"model": "decay = poly(t, 6)"} if group_by == "site" else request
    request |= {"group_by": group_by, "where": "well != 7"}
    solution, expected = in_parts(request), solve(request | {"data": DATA})
    assert solution.result.curves.group.tolist() == expected.curves.group.tolist()
    assert solution.result.curves.warnings.tolist() == expected.curves.warnings.tolist()
    assert_same_fit(solution.result, expected, digits=6)
    arrays = solution.arrays
    assert (DATA[group_by][arrays["row"]] == expected.curves.group[arrays["curve"]]).all()
    assert plot(solution, "svg", PlotOptions.parse({}))


def test_the_bits_do_not_depend_on_how_many_parts_a_task_has(in_parts, monkeypatch):
    expected = in_parts(DECAY).result
    monkeypatch.setattr("lsq_core.dispatch.large.passes._MOST_TASKS", 2)
    result = in_parts(DECAY).result
    result.seconds = expected.seconds
    assert to_json(result) == to_json(expected)


def test_plots_have_a_sample_of_the_rows_themselves(in_parts):
    solution = in_parts(DECAY | {"where": "t > 1"})
    rows = solution.arrays["row"]
    assert (solution.arrays["observed"] == DATA["decay"][rows]).all()
    assert 10_000 < solution.result.kept_points == len(rows) < 20_000
    assert rows[-1] == 119_999
    assert "sample of" in str(solution.result)
    assert plot(solution, "svg", PlotOptions.parse({}))


def test_missing_rows_are_counted_over_all_the_parts(in_parts):
    (warning,) = in_parts({"model": "gappy = m*t + b"}).result.warnings
    first, count = np.isnan(DATA["gappy"]).argmax() + 1, np.isnan(DATA["gappy"]).sum()
    assert f"missing in {count:,} rows, from row {first} " in warning.detail.replace("50,", "50")


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"intervals": "profile"}, "since it has 'intervals'"),
        ({"model": "line = a*conv(t, decay)"}, "reads other rows"),
        ({"model": "line = a*interp(s, t, decay)"}, "other rows"),
        ({"model": None, "candidates": "line ~ t"}, "'candidates'"),
        ({"weights": "1/fitted^2"}, "estimated from the fit"),
        ({"model": "line = m*t; decay = m*t + b"}, "more than one value a row"),
        ({"group_by": "site", "params": {"m": {"shared": True}}}, "params.m.shared"),
        ({"derived": {"d": "m*well"}}, "reads a column"),
        ({"params": {"m": {"prior": {"mean": 1, "sigma": 1}}}}, "params.m.prior"),
        ({"model": "dA/dt = -A/tau; A(0) = a; decay = A"}, "differential equations"),
        ({"where": "t > 99"}, "No row meets"),
        ({"model": "gappy = m*t", "missing": "error"}, "counted from row"),
    ],
)
def test_what_cannot_be_done_in_parts_is_refused(in_parts, fields, said):
    with pytest.raises(LsqError, match=said):
        in_parts(LINE | fields)


@pytest.mark.parametrize("passes", [1, 2, 3])
def test_a_fit_that_is_cancelled_keeps_its_best_point(dataset, monkeypatch, passes):
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "1")
    source = dataset.source(DECAY | {"loss": {"name": "huber", "scale": 0.1}})
    turn = take_turn(source, None, [], Control())
    for number in range(passes + 1):
        assert isinstance(turn, Pass)
        done = [do_task(source.cut(t.start, t.stop), t.questions, Control()) for t in turn.tasks]
        turn = take_turn(
            source, turn.state, done if number < passes else [None, *done[1:]], Control()
        )
    result = turn.result
    assert (result.converged, result.stop_reason, result.n_points) == (False, "cancelled", 120_000)
    assert result.params["tau"].value == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_command_streams_a_large_file(tmp_path, monkeypatch, suffix):
    frame, path = (
        pd.DataFrame({name: DATA[name] for name in ("t", "decay")}),
        tmp_path / f"a.{suffix}",
    )
    getattr(frame, f"to_{suffix}")(path, index=False)
    expected = solve(DECAY, files=path)
    monkeypatch.setenv("LSQ_MAX_ARRAY_MB", "1")
    ran = CliRunner().invoke(main, ["solve", str(path), "-m", DECAY["model"], "--json"])
    assert ran.exit_code == 0, ran.output
    result = type(expected).model_validate(json.loads(ran.output))
    assert_same_fit(result, expected)
    assert (result.passes > 1, result.files[0].rows) == (True, 120_000)
