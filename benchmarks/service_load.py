"""Polling while many clients wait, and during a large upload.

python -m benchmarks.service_load
"""

import json
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from benchmarks.load import durable_redis, exchange, request_bytes
from benchmarks.measure import Report
from tests.harness import Cluster, until
from tests.workloads import LINE, lasting

WAITERS = 500
UPLOAD_ROWS, UPLOAD_COLUMNS = 1_000_000, 50


def poll_milliseconds(cluster, job_id, goes_on):
    times = []
    while goes_on(times):
        started = time.perf_counter()
        cluster.job(job_id)
        times.append(1000 * (time.perf_counter() - started))
        time.sleep(0.01)
    return times


def waiters(report, cluster):
    """Each waits for a job of its own, behind two that hold every long place."""
    blockers = [cluster.submit(lasting(100)) for _ in range(2)]
    queued = {**LINE, "method": "cg", "options": {"max_iter": 10**6}}
    requests = [
        request_bytes("POST", "/solve?wait=100", {**queued, "b": [n, n, n]}) for n in range(WAITERS)
    ]
    with ThreadPoolExecutor() as threads:
        replies = threads.submit(exchange, cluster.port, requests, WAITERS)
        until(lambda: cluster.metric('lsq_queue_depth{queue="long"}') == WAITERS)
        poll = np.median(poll_milliseconds(cluster, blockers[0], lambda times: len(times) < 50))
        connections = cluster.redis.client.info("clients")["connected_clients"]
        released = time.perf_counter()
        for job_id in blockers:
            cluster.http.delete(f"/jobs/{job_id}")
        starts = [job["result"]["x"][0] for _, job in replies.result()]
    seconds, note = time.perf_counter() - released, f"{connections} Redis connections"
    right = np.isclose(starts, np.arange(WAITERS)).sum()
    report.figure(
        "Clients that waited at once and got their answer", right, at_least=WAITERS, note=note
    )
    report.figure("Seconds until all had it", seconds, at_most=10)
    report.figure("Median poll meanwhile, ms", poll, at_most=50)


def large_upload(report, cluster):
    matrix = np.random.default_rng(0).random((UPLOAD_ROWS, UPLOAD_COLUMNS))
    np.savez(cluster.folder / "large.npz", A=matrix, b=matrix.sum(axis=1))
    del matrix
    polled, api = cluster.solve(LINE)["id"], psutil.Process(cluster.api.pid)
    before, sizes = api.memory_info().rss, []
    command = ["curl", "-sf", "--noproxy", "*", "-F", "file=@large.npz", "-o", "reply.json"]
    started = time.perf_counter()
    with subprocess.Popen([*command, f"{cluster.url}/solve?wait=100"], cwd=cluster.folder) as curl:

        def is_uploading(_):
            sizes.append(api.memory_info().rss)
            return curl.poll() is None

        times = poll_milliseconds(cluster, polled, is_uploading)
    note = f"{len(times)} polls in the {time.perf_counter() - started:.1f} s until the result"
    assert np.allclose(json.loads((cluster.folder / "reply.json").read_text())["result"]["x"], 1)
    report.figure("Median poll during a 400 MB upload, ms", np.median(times), at_most=50, note=note)
    report.figure("Slowest poll, ms", max(times), at_most=500)
    report.figure("Growth of the API's memory, MiB", (max(sizes) - before) / 2**20, at_most=100)


def main():
    report = Report()
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, 1, durable_redis(folder), workers=2) as cluster,
    ):
        waiters(report, cluster)
        large_upload(report, cluster)
    report.finish()


if __name__ == "__main__":
    main()
