"""Polling while many clients wait, during a large upload, and while large results are used.

python -m benchmarks.service_load
"""

import json
import re
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.load import durable_redis, exchange, request_bytes
from benchmarks.measure import Report
from tests.harness import Cluster, until
from tests.workloads import LINE, lasting, npy

WAITERS = 500
UPLOAD_ROWS, UPLOAD_COLUMNS = 1_000_000, 50
CLIENTS, POINTS, CURVES = 20, 1_000_000, 500_000
FILES = ("result.csv", "plot.png", "result.npz", "plot.svg", "result.mat")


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


def solved(cluster, request, **arrays):
    files = {name: (f"{name}.npy", npy(array)) for name, array in arrays.items()}
    job_id = cluster.submit(files=files, data={"spec": json.dumps(request)})
    assert cluster.job(job_id, wait=120, result=False)["status"] == "succeeded"
    return f"{cluster.url}/jobs/{job_id}"


def while_fetching(report, cluster, title, clients):
    """Each client is a curl with those arguments. The API is new, so its peak is theirs."""
    cluster.api.kill()
    cluster.start_api()
    api, times, sizes = psutil.Process(cluster.api.pid), [], []
    command = ["curl", "-sf", "--fail-early", "--noproxy", "*", "--max-time", "300"]
    started = time.perf_counter()
    curls = [subprocess.Popen([*command, *each], stdout=subprocess.DEVNULL) for each in clients]
    while any(curl.poll() is None for curl in curls):
        asked = time.perf_counter()
        assert cluster.answers("/healthz")
        times.append(time.perf_counter() - asked)
        sizes.append(api.memory_info().rss)
        time.sleep(0.01)
    assert not any(curl.returncode for curl in curls)
    seconds = time.perf_counter() - started
    note = f"median {np.median(times):.3f} s, of {len(times)} in {seconds:.1f} s"
    report.figure(f"{title}: slowest /healthz, s", max(times), at_most=0.2, note=note)
    report.figure(f"{title}: the API's peak, MB", max(*sizes, peak_of(api)) / 1e6, at_most=600)


def peak_of(process):
    """Linux keeps the peak that falls between two samples."""
    status = Path(f"/proc/{process.pid}/status")
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) if status.exists() else 0


def large_fit(report, cluster):
    x = np.linspace(0, 10, POINTS)
    y = 3 * np.exp(-((x - 4) ** 2)) + 0.2 * np.random.default_rng(0).standard_normal(POINTS)
    job = solved(cluster, {"model": "y = a*exp(-((x - m)/w)^2) + c"}, x=x, y=y)
    files = [f"{job}/{name}" for name in FILES]
    # Each client fetches every file, and they start at different ones.
    clients = [np.roll(files, number).tolist() for number in range(CLIENTS)]
    while_fetching(report, cluster, f"{CLIENTS} clients export and plot a million points", clients)


def large_batch(report, cluster):
    t, rates = np.linspace(0, 5, 20), np.linspace(0.5, 2, CURVES)
    y = 4 * np.exp(-np.outer(rates, t)) + np.random.default_rng(0).normal(1, 0.05, (CURVES, len(t)))
    request = {"model": "y = a*exp(-k*t) + c", "batch": True, "params": {"a": 3, "k": 1, "c": 1}}
    job = solved(cluster, request, t=t, y=y)
    chosen = range(0, CURVES, CURVES // CLIENTS)
    bodies = (json.dumps({"curve": curve, "data": {"t": [1]}}) for curve in chosen)
    predictions = [["-d", body, f"{job}/predict"] for body in bodies]
    while_fetching(report, cluster, f"{CLIENTS} predictions from {CURVES:,} curves", predictions)
    files = [[f"{job}/{name}"] for name in (*FILES, "result.txt")]
    while_fetching(report, cluster, f"Every export and plot of {CURVES:,} curves", files)


def main():
    report = Report()
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, 1, durable_redis(folder), workers=2) as cluster,
    ):
        waiters(report, cluster)
        large_upload(report, cluster)
        large_fit(report, cluster)
        large_batch(report, cluster)
    report.finish()


if __name__ == "__main__":
    main()
