"""From a request to its result, through HTTP, Redis and a worker."""

import json
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

import lsq_core
from lsq_core.spec.job import Job
from lsq_core.spec.result_fields import to_json
from tests.harness import ROOT, until
from tests.reference import NIST_NONLINEAR, nist_nonlinear, reference_path
from tests.workloads import LINE, LINE_X, decay, npy


@pytest.fixture(scope="module")
def course_file():
    return {"file": ("Matrix_A_b.mat", reference_path("course", "Matrix_A_b.mat").read_bytes())}


def test_a_mat_file_is_accepted_and_polling_gives_its_exact_rss(service, course_file):
    accepted = service.http.post("/solve", files=course_file)
    assert accepted.status_code == 202
    location = accepted.headers["Location"]
    result = until(lambda: service.http.get(location).json()["result"])
    assert result["rss"] == pytest.approx(1.377808508765620, rel=1e-13)


@pytest.mark.parametrize(
    ("ftol", "published"),
    [(1e-10, 1493), (1e-11, 1749), (1e-12, 2007), (1e-13, 2264), (1e-14, 2523), (1e-15, 2745)],
)
def test_steepest_descent_takes_the_published_steps(service, course_file, ftol, published):
    fields = {"method": "steepest_descent", "options.ftol": str(ftol)}
    result = service.solve(files=course_file, data=fields)["result"]
    assert result["iterations"] == pytest.approx(published, rel=0.03)
    assert result["history"]["iteration"] == list(range(result["iterations"] + 1))


@pytest.mark.parametrize("name", NIST_NONLINEAR)
def test_nist_problems_reach_six_certified_digits(service, name):
    problem = nist_nonlinear(name)
    request = to_json(problem.request(2, method="levenberg_marquardt"))
    assert problem.digits(Job.model_validate(service.solve(content=request)).result) >= 6


@pytest.mark.parametrize(
    "fields",
    [
        {**LINE, "bounds": {"min": [None, 2.5]}, "sigma": 0.5},
        {
            "A": {"shape": [3, 2], "row": [0, 1, 2], "col": [0, 1, 1], "value": [1, 2, 3]},
            "b": [1, 2, 4],
        },
        {"kind": "quadratic", "A": [[4, 1], [1, 3]], "b": [1, 2], "c": 3, "method": "cg"},
        {"residuals": ["10*(x2 - x1^2)", "1 - x1"], "params": {"x1": -1.2, "x2": 1}},
        {**decay(), "derived": {"τ": "1/k"}, "where": "t > 0.5", "sigma": "0.1*sqrt(y)"},
        {
            "model": "y = a*x",
            "group_by": "well",
            "data": {
                "x": [1, 2, 3, 1, 2, 3],
                "y": [2, 4.1, None, 3, 6.2, 9],
                "well": list("αααbbb"),
            },
        },
    ],
    ids=["bounded", "sparse", "quadratic", "residuals", "fit", "groups"],
)
def test_the_service_gives_what_the_library_gives(service, fields):
    served, local = service.solve(fields)["result"], json.loads(to_json(lsq_core.solve(fields)))
    assert {**served, "seconds": 0} == {**local, "seconds": 0}


def test_an_ended_job_tells_its_story(service):
    job = service.solve(LINE)
    times = [
        datetime.fromisoformat(job[f"{name}_at"]) for name in ("created", "started", "finished")
    ]
    assert times == sorted(times)
    assert (datetime.fromisoformat(job["expires_at"]) - times[-1]).days == 7
    shown = [job[name] for name in ("status", "kind", "attempts", "progress", "error")]
    assert shown == ["succeeded", "linear", 1, None, None]
    until(lambda: service.process.events("job ended", job=job["id"], status="succeeded"))


def test_the_result_and_the_history_can_be_left_out(service):
    job = service.solve(LINE)
    assert "result" not in service.job(job["id"], result=False)
    del job["result"]["history"]
    assert service.job(job["id"], history=False) == job


def test_arrays_of_many_chunks_arrive_whole(service):
    random = np.random.default_rng(1)
    matrix, x = random.normal(size=(300_001, 4)), np.arange(1.0, 5)
    files = {"A": ("A.npy", npy(matrix)), "b": ("b.npy", npy(matrix @ x))}
    assert service.solve(files=files)["result"]["x"] == pytest.approx(x, rel=1e-13)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_whatever_it_is_labelled_or_encoded_as(service, encoding):
    label = {"Content-Type": "application/x-www-form-urlencoded"}
    job = service.solve(content=json.dumps(LINE).encode(encoding), headers=label)
    assert job["result"]["x"] == pytest.approx(LINE_X)


