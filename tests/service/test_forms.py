"""Multipart requests, as curl really sends them."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from tests.workloads import LINE, LINE_X

pytestmark = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")

TABLE = ("-F", "file=@table.csv")


@pytest.fixture
def curl(service, tmp_path):
    (tmp_path / "table.csv").write_text("x,y\n0,1\n1,3\n2,5\n3,7\n")
    (tmp_path / "spec.json").write_text(json.dumps({"model": "y = a + b*x", "method": "svd"}))
    np.save(tmp_path / "design.npy", LINE["A"])
    np.save(tmp_path / "b.npy", LINE["b"])

    def post(*arguments):
        command = ["curl", "-s", "--noproxy", "*", *arguments, f"{service.url}/solve?wait=60"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path))

    return post


@pytest.mark.parametrize(
    "arguments",
    [
        ("-F", "A=@design.npy", "-F", "file=@b.npy"),
        ("-F", "A=@design.npy", "-F", "b=[1, 3, 5]", "-H", "Transfer-Encoding: chunked"),
        ("-F", f"spec={json.dumps(LINE)}"),
        ("-d", json.dumps(LINE)),
    ],
)
def test_arrays_come_by_name_by_stem_or_as_text(curl, arguments):
    assert curl(*arguments)["result"]["x"] == pytest.approx(LINE_X)


@pytest.mark.parametrize("spec", ["spec=@spec.json", "spec=<spec.json"])
@pytest.mark.parametrize("file", ["file=@table.csv", "file=<table.csv"])
def test_a_spec_is_json_with_or_without_a_filename_and_fields_refine_it(curl, spec, file):
    result = curl("-F", "method=qr", "-F", file, "-F", spec, "-F", "options.seed=7")["result"]
    assert (result["method"], result["seed"]) == ("qr", 7)
    assert result["params"]["b"]["value"] == pytest.approx(2)


def test_members_join_their_object_in_any_order(curl):
    fields = ["params.a.fixed=true", 'params={"a": 3}', "params.b.max=.5", "model=y = a + b*x"]
    params = curl(*TABLE, *(word for field in fields for word in ("-F", field)))["result"]["params"]
    assert (params["a"]["value"], params["b"]["value"]) == (3, 0.5)


def test_form_string_carries_a_leading_parenthesis(curl):
    result = curl(*TABLE, "--form-string", "model=(1 + b*x)")["result"]
    assert result["params"]["b"]["value"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("arguments", "field", "remedy"),
    [
        ((*TABLE, "-F", "model=(a + b)*x"), "model", "--form-string"),
        (("-F", "model=(a + b)*x", *TABLE), "model", "--form-string"),
        ((*TABLE, "-F", "model=y = where(x > 1; a; b)"), "model", "--form-string"),
        ((*TABLE, "-F", "model=y = a*x", "-F", "where=state == 'a;b'"), "where", "--form-string"),
        (("-F", 'spec={"model": "y = a*`x;z`"}'), "spec", "--form-string"),
        (("-F", "A=[1 0;0 1]", "-F", "b=[1, 2]"), "A", "--form-string"),
        (("--form-string", "A=[1 0;0 1]", "-F", "b=[1, 2]"), "A", "[[1, 2], [3, 4]]"),
        (("-F", "file=table.csv"), "file", "file=@table.csv"),
        (("-F", "file=measurements"), "file", "file=@measurements"),
        (("--form-string", "file=@table.csv"), "file", "file=@table.csv"),
        (("-F", "A=@design.npy", "-F", "b=b.npy"), "b", "b=@b.npy"),
        ((*TABLE, "-F", "spec=spec.json"), "spec", "spec=@spec.json"),
        ((*TABLE, "-F", "method=qr", "-F", "method=svd"), "method", "twice"),
        ((*TABLE, "-F", "method=qr", "-F", "method.x=1"), "method.x", "not an object"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(curl, arguments, field, remedy):
    problem = curl(*arguments)
    assert (problem["status"], problem["field"]) == (422, field)
    assert remedy in problem["detail"]


@pytest.mark.parametrize("model", ["y = a*exp(-x/(tau)", "y = a*(1 + b*x"])
def test_an_unclosed_bracket_is_shown_and_not_blamed_on_curl(curl, model):
    detail = curl(*TABLE, "--form-string", f"model={model}")["detail"]
    assert "never closed" in detail
    assert "curl" not in detail


@pytest.mark.parametrize("fields", [{"model": "y = a*`x"}, {"model": "y = a*x", "sigma": "[1, 2"}])
def test_only_curl_is_advised_about_curl(service, fields):
    reply = service.http.post("/solve", data=fields, files={"file": ("t.csv", b"x,y\n1,2\n")})
    assert (reply.status_code, reply.json()["field"]) == (422, [*fields][-1])
    assert "curl" not in reply.json()["detail"]


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("multipart/form-data", b"--x--"),
        ("multipart/form-data; boundary=x", b"not a form"),
        ("multipart/form-data; boundary=x", b"--x\r\n\r\nnameless\r\n--x--"),
        (
            "multipart/form-data; boundary=x",
            b'--x\r\nContent-Disposition: form-data; name="file"; filename="t"\r\n\r\n1,2\n3,4',
        ),
    ],
)
def test_a_malformed_or_truncated_form_is_refused(service, content_type, body):
    problem = service.http.post("/solve", content=body, headers={"Content-Type": content_type})
    assert (problem.status_code, problem.json()["code"]) == (400, "invalid_multipart")
