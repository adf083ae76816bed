"""Each limit refuses with its name and value. No worker runs here, so accepted jobs wait."""

import contextlib
import json
import socket

import pytest

from tests.harness import Cluster
from tests.workloads import LINE

MIB = 1 << 20
FORM = {"Content-Type": "multipart/form-data; boundary=x"}
FILE_PART = b'--x\r\nContent-Disposition: form-data; name="file"; filename="big"\r\n\r\n'


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    limits = {"max_upload_mb": 8, "max_json_mb": 1, "max_waiting_jobs": 3, "store_mb": 7}
    with Cluster(tmp_path_factory.mktemp("limits"), 0, **limits) as cluster:
        yield cluster


@pytest.fixture
def small(cluster):
    cluster.redis.client.flushall()
    return cluster


def upload(api, mebibytes):
    return api.http.post("/solve", files={"file": ("big", bytes(int(mebibytes * MIB)))})


def refusal(response, status, *words):
    assert response.status_code == status
    assert all(word in response.json()["detail"] for word in words), response.text
    return response


@pytest.mark.parametrize("sent_as", [b"".join, iter], ids=["declared", "chunked"])
def test_bodies_are_limited_with_or_without_a_length(small, sent_as):
    text = small.http.post("/solve", content=sent_as([b" " * MIB, json.dumps(LINE).encode()]))
    refusal(text, 413, "LSQ_MAX_JSON_MB = 1", ".npy")
    form = sent_as([FILE_PART, bytes(8 * MIB), b"\r\n--x--"])
    refusal(small.http.post("/solve", content=form, headers=FORM), 413, "LSQ_MAX_UPLOAD_MB = 8")
    assert small.redis.client.dbsize() == 0


@pytest.mark.parametrize(
    "rest",
    [
        b"Content-Length: 99999999999\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n\r\nffffff\r\n" + b" " * (MIB + 1),
    ],
    ids=["declared", "chunked"],
)
def test_the_refusal_comes_before_the_body_has_ended(small, rest):
    with socket.create_connection(("127.0.0.1", small.port), timeout=30) as connection:
        connection.sendall(b"POST /solve HTTP/1.1\r\nHost: lsq\r\n" + rest)
        assert connection.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize(
    "start",
    [
        b"GET /",
        b"GET / HTTP/1.1\r\nHost: ",
        b"POST /solve HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n \r\n0\r\nTrailer: ",
    ],
    ids=["address", "header", "trailer"],
)
def test_what_surrounds_the_body_is_limited_too(small, start):
    with socket.create_connection(("127.0.0.1", small.port), timeout=30) as connection:
        with contextlib.suppress(ConnectionError):
            connection.sendall(start + b"a" * 140_000)
        assert b"over 65,536 bytes" in connection.recv(1000)
    for _ in range(3):  # on one connection
        assert small.http.get("/healthz", headers={"Cookie": "a" * 60_000}).status_code == 200


@pytest.mark.parametrize(
    "text",
    ["1" * 900_000 + "x", '"' + '\\"' * 450_000, "'a' `" + '"\\' * 450_000],
    ids=["digits", "escaped quotes", "mixed quotes"],
)
def test_a_long_field_is_read_in_one_pass(small, text):
    """A pattern that went back over it would take hours."""
    assert small.http.post("/solve", files={"model": (None, text)}).status_code == 422


def sparse(rows, columns, entries=1):
    places = list(range(entries))
    return {"shape": [rows, columns], "row": places, "col": places, "value": [1] * entries}


def test_the_api_leaves_it_to_a_worker_to_make_a_large_matrix_dense(small):
    def with_a_singular_covariance(count):
        request = {"A": [[1]] * count, "b": [1] * count, "covariance": sparse(count, count, 2)}
        return small.http.post("/solve", json=request)

    refusal(with_a_singular_covariance(50), 422, "covariance")
    assert with_a_singular_covariance(10_000).status_code == 202


def test_sparse_matrices_count_together(small):
    small.submit({"A": sparse(200_000, 1), "b": sparse(200_000, 1)})
    many = {f"v{number}": sparse(1, 10**7) for number in range(20)}
    refusal(small.http.post("/solve", json=LINE | {"data": many}), 422, "LSQ_MAX_ARRAY_MB = 2048")


def test_json_inside_a_form_has_the_limit_of_json(small):
    spec = {"spec": ("spec.json", " " * MIB + json.dumps(LINE))}
    refusal(small.http.post("/solve", files=spec), 413, "LSQ_MAX_JSON_MB = 1")


@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        ({"residuals": ["x" + "+1" * 10_000]}, "LSQ_MAX_FORMULA_CHARS = 20000"),
        ({"residuals": ["sin(" * 51 + "x" + ")" * 51]}, "LSQ_MAX_FORMULA_DEPTH = 50"),
        (
            {"A": {"shape": [10**12, 1], "row": [], "col": [], "value": []}},
            "LSQ_MAX_ARRAY_MB = 2048",
        ),
    ],
)
def test_the_limits_of_a_problem_refuse_it_at_once(small, fields, limit):
    refusal(small.http.post("/solve", json=fields), 422, limit)


def test_a_full_queue_refuses_new_jobs_but_not_a_repeated_one(small):
    key = {"Idempotency-Key": "k"}
    first, *_ = small.submit(LINE, headers=key), small.submit(LINE), small.submit(LINE)
    full = refusal(small.http.post("/solve", json=LINE), 429, "LSQ_MAX_WAITING_JOBS = 3")
    assert int(full.headers["Retry-After"]) > 0
    assert small.submit(LINE, headers=key) == first
    assert small.metric('lsq_queue_depth{queue="short"}') == 3
    small.http.post(f"/jobs/{first}/cancel")
    small.submit(LINE)


def test_a_full_store_refuses_until_there_is_room(small):
    refusal(upload(small, 7.5), 413, "LSQ_STORE_MB = 7")
    first = upload(small, 5)
    for size in (3, 5):
        assert int(refusal(upload(small, size), 503, "LSQ_STORE_MB = 7").headers["Retry-After"]) > 0
    small.http.delete(first.headers["Location"])
    assert small.metric("lsq_store_bytes") == 0
    assert not small.redis.client.keys("lsq:blobs:*")
    assert upload(small, 5).status_code == 202
