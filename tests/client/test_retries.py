"""What the client does about a service that is away, busy or not there, on a mock transport."""

import httpx
import pytest

from lsq_client import Client, RequestRefused, ServiceUnavailable

JOB = {"id": "j1", "status": "queued", "kind": "linear", "created_at": "2026-01-01T00:00:00Z"}
REQUEST = {"A": [[1.0]], "b": [1.0]}


def client_of(replies, **options):
    """The last reply repeats."""
    seen = []

    def answer(request):
        reply = replies[min(len(seen), len(replies) - 1)]
        seen.append(request)
        if isinstance(reply, Exception):
            raise reply
        return reply

    return Client("http://lsq.test", transport=httpx.MockTransport(answer), **options), seen


def problem(status, code, **headers):
    return httpx.Response(status, json={"code": code, "detail": "Why."}, headers=headers)


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("lsq_client.steps.time.sleep", taken.append)
    return taken


def test_a_submission_is_repeated_with_one_key_and_one_body(pauses):
    replies = [httpx.ReadError("lost"), httpx.Response(502), httpx.Response(202, json=JOB)]
    client, seen = client_of(replies)
    assert client.submit(REQUEST, files={"a.csv": b"1,2"}).id == "j1"
    assert len(seen) == 3
    assert len({(each.headers["Idempotency-Key"], each.content) for each in seen}) == 1


def test_it_waits_as_long_as_it_is_asked_to(pauses):
    busy = problem(429, "queue_full", **{"Retry-After": "7"})
    client_of([busy, httpx.Response(202, json=JOB)])[0].submit(REQUEST)
    assert 7 <= sum(pauses) < 8


def test_it_gives_up_with_the_reason_of_the_service():
    client, seen = client_of([problem(503, "store_full")], retry_for=0.3)
    with pytest.raises(ServiceUnavailable) as raised:
        client.submit(REQUEST)
    assert raised.value.code == "store_full"
    assert len(seen) > 1


def test_a_refusal_is_not_repeated_even_with_a_code_from_a_later_release():
    client, seen = client_of([problem(422, "brand_new")])
    with pytest.raises(RequestRefused) as raised:
        client.submit(REQUEST)
    assert (raised.value.status, raised.value.code, len(seen)) == (422, "brand_new", 1)


@pytest.mark.parametrize("status", [200, 404])
def test_another_kind_of_server_is_named_as_such(status):
    with pytest.raises(ServiceUnavailable, match="not as lsq does"):
        client_of([httpx.Response(status, text="<html>")])[0].submit(REQUEST)


def test_the_key_goes_only_in_its_header():
    client, seen = client_of([httpx.Response(202, json=JOB)], api_key="s3cret")
    job = client.submit(REQUEST)
    assert seen[0].headers["Authorization"] == "Bearer s3cret"
    assert "s3cret" not in f"{seen[0].url} {client!r} {job!r}"
