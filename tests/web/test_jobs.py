"""Starting, stopping, finding and opening jobs."""

import re
import uuid

import pytest
from playwright.sync_api import expect

from tests.solutions import ENDLESS, EXAMPLES
from tests.web.workbench import CONVERGED

LINE = {"t": [1, 2, 3, 4, 5], "v": [2.2, 3.9, 6.1, 8.2, 9.7], "g": ["a", "b", "a", "b", "a"]}


def test_an_earlier_job_is_found_brings_its_own_form_and_can_be_deleted(bench, service, tmp_path):
    page, label = bench.page, uuid.uuid4().hex
    request = {"model": "v = a*t + b", "params": {"b": {"start": 1, "fixed": True}}, "label": label}
    earlier = service.solve({**request, "data": LINE, "where": "t > 1"})
    slope = earlier["result"]["params"]["a"]["value"]
    bench.choose(EXAMPLES / "decay.csv")
    bench.formula.fill("y = k*x")
    bench.button("Jobs").click()
    page.get_by_label("Search the jobs").fill(label)
    expect(page.locator("#recent li")).to_have_count(1)
    page.get_by_role("link", name="v = a*t + b").click()
    expect(bench.formula).to_have_value("v = a*t + b")
    expect(bench.verdict).to_have_text(CONVERGED)
    expect(page.locator("#stale")).to_be_hidden()
    assert bench.result_of_curl(tmp_path)["params"]["a"]["value"] == slope
    bench.button("Remove: b fixed at 1").click()
    expect(page.locator("#stale")).to_be_visible()
    bench.solve()
    assert bench.value("b") == pytest.approx(0.15, abs=0.01)
    page.go_back()
    expect(bench.in_force).to_contain_text("b fixed at 1")
    bench.button("Jobs").click()
    page.locator("#recent li:has([aria-current=true]) button").click()
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        bench.button("Delete for good?").click()
    assert service.http.get(f"/jobs/{earlier['id']}").status_code == 404


def test_any_request_comes_back_from_the_form_unchanged(bench):
    shared = {"b": {"shared": True}}
    requests = [
        {"model": "v = a*t + x", "loss": {"name": "huber", "scale": 2}, "options": {"seed": 3}},
        {"model": "v = a*t", "where": "1 <= t <= 4 and (v > 0)", "sigma_x": {"t": 0.1}},
        {"model": "v = p[0]*t + p[1]", "params": {"p": {"start": [1, 2], "min": 0}}},
        {"model": "v = e^t", "params": {"e": {}}, "derived": {"k": "log(e)"}},
        {"candidates": "v ~ t", "sigma": 0.1},
        {"candidates": ["v = a*t", "v = a*t + b"], "nested": True, "params": {"a": {"max": 0}}},
        {"model": "v = a*t + b", "group_by": "g", "params": shared, "nested": True}
        | {"candidates": [{"params": {**shared, "a": {"shared": True}}}, {}]},
        {"kind": "linear", "method": "cg", "x0": [1, 2], "bounds": {"min": 0}, "ridge": 0.5},
        {"residuals": ["x - 1", "x*y - 2"], "options": {"record": ["x"], "ftol": 0}},
    ]
    again = bench.page.evaluate(
        """async (requests) => {
          const { requestsOf } = await import("./static/request.js");
          const { stateOf } = await import("./static/restoring.js");
          const variables = ["t", "v", "g"].map((name) => ({ name, type: "number", shape: [5] }));
          const formOf = (each) => stateOf([each], { id: "d", variables }, { x: "t", y: "v" });
          return requests.map((request) => requestsOf(formOf(request))[0]);
        }""",
        requests,
    )
    requests[7]["label"] = "by cg"
    assert again == [{"dataset": "d", **request} for request in requests]


def test_a_job_whose_file_was_not_kept_asks_for_it(bench, service):
    file = EXAMPLES / "decay.csv"
    fields = {"model": "counts = a*exp(-t/tau) + c", "sigma": "error"}
    job = service.solve(files={"file": (file.name, file.read_bytes())}, data=fields)
    bench.page.goto(f"{service.url}/#job={job['id']}")
    expect(bench.page.locator("#found")).to_contain_text("no longer has decay.csv")
    tau = bench.value("tau")
    bench.choose(file)
    bench.solve()
    assert bench.job_id() != job["id"]
    assert bench.value("tau") == tau


def test_a_double_click_and_a_lost_reply_make_one_job(bench, service):
    page, label = bench.page, uuid.uuid4().hex
    bench.choose({"name": label, "mimeType": "text/csv", "buffer": b"t,v\n1,2\n2,4.1\n3,6\n"})
    bench.formula.fill("y = a*x")
    page.route("**/solve", lambda route: (route.fetch(), route.abort()), times=1)
    bench.button("Solve").dblclick()
    expect(bench.verdict).to_have_text(CONVERGED)
    assert [job["label"] for job in service.http.get("/jobs").json()["jobs"]].count(label) == 1


def test_a_lost_connection_and_a_failed_stop_are_shown_and_a_stop_is_no_failure(bench, service):
    page, job_id, jobs = bench.page, service.submit(ENDLESS), re.compile("/jobs/")
    try:
        page.goto(f"{service.url}/#job={job_id}")
        expect(page.locator("#fall")).to_be_visible()
        page.route(jobs, lambda route: route.abort())
        expect(page.locator("#connection")).to_be_visible()
        bench.button("Stop").click()
        expect(page.locator("#trouble")).to_contain_text("not stopped")
        page.unroute(jobs)
        expect(page.locator("#connection")).to_be_hidden()
        expect(page.locator("#trouble")).to_be_visible()
        bench.button("Stop").click()
        expect(bench.verdict).to_contain_text("Stopped after")
        expect(page.locator("#outcome")).not_to_have_attribute("data-tone", "alarm")
        assert service.job(job_id, result=False)["status"] == "cancelled"
        bench.choose(EXAMPLES / "problem.mat")  # and the job's own matrix gives way to it
        expect(bench.in_force).to_be_empty()
        expect(page.get_by_label("Ax ≈ b")).to_be_checked()
    finally:
        service.http.delete(f"/jobs/{job_id}")
