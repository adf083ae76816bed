"""Many curves through the service: against a SciPy loop, and on one worker and on two.

python -m benchmarks.service_batches
"""

import json
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import orjson
from threadpoolctl import threadpool_limits

import lsq_core
from benchmarks.curve_families import FAMILIES
from benchmarks.load import durable_redis
from benchmarks.measure import Report, fastest
from lsq_client import Client
from tests.harness import Cluster, Served
from tests.workloads import npy

CURVES, PEER_CURVES = 100_000, 2000


class RoundTrip(NamedTuple):
    seconds: float  # from `.npy` files to the parsed JSON of the result
    phases: str
    values: np.ndarray


def round_trip(api, request):
    files = {name: (f"{name}.npy", npy(array)) for name, array in request["data"].items()}
    spec = json.dumps({**request, "data": None})
    sent = time.time()
    response = api.http.post("/solve?wait=120", files=files, data={"spec": spec})
    received, job = time.time(), orjson.loads(response.content)
    parsed = time.time()
    # Redis then reuses its memory, as it does in a service whose old jobs expire.
    api.http.delete(f"/jobs/{job['id']}").raise_for_status()
    assert job["result"]["converged"]
    created, finished = (
        datetime.fromisoformat(job[name]).timestamp() for name in ("created_at", "finished_at")
    )
    solving = job["result"]["seconds"]
    phases = (
        f"upload {created - sent:.2f}, solve {solving:.2f}, read and store "
        f"{finished - created - solving:.2f}, download {received - finished:.2f}, "
        f"parse {parsed - received:.2f}"
    )
    values = np.transpose([each["value"] for each in job["result"]["params"].values()])
    return RoundTrip(parsed - sent, phases, values)


def by_client(client, request):
    started = time.perf_counter()
    result = client.solve(request)
    seconds = time.perf_counter() - started
    client.job(client.jobs(limit=1)[0].id).delete()
    assert result.converged
    return RoundTrip(seconds, "", np.transpose([each.value for each in result.params.values()]))


def against_scipy(report, service, client, family):
    request = family.request(CURVES)
    ((theirs, (expected, errors)),) = fastest(
        lambda: family.scipy_loop(request["data"]["y"][:PEER_CURVES])
    )
    theirs *= CURVES / PEER_CURVES
    print(f"{family.name}, against a curve_fit loop of {theirs:.0f} s")
    dataset = client.upload(data=request["data"])
    stored = request | {"data": None, "dataset": dataset}
    # The targets of the best run and of the slowest.
    for title, run, targets in (
        ("from .npy to parsed JSON", partial(round_trip, service, request), (15, 15)),
        ("Client.solve of arrays", partial(by_client, client, request), (30, None)),
        ("Client.solve of a data set", partial(by_client, client, stored), (60, None)),
    ):
        best, *_, worst = runs = sorted((run() for _ in range(5)), key=lambda run: run.seconds)
        for each in runs:
            assert np.max(np.abs(each.values[:PEER_CURVES] - expected) / errors) < 0.01
        names = f"  {title}", "    the slowest run"
        for name, each, target in zip(names, (best, worst), targets, strict=True):
            note = f"{each.seconds:.2f} s {each.phases}"
            report.figure(name, theirs / each.seconds, at_least=target, note=note)
    dataset.delete()


def solve_alone(request):
    with mock.patch.dict(os.environ, LSQ_THREADS="1"), threadpool_limits(1):
        lsq_core.solve(request)


def bare_seconds(processes, half):
    """Of both halves in one process, and in two: what the machine's second core is worth."""
    in_turn, at_once = fastest(
        lambda: list(processes.map(solve_alone, [half, half], chunksize=2)),
        lambda: list(processes.map(solve_alone, [half, half])),
        repeats=1,
    )
    return in_turn[0], at_once[0]


def compare_workers(report, clusters, processes, title, curves, fields, target):
    request, half = (FAMILIES[0].request(count) | fields for count in (curves, curves // 2))
    bare_seconds(processes, FAMILIES[0].request(100) | fields)  # loads the kernels
    times = []
    # In turns and by the mean: one core alone drifts in speed more than two do.
    for _ in range(5):
        alone, shared = (round_trip(cluster, request) for cluster in clusters)
        assert np.array_equal(alone.values, shared.values)
        times.append((alone.seconds, shared.seconds, *bare_seconds(processes, half)))
    one, two, in_turn, at_once = np.mean(times, axis=0)
    note = f"{two:.1f} s against {one:.1f} s"
    report.figure(f"{title}: two workers / one", one / two, at_least=target, note=note)
    report.figure("  two bare processes / one", in_turn / at_once)


def two_workers(report, folder):
    with ExitStack() as stack:
        processes, clusters = stack.enter_context(ProcessPoolExecutor(2)), []
        for count in (1, 2):
            own = tempfile.mkdtemp(dir=folder)
            cluster = Cluster(own, count, durable_redis(own), threads=1)
            clusters.append(stack.enter_context(cluster))
        compare = partial(compare_workers, report, clusters, processes)
        compare("4,000 curves by gauss_newton", 4000, {"method": "gauss_newton"}, 1.6)
        # A quarter of its time is transfer, which no number of workers shortens.
        compare("100,000 robust fits", CURVES, {"loss": "cauchy"}, None)


def main():
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        with Served(folder) as service, Client(service.url) as client:
            for family in FAMILIES:
                against_scipy(report, service, client, family)
        two_workers(report, folder)
    report.finish()


if __name__ == "__main__":
    main()
