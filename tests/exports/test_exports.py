import csv
import io
import subprocess
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from lsq_core import LsqError
from lsq_core.spec.artifacts import ExportOptions
from service.exports.contents import distinct_names
from service.exports.export import export
from tests.solutions import REQUESTS, program, solution, solved

AWKWARD = {
    "model": "y = τ*`=1+1` + `../up`*row + tau",
    "data": {"=1+1": [1, 2, 3, 4, 5], "row": [7, 1, 4, 4, 9], "y": [1, 3, 2, None, 8]},
}


def file_of(of, file_format, **options):
    return io.BytesIO(b"".join(export(of, file_format, ExportOptions.parse(options))))


def table_of(of, table=None):
    header, *rows = csv.reader(io.TextIOWrapper(file_of(of, "csv", table=table), "utf-8"))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def floats(cells):
    return np.array([float(cell or "nan") for cell in cells])


@pytest.mark.parametrize("name", REQUESTS)
def test_every_result_exports_in_every_format(name):
    of = solution(name)
    archive = dict(np.load(file_of(of, "npz"), allow_pickle=False))
    assert archive["rss"] == of.result.rss
    assert list(archive["warnings.code"]) == [each.code for each in of.result.warnings]
    assert loadmat(file_of(of, "mat"), simplify_cells=True)["rss"] == of.result.rss
    assert_array_equal(floats(table_of(of, "history")["rss"]), of.result.history.rss)
    assert table_of(of, "parameters")
    assert "residual" in "".join(table_of(of, "points"))
    assert file_of(of, "txt").read().decode() == f"{of.result}\n"


def test_points_keep_their_rows_and_every_digit():
    x, y = np.arange(8.0) / 3, np.array([0.1, 0.9, np.nan, 3.2, 3.9, 5.1, 5.8, 7.3])
    of = solved({"model": "y = a*x", "data": {"x": x, "y": y}, "where": "x > 0"})
    table, archive = table_of(of), np.load(file_of(of, "npz"))
    used = [1, 3, 4, 5, 6, 7]
    assert list(table) == ["row", "x", "observed", "fitted", "residual"]
    assert table["row"] == [str(index + 1) for index in used]
    assert_array_equal(archive["index"], used)
    assert_array_equal(floats(table["x"]), x[used])
    slope = x[used] @ y[used] / (x[used] @ x[used])
    assert_allclose(floats(table["residual"]), y[used] - slope * x[used], atol=1e-13)


def test_a_linear_result_has_x_and_its_residuals():
    A, b = (REQUESTS["linear"][name] for name in "Ab")
    x = np.linalg.lstsq(A, b)[0]
    saved = loadmat(file_of(solution("linear"), "mat"))
    assert_allclose(saved["x"], x[:, None], atol=1e-10)
    assert_allclose(saved["residual"], (b - A @ x)[:, None], atol=1e-10)
    assert_allclose(floats(table_of(solution("two sides"))["x[1]"]), 2 * x, atol=1e-10)


@pytest.mark.parametrize("name", ["batch", "groups"])
def test_many_curves_have_a_row_each_and_points_that_add_up(name):
    of = solution(name)
    curves, points = table_of(of), table_of(of, "points")
    assert_array_equal(floats(curves["a"]), of.result.params["a"].value)
    assert len(points["group"]) == of.result.n_points
    for group, rss in zip(curves["group"], floats(curves["rss"]), strict=True):
        own = floats(points["residual"])[np.array(points["group"]) == group]
        assert own @ own == pytest.approx(rss)


def test_names_stay_text():
    of = solved(AWKWARD)
    table = table_of(of)
    assert table["row"] == ["1", "2", "3", "5"]
    assert_array_equal(floats(table["row_2"]), [7, 1, 4, 9])
    assert "'=1+1" in table
    assert not any("/" in name for name in zipfile.ZipFile(file_of(of, "npz")).namelist())
    params = loadmat(file_of(of, "mat"), simplify_cells=True)["params"]
    names = {field: estimate["name"] for field, estimate in params.items()}
    assert names == {"tau_2": "τ", "up": "../up", "tau": "tau"}


def test_any_number_of_names_may_fall_together():
    names = distinct_names(map(str, range(300_000)), lambda _: "x")
    assert (names[:2], names[-1]) == (["x", "x_2"], "x_300000")


def test_a_group_is_not_run_by_a_spreadsheet():
    groups = ['=HYPERLINK("x"),1', "@a", "-b\n=c"]
    data = {"x": [1, 2] * 3, "y": [1, 2, 3, 5, 2, 3], "g": np.repeat(groups, 2)}
    table = table_of(solved({"model": "y = a*x", "data": data, "group_by": "g"}))
    assert table["group"] == ['\'=HYPERLINK("x"),1', "'@a", "'-b =c"]


def test_a_table_is_refused_where_it_would_be_ignored():
    with pytest.raises(LsqError) as raised:
        file_of(solution("fit"), "mat", table="history")
    assert raised.value.field == "table"


def test_octave_opens_every_result(tmp_path):
    solutions = [*map(solution, REQUESTS), solved(AWKWARD)]
    for index, of in enumerate(solutions):
        (tmp_path / f"{index}.mat").write_bytes(file_of(of, "mat").read())
    script = f"""
        for k = 0:{len(solutions) - 1}
            r = load(sprintf('%d.mat', k));
            printf('%.17g|%d|%s\\n', r.history.rss(1), r.converged, r.message);
        end
        printf('%s|%s', r.params.tau_2.name, r.warnings{{1}}.detail);
    """
    command = [program("octave-cli", "octave"), "--norc", "--quiet", "--eval", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    results = [of.result for of in solutions]
    assert done.stdout.decode().splitlines() == [
        *(f"{each.history.rss[0]:.17g}|{each.converged:d}|{each.message}" for each in results),
        f"τ|{results[-1].warnings[0].detail}",
    ]
