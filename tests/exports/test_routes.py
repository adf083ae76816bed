"""Plots and exports over HTTP."""

import pytest

from lsq_core.spec.artifacts import EXPORT_TYPES, PLOT_TYPES

LINE = {"model": "y = a + b*x", "data": {"x": [1, 2, 3, 4], "y": [1, 3, 4, 8]}}


@pytest.fixture(scope="module")
def job(service):
    return f"/jobs/{service.solve(LINE)['id']}"


@pytest.mark.parametrize(("suffix", "media_type"), [*EXPORT_TYPES.items(), *PLOT_TYPES.items()])
def test_each_file_comes_with_its_type(service, job, suffix, media_type):
    is_export = suffix in EXPORT_TYPES
    response = service.http.get(f"{job}/{'result' if is_export else 'plot'}.{suffix}")
    assert response.status_code == 200
    assert response.headers["Content-Type"].startswith(media_type)
    assert response.headers.get("Content-Disposition", "").endswith(f'.{suffix}"') == is_export


@pytest.mark.parametrize(
    ("address", "status", "code", "field"),
    [
        ("plot.png?kind=pie", 422, "invalid_request", "kind"),
        ("plot.png?knd=fit", 422, "unknown_field", "knd"),
        ("plot.png?kind=history&from=-1", 422, "invalid_request", "from"),
        ("plot.svg?kind=history&from=1&to=0", 422, "unsupported_combination", "from"),
        ("result.csv?table=all", 422, "invalid_request", "table"),
        ("result.xlsx", 404, "not_found", None),
    ],
)
def test_a_slip_is_a_problem_that_names_its_field(service, job, address, status, code, field):
    problem = service.http.get(f"{job}/{address}").json()
    assert (problem["status"], problem["code"], problem["field"]) == (status, code, field)


def test_a_job_without_a_result_has_no_files(service):
    failed = service.solve(data={"model": "z = a*x"}, files={"file": ("a.csv", b"x,y\n1,2\n3,4\n")})
    assert service.http.get(f"/jobs/{failed['id']}/plot.png").status_code == 409
