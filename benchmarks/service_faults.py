"""Mixed jobs through random kills of children, workers, Redis and the API.

python -m benchmarks.service_faults
"""

import contextlib
import json
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil

from benchmarks.load import durable_redis
from benchmarks.measure import Report
from tests.harness import Cluster, until
from tests.workloads import LINE, decay, lasting, npy, slow_batch

JOBS, KILLS, CLIENTS = 2000, 30, 4
VICTIMS = ["child"] * 14 + ["worker"] * 6 + ["redis"] * 6 + ["api"] * 4


def mixed_job(number):
    """The arguments of `POST /solve`, and a test of the ended job."""
    scale = 1 + number / JOBS
    if number % 200 == 0:
        arguments, rates = slow_batch(200)
        return arguments, lambda job: np.allclose(job["result"]["params"]["k"]["value"], rates)
    if number % 40 == 1:
        return {"json": lasting(0.5)}, lambda job: job["result"]["stop_reason"] == "time_limit"
    if number % 10 == 2:
        damaged = {"file": ("A.npy", npy(LINE["A"])[:-9])}
        return {"files": damaged}, lambda job: job["error"]["code"] == "unreadable_file"
    if number % 2:
        return {"json": decay(scale)}, lambda job: np.isclose(
            job["result"]["params"]["k"]["value"], scale
        )
    files = {"A": ("A.npy", npy(LINE["A"])), "b": ("b.npy", npy([scale] * 3))}
    return {"files": files}, lambda job: np.allclose(job["result"]["x"], [scale, 0])


def persistently(cluster, method, path, **arguments):
    def answered():
        with contextlib.suppress(httpx.TransportError):
            response = cluster.http.request(method, path, **arguments)
            return response.status_code != 503 and response.raise_for_status().json()

    return until(answered, 120, pause=0.2)


def kill(cluster, victim, dice):
    if victim == "redis":
        cluster.redis.kill()
        time.sleep(dice.random())
        cluster.redis.start()
    elif victim == "api":
        cluster.api.kill()
        cluster.start_api()
    elif victim == "worker":
        dice.choice(cluster.live_workers()).kill()
        cluster.start_worker()
    else:
        children = until(
            lambda: [c for worker in cluster.live_workers() for c in worker.children()]
        )
        busy = [child for child in children if child.status() == psutil.STATUS_RUNNING]
        dice.choice(busy or children).kill()


def run(cluster, jobs):
    """Each kill comes in the middle of its share of the jobs."""

    def submit(number):
        key = {"Idempotency-Key": str(number)}
        return persistently(cluster, "POST", "/solve", headers=key, **jobs[number][0])["id"]

    dice, ids = random.Random(0), []
    with ThreadPoolExecutor(CLIENTS) as clients:
        shares = np.array_split(range(JOBS), KILLS)
        for victim, share in zip(dice.sample(VICTIMS, KILLS), shares, strict=True):
            sent = [clients.submit(submit, int(number)) for number in share]
            dice.choice(sent).result()
            kill(cluster, victim, dice)
            ids += [each.result() for each in sent]
    return [persistently(cluster, "GET", f"/jobs/{job_id}?wait=100") for job_id in ids]


def was_killed_thrice(job):
    """Kills aim at busy children and come in bursts. The third must fail a job."""
    return job["attempts"] == 3 and (job["error"] or {}).get("code") == "worker_lost"


def is_right(job, check):
    if was_killed_thrice(job):
        return True
    with contextlib.suppress(TypeError):  # A result or an error is missing.
        return bool(check(job))
    return False


def main():
    report, jobs = Report(), [mixed_job(number) for number in range(JOBS)]
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, 2, durable_redis(folder)) as cluster,
    ):
        started = time.perf_counter()
        ended = run(cluster, jobs)
        seconds, totals = time.perf_counter() - started, cluster.redis.client.hgetall("lsq:totals")
    wrong = [job for job, (_, check) in zip(ended, jobs, strict=True) if not is_right(job, check)]
    for job in wrong:
        print("Wrong:", json.dumps(job)[:1000])
    right = JOBS - len(wrong)
    note = (
        f"in {seconds:.0f} s; jobs by attempts: {dict(Counter(job['attempts'] for job in ended))}"
    )
    report.figure(
        f"Jobs that ended correctly through {KILLS} kills", right, at_least=JOBS, note=note
    )
    report.figure("  failed at a third kill", sum(map(was_killed_thrice, ended)), at_most=2)
    outcomes = int(totals[b"succeeded"]) + int(totals[b"failed"])
    report.figure("Jobs stored", int(totals[b"submitted"]), at_least=JOBS, at_most=JOBS)
    report.figure("Outcomes stored", outcomes, at_least=JOBS, at_most=JOBS)
    report.figure("Attempts that the kills cut short", int(totals[b"lost"]), at_least=1)
    report.finish()


if __name__ == "__main__":
    main()
