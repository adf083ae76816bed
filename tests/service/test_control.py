"""Waiting for jobs, watching, cancelling, deleting and repeating them."""

import json
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import until
from tests.workloads import LINE, decay, lasting, npy


@pytest.fixture
def start_long(service):
    """Starts jobs that would run for minutes, and removes them afterwards."""
    started = []

    def start(request=None):
        started.append(service.submit(request or lasting(200)))
        return started[-1]

    yield start
    for job_id in started:
        service.http.delete(f"/jobs/{job_id}")


def events_of(service, job_id):
    with service.http.stream("GET", f"/jobs/{job_id}/events") as response:
        assert response.headers["Content-Type"].startswith("text/event-stream")
        lines = (line for line in response.iter_lines() if line.startswith(("event", "data")))
        for name, data in zip(lines, lines, strict=True):
            yield name.removeprefix("event: "), json.loads(data.removeprefix("data: "))


def test_a_wait_that_runs_out_gives_202(service):
    response = service.http.post("/solve?wait=0.2", json=lasting(200))
    assert response.status_code == 202
    assert service.http.delete(response.headers["Location"]).status_code == 204


def test_a_job_at_its_time_limit_succeeds_with_its_best_point(service):
    job = service.solve(lasting(0.5))
    result = job["result"]
    assert (job["status"], result["converged"]) == ("succeeded", False)
    assert result["stop_reason"] == "time_limit"
    assert result["x"][0] == pytest.approx(1)


def test_a_cancelled_job_keeps_its_best_point(service, start_long):
    job_id = start_long()
    seen = service.under_way(job_id)["progress"]
    assert service.http.post(f"/jobs/{job_id}/predict", json={"data": {}}).status_code == 409
    job = service.http.post(f"/jobs/{job_id}/cancel?wait=60").json()
    assert (job["status"], job["result"]["stop_reason"]) == ("cancelled", "cancelled")
    assert job["result"]["iterations"] >= seen["iteration"]


@pytest.mark.parametrize("method", ["bvls", "lsqr"])
def test_a_solve_of_very_many_sides_keeps_its_time_limit(service, method):
    """One that ran on would be killed, and fail."""
    random = np.random.default_rng(0)
    files = {"A": npy(random.normal(size=(6, 4))), "b": npy(random.normal(size=(6, 200_000)))}
    spec = {"method": method, "options": {"time_limit": 0.3}}
    spec |= {"bounds": {"min": 0}} if method == "bvls" else {}
    job = service.solve(files=files, data={"spec": json.dumps(spec)})
    assert (job["status"], job["result"]["stop_reason"]) == ("succeeded", "time_limit")
    service.http.delete(f"/jobs/{job['id']}")


def test_cancelling_an_ended_job_changes_nothing(service):
    job = service.solve(LINE)
    assert service.http.post(f"/jobs/{job['id']}/cancel").json() == job


def test_short_jobs_pass_long_ones_which_wait_their_turn(service, start_long):
    first, second, third, fourth = (start_long() for _ in range(4))
    service.under_way(first)
    service.under_way(second)
    assert service.solve(decay())["status"] == "succeeded"
    assert service.job(third)["status"] == "queued"
    cancelled = service.http.post(f"/jobs/{third}/cancel").json()
    assert (cancelled["status"], cancelled["attempts"], cancelled["result"]) == (
        "cancelled",
        0,
        None,
    )
    service.http.delete(f"/jobs/{first}")
    assert service.http.get(f"/jobs/{first}").status_code == 404
    service.under_way(fourth)


def test_a_job_that_outstays_the_short_place_gives_it_up_without_an_attempt(service, start_long):
    blockers = [start_long(), start_long()]
    for job_id in blockers:
        service.under_way(job_id)
    slow = lasting(200)
    del slow["options"]["max_iter"]
    job_id = start_long(slow)
    until(lambda: service.process.events("task handed back", job=job_id))
    assert service.solve(LINE)["status"] == "succeeded"
    assert service.job(job_id)["status"] == "queued"
    service.http.delete(f"/jobs/{blockers[0]}")
    service.under_way(job_id, attempts=1)