def test_the_bare_nan_of_python_is_a_missing_point(service):
    request = decay()
    request["data"]["y"][3] = float("nan")
    result = service.solve(content=json.dumps(request))["result"]
    assert result["n_points"] == 49
    assert "rows_dropped" in [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(
    ("body", "status", "code", "words"),
    [
        ('{"A": [[1], [2]], "b": [1, 2, 3]}', 422, "shape_mismatch", "3"),
        ('{"A": [[1], [NaN]], "b": [1, 2]}', 422, "not_finite", "row 2"),
        ('{"A": [[1], [2, 3]], "b": [1, 2]}', 422, "shape_mismatch", "ragged"),
        ('{"A": [[1], [true]], "b": [1, 2]}', 422, "invalid_data", "boolean"),
        ('{"A": [[1], ["2"]], "b": [1, 2]}', 422, "invalid_data", "string"),
        ('{"model": "y = a*(x", "data": {"x": [1], "y": [1]}}', 422, "invalid_formula", "column"),
        ('{"model": "y = __import__(x)"}', 422, "invalid_formula", "__import__"),
        ('{"A": [1], "b": [1], "method": "svds"}', 422, "unknown_method", "'svd'"),
        ('{"modle": "y = a*x"}', 422, "unknown_field", "'model'"),
        ('{"options": {"time_limit": 3601}}', 422, "limit_exceeded", "TIME_LIMIT_SECONDS = 3600"),
        ("[1, 2]", 422, "invalid_request", "object"),
        ('{"A": [1,', 400, "invalid_json", "line 1"),
        ('{"model": "\\ud800"}', 400, "invalid_json", "line 1"),
        pytest.param("[" * 100_000, 400, "invalid_json", "recursion", id="nested"),
        ("model=y~a*x", 400, "invalid_json", "curl -F"),
        ("", 400, "invalid_json", "curl -F"),
    ],
)  # fmt: skip
def test_a_bad_request_is_refused_at_once_with_its_cause(service, body, status, code, words):
    response = service.http.post("/solve", content=body)
    problem = response.json()
    assert response.headers["Content-Type"] == "application/problem+json"
    assert (response.status_code, problem["status"], problem["code"]) == (status, status, code)
    assert words in problem["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status", "field"),
    [
        ("GET", "/jobs/" + "0" * 32, 404, None),
        ("GET", "/jobs/%00%ff*", 404, None),
        ("GET", "/nowhere", 404, None),
        ("PUT", "/solve", 405, None),
        ("POST", "/solve?wait=121", 422, "wait"),
        ("POST", "/solve?wait=nan", 422, "wait"),
        ("POST", "/solve?method=qr", 422, "method"),
        ("GET", "/jobs?cursor=x", 422, "cursor"),
    ],
)
def test_a_bad_address_is_a_problem_too(service, method, path, status, field):
    problem = service.http.request(method, path, json=LINE).json()
    assert (problem["status"], problem["field"]) == (status, field)


def test_a_damaged_file_fails_its_own_job_only(service):
    whole = (ROOT / "examples" / "problem.mat").read_bytes()
    job = service.solve(files={"file": ("problem.mat", whole[: len(whole) // 2])})
    assert (job["status"], job["error"]["code"], job["result"]) == (
        "failed",
        "unreadable_file",
        None,
    )
    assert "problem.mat" in job["error"]["detail"]
    assert service.solve(LINE)["status"] == "succeeded"


def test_predictions_follow_the_fitted_model(service):
    path = f"/jobs/{service.solve(decay(0.7))['id']}/predict"
    predicted = service.http.post(path, json={"data": {"t": [0, 10]}}).json()
    assert predicted["value"] == pytest.approx([5, 4 * np.exp(-7) + 1])
    assert np.shape(predicted["ci95"]) == np.shape(predicted["pi95"]) == (2, 2)
    assert service.http.post(path, json={"dta": {}}).json()["code"] == "unknown_field"


def test_methods_say_what_they_support(service):
    methods = service.http.get("/methods").json()["methods"]
    bvls = next(method for method in methods if method["name"] == "bvls")
    assert "bounds" in bvls["features"]


def test_the_api_process_loads_no_compiler_and_no_reader():
    program = (
        "import sys, service.app; from service.bodies.form import Submission; "
        "from service.submitting import new_job; from worker.settings import Settings; "
        f"[new_job(Submission(r), '', '', None, Settings()) for r in {[LINE, decay()]}]; "
        "print(*{'numba', 'h5py', 'pyarrow', 'lsq_core.readers'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT).split() == []
