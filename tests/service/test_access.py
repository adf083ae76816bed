"""API keys, ownership, and what a browser may do."""

import re

import pytest

from tests.harness import Cluster
from tests.workloads import LINE

ANA, BEN = ({"Authorization": f"Bearer {key}"} for key in ("ana-secret", "ben-secret"))
OPEN_PATHS = {"/healthz", "/readyz", "/metrics", "/methods", "/models"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    keys = "ana:ana-secret, ben:ben-secret,ana:ana-second"
    settings = {"api_keys": keys, "allowed_hosts": "LSQ.example, *.lab.example"}
    with Cluster(tmp_path_factory.mktemp("keys"), 0, log_level="debug", **settings) as cluster:
        yield cluster


def operations(api, job_id):
    """From the schema, so that a new route cannot be forgotten."""
    for template, methods in api.http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            path = template.replace("{id}", job_id)
            for parameter in operation.get("parameters", ()):
                if choices := parameter["in"] == "path" and parameter["schema"].get("enum"):
                    path = path.replace(f"{{{parameter['name']}}}", choices[0])
            assert not re.search("[{}]", path)
            if path not in OPEN_PATHS:
                yield method, path


@pytest.mark.parametrize("given", [None, "Bearer wrong", "Bearer", "ana-secret", b"Bearer \xe9"])
def test_all_that_touches_jobs_needs_a_key(keyed, given):
    for method, path in operations(keyed, keyed.submit(LINE, headers=ANA)):
        response = keyed.http.request(method, path, headers=given and {"Authorization": given})
        assert (path, response.status_code) == (path, 401)
        assert response.headers["WWW-Authenticate"] == "Bearer"


def test_anothers_job_is_like_one_that_never_was(keyed):
    job_id = keyed.submit(LINE, headers=ANA)
    unknown = keyed.http.get("/jobs/0", headers=BEN).json()
    routes = [(method, path) for method, path in operations(keyed, job_id) if job_id in path]
    routes = [(method, path) for method, path in routes if path.startswith("/jobs")]
    assert len(routes) >= 5
    for method, path in routes:
        assert keyed.http.request(method, path, headers=BEN, json={"data": {}}).json() == unknown
    assert job_id not in keyed.http.get("/jobs", headers=BEN).text
    second_key = {"Authorization": "bearer ana-second"}
    assert keyed.http.get(f"/jobs/{job_id}", headers=second_key).json()["status"] == "queued"


def test_idempotency_keys_are_private(keyed):
    ids = {keyed.submit(LINE, headers={**who, "Idempotency-Key": "1"}) for who in (ANA, BEN)}
    assert len(ids) == 2


def test_keys_reach_neither_the_log_nor_redis(keyed):
    job_id = keyed.submit(LINE, headers=ANA)
    keyed.http.get("/jobs?key=ana-secret", headers=BEN)
    assert keyed.api.events("job accepted", job=job_id, owner="ana")
    assert "-secret" not in keyed.api.log()
    assert all(b"-secret" not in file.read_bytes() for file in keyed.folder.rglob("*.aof"))


def test_a_users_text_cannot_forge_a_line_of_the_log(keyed):
    keyed.http.get('/jobs/x%0A{"event": "forged"}%0A', headers=ANA)
    assert "forged" in keyed.api.log()
    assert not keyed.api.events("forged")


@pytest.mark.parametrize("origin", ["https://example.org", "null", "http://127.0.0.1:1"])
def test_a_foreign_page_cannot_write_even_with_a_key(keyed, origin):
    job_id, headers = keyed.submit(LINE, headers=ANA), {**ANA, "Origin": origin}
    for method, path in operations(keyed, job_id):
        if method != "get":
            assert keyed.http.request(method, path, headers=headers).json()["code"] == "forbidden"
    read = keyed.http.get(f"/jobs/{job_id}", headers=headers)
    assert "Access-Control-Allow-Origin" not in read.headers
    assert read.headers["X-Content-Type-Options"] == "nosniff"


def test_the_services_own_page_can_write(keyed):
    response = keyed.http.post("/solve", json=LINE, headers={**ANA, "Origin": keyed.url})
    assert response.status_code == 202


@pytest.mark.parametrize(
    ("origin", "host", "status"),
    [
        ("https://lsq.example", "lsq.example:443", 202),
        ("http://lsq.example", "LSQ.example:80", 202),
        ("https://lsq.example:8443", "lsq.example:8443", 202),
        ("http://lsq.example", "lsq.example:443", 403),
        ("https://lsq.example", "lsq.example:8443", 403),
    ],
)
def test_a_proxy_may_spell_out_the_usual_port(keyed, origin, host, status):
    headers = {**ANA, "Origin": origin, "Host": host}
    assert keyed.http.post("/solve", json=LINE, headers=headers).status_code == status


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("lsq.example.:8000", "a.lab.example", "localhost", "[::1]:80")),
        *((host, 403) for host in ("other.example", "lsq.example.other", "xlab.example", "[x]")),
    ],
)
def test_only_the_allowed_names_are_answered(keyed, host, status):
    response = keyed.http.get("/jobs", headers={**ANA, "Host": host})
    assert response.status_code == status
    assert ("LSQ_ALLOWED_HOSTS" in response.text) == (status == 403)


def test_by_default_any_name_is(service):
    assert service.http.get("/jobs", headers={"Host": "other.example"}).status_code == 200


def test_head_is_answered_wherever_get_is(keyed):
    job_id = keyed.submit(LINE, headers=ANA)
    paths = [path for method, path in operations(keyed, job_id) if method == "get"]
    for path in [*paths, *OPEN_PATHS, "/", "/docs", "/static/main.js", "/nowhere"]:
        head = keyed.http.head(path, headers=ANA)
        with keyed.http.stream("GET", path, headers=ANA) as whole:
            assert (path, head.status_code, head.content) == (path, whole.status_code, b"")
            assert head.headers["Content-Type"] == whole.headers["Content-Type"]
    assert "traceback" not in keyed.api.log()


@pytest.mark.parametrize(
    ("path", "allowed"), [("/jobs/1", "DELETE, GET, HEAD"), ("/solve", "POST"), ("/", "GET, HEAD")]
)
def test_a_wrong_method_is_told_all_the_right_ones(keyed, path, allowed):
    response = keyed.http.put(path)
    assert (response.status_code, response.headers["Allow"]) == (405, allowed)


def test_health_needs_no_key_and_readiness_needs_a_worker(keyed):
    assert all(map(keyed.answers, ["/healthz", "/metrics", "/methods", "/", "/docs"]))
    assert keyed.http.get("/readyz").status_code == 503
    assert [keyed.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
