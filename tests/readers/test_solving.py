"""Public files solve as they are through the real service, and a bad file fails only its job."""

import json
import signal

import numpy as np
import psutil
import pytest
from scipy import io

from lsq_core import solve
from tests.harness import until
from tests.reference import reference_path


def solved(service, parts, **request):
    """`parts` maps a part's name to the path of a reference file."""
    files = {name: (path, reference_path(path).read_bytes()) for name, path in parts.items()}
    job = service.solve(files=files, data={"spec": json.dumps(request)})
    assert job["status"] == "succeeded", job["error"]
    result = job["result"]
    assert result["converged"] and "format_guessed" not in str(result["warnings"])
    return result


def test_laboratory_files(service):
    problems = json.loads(reference_path("lab", "problems.json").read_text())
    names = {path.name for path in reference_path("lab").iterdir()}
    assert names == {"problems.json", *(problem["file"] for problem in problems)}
    for problem in problems:
        columns = {
            role: column if isinstance(column, str) else f"col{column + 1}"
            for role, column in problem["columns"].items()
        }
        conditions = [f"{name} == '{value}'" for name, value in problem.get("where", {}).items()]
        formula = problem["formula"].replace("exp", "EXP").replace("xmid", "XMID")
        formula = formula.replace("x", columns["x"]).replace("EXP", "exp").replace("XMID", "xmid")
        result = solved(
            service,
            {"file": f"lab/{problem['file']}"},
            model=f"{columns['y']} = {formula}",
            params=problem["start"],
            sigma=columns.get("sigma"),
            where="dy > 0" if problem.get("drop_zero_sigma") else " and ".join(conditions) or None,
        )
        assert result["rss"] == pytest.approx(problem["best_rss"], rel=1e-7), problem["id"]


def starts(*values):
    return {f"b{number}": value for number, value in enumerate(values, start=1)}


ORTHOGONAL = {
    "pearson_york": ({"model": "y = a + b*x", "sigma": "sy", "sigma_x": {"x": "sx"}}, 11.8663532),
    "odrpack_ex1_explicit": (
        {
            "model": "y = b1 + b2*(exp(b3*x) - 1)^2",
            "params": starts(1500, -50, -0.1),
            "sigma": 1,
            "sigma_x": {"x": "1 - x_fixed"},
        },
        21.4455017,
    ),
    "odrpack_ex2_implicit_ellipse": (
        {
            "model": "0 = b3*(v-b1)^2 + 2*b4*(v-b1)*(h-b2) + b5*(h-b2)^2 - 1",
            "params": starts(-1, -3, 0.09, 0.02, 0.08),
        },
        0.088247,
    ),
    "odrpack_ex4_bounds": (
        {
            "model": "y = b1*exp(b2*x)",
            "params": starts({"start": 2, "min": 0, "max": 10}, {"start": 0.5, "max": 0.9}),
            "sigma": 1,
            "sigma_x": {"x": 1},
        },
        0.1918681,
    ),
}


@pytest.mark.parametrize("stem", ORTHOGONAL)
def test_orthogonal_distance_files(service, stem):
    request, rss = ORTHOGONAL[stem]
    result = solved(service, {"file": f"odr/{stem}.csv"}, **request)
    assert result["rss"] == pytest.approx(rss, rel=1e-4)


@pytest.mark.parametrize(
    ("parts", "norm"),
    [
        ({"A": "sparse/illc1033.mtx", "b": "sparse/illc1033_rhs1.mtx"}, 10302.315199),
        ({"A": "sparse/well1850.mtx", "b": "sparse/well1850_rhs1.mtx"}, 16184.102514),
        ({"file": "sparse/Maragal_1.mat"}, 1.4626103346),
    ],
)
def test_sparse_least_squares_files(service, parts, norm):
    assert np.linalg.norm(solved(service, parts)["x"]) == pytest.approx(norm, rel=1e-8)


@pytest.mark.parametrize("path", ["sparse/bcsstk01.mtx", "sparse/nos4.mtx"])
def test_positive_definite_files(service, path):
    b = io.mmread(reference_path(path), spmatrix=False).toarray().sum(axis=1)
    result = solved(service, {"A": path}, kind="quadratic", b=b.tolist())
    np.testing.assert_allclose(result["x"], 1, rtol=1e-7)


def test_pitfalls_have_the_same_answers_from_a_file():
    cases = json.loads(reference_path("pitfalls.json").read_text())
    requests = [case["request"] for case in cases if "model" in case["request"]]
    assert requests
    for request in requests:
        rows = [request["data"], *zip(*request["data"].values(), strict=True)]
        text = "\n".join(",".join("" if c is None else str(c) for c in row) for row in rows)
        from_file = solve({**request, "data": {}}, files={"data.csv": text.encode()})
        for name, parameter in solve(request).params.items():
            assert from_file.params[name].value == parameter.value


LINE = {"files": {"file": ("line.csv", "x;y\n0;1,5\n1;3,5\n2;5,5\n")}, "data": {"model": "a*x + b"}}


def test_a_bad_file_fails_its_job_with_the_cause(service):
    job = service.solve(files={"A": ("A.mat", b"MATLAB 5.0 MAT-file, Platform")})
    assert job["status"] == "failed"
    assert (job["error"]["code"], job["error"]["field"]) == ("unreadable_file", "A")
    assert service.solve(**LINE)["result"]["files"][0]["decimal_mark"] == ","


def test_a_reader_that_crashes_fails_only_its_own_job(service):
    slow_to_read = {"file": ("slow.txt", b"1  2\n" * 6_000_000)}
    job_id = service.submit(files=slow_to_read, data={"model": "a*x"})
    others = []
    for attempt in range(3):
        started = until(lambda n=attempt: service.process.events("task started", job=job_id)[n:])
        others.append(service.submit(**LINE))
        psutil.Process(started[0]["pid"]).send_signal(signal.SIGSEGV)
    assert service.ended(job_id)["error"]["code"] == "worker_lost"
    for job in [*map(service.ended, others), service.solve(**LINE)]:
        assert job["result"]["params"]["a"]["value"] == pytest.approx(2)