def test_events_show_the_state_then_progress_and_close_after_the_end(service, start_long):
    job_id, events, began = start_long(), [], time.monotonic()
    for event in events_of(service, job_id):
        events.append(event)
        if len(events) == 8:
            service.http.post(f"/jobs/{job_id}/cancel")
    assert len(events) - 1 <= 10 * (time.monotonic() - began)
    assert (events[0][0], events[0][1]["id"]) == ("status", job_id)
    assert (events[-1][0], events[-1][1]["status"]) == ("status", "cancelled")
    steps = [data["iteration"] or 0 for name, data in events if name == "progress"]
    assert len(steps) >= 5
    assert steps == sorted(steps)
    assert list(events_of(service, job_id)) == events[-1:]


def test_deleting_a_job_ends_its_events(service, start_long):
    job_id = start_long()
    events = events_of(service, job_id)
    next(events)
    service.http.delete(f"/jobs/{job_id}")
    assert list(events)[-1][1]["status"] == "cancelled"


def test_pages_list_every_job_once_newest_first(service):
    made = [service.solve(LINE)["id"] for _ in range(5)]
    first = service.http.get("/jobs", params={"limit": 3, "status": "succeeded"}).json()
    service.solve(LINE)
    query = {"limit": 2, "status": "succeeded", "cursor": first["next_cursor"]}
    jobs = first["jobs"] + service.http.get("/jobs", params=query).json()["jobs"]
    assert [job["id"] for job in jobs] == made[::-1]
    assert all("result" not in job for job in jobs)
    assert service.http.get("/jobs?status=&limit=&cursor=").json()["jobs"][1]["id"] == made[-1]


def test_an_idempotency_key_compares_content_not_bytes(service):
    key = {"Idempotency-Key": secrets.token_hex()}
    first = service.solve({**LINE, "options": {"seed": 1, "rcond": 0}}, headers=key)
    respelled = (
        '{"options": {"rcond": 0.0, "seed": 1}, "b": [1.0, 3e0, 5], "A": [[1,0],[1,1],[1,2]]}'
    )
    assert service.solve(content=respelled, headers=key) == first
    assert service.solve(files={"spec": (None, respelled)}, headers=key) == first
    other = service.http.post("/solve", content=respelled.replace("3e0", "4"), headers=key)
    assert (other.status_code, other.json()["code"]) == (409, "idempotency_conflict")


def test_an_idempotency_key_covers_the_files(service):
    def post(table):
        options = {"files": {"file": ("t.csv", table)}, "data": {"model": "y = a*x"}}
        return service.http.post("/solve", headers=key, **options)

    key = {"Idempotency-Key": secrets.token_hex()}
    assert post(b"1,2\n2,4\n").json()["id"] == post(b"1,2\n2,4\n").json()["id"]
    assert post(b"1,2\n2,5\n").status_code == 409


def test_requests_that_race_with_one_key_share_one_job(service):
    key = {"Idempotency-Key": secrets.token_hex()}
    with ThreadPoolExecutor(8) as threads:
        jobs = list(threads.map(lambda _: service.solve(lasting(0.3), headers=key), range(8)))
    assert len({job["id"] for job in jobs}) == 1


def test_metrics_count_outcomes_and_times(service):
    def samples():
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    before = samples()
    service.solve(lasting(0.3))
    service.solve(files={"file": ("empty.mat", b"")})
    grown = {name: value - before[name] for name, value in samples().items()}
    assert (
        grown["lsq_jobs_ended_total", "succeeded"] == grown["lsq_jobs_ended_total", "failed"] == 1
    )
    assert grown["lsq_job_waiting_seconds_count",] == grown["lsq_job_solving_seconds_count",] == 2
    assert grown["lsq_job_solving_seconds_bucket", "0.256"] <= 1
    assert grown["lsq_job_solving_seconds_sum",] >= 0.3
