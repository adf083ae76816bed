"""What one owner's flood costs another.

python -m benchmarks.service_neighbours
"""

import tempfile
import time

from benchmarks.load import durable_redis
from benchmarks.measure import Report
from tests.harness import Cluster
from tests.workloads import decay, lasting

ANA, BEN = ({"Authorization": f"Bearer {name}-key"} for name in ("ana", "ben"))
SLOW_JOBS, FITS, STORE_MB = 20, 5, 60


def slow_jobs(report, cluster):
    """They look short, so each takes the short place until it is moved."""
    slow = lasting(200)
    del slow["options"]["max_iter"]
    ids, waits = [cluster.submit(slow) for _ in range(SLOW_JOBS)], []
    for _ in range(FITS):
        started = time.perf_counter()
        assert cluster.solve(decay(), headers=BEN)["status"] == "succeeded"
        waits.append(time.perf_counter() - started)
    for job_id in reversed(ids):
        cluster.http.delete(f"/jobs/{job_id}")
    title = f"Slowest small fit behind another owner's {SLOW_JOBS} slow jobs, s"
    report.figure(title, max(waits), at_most=5)


def large_results(report, cluster):
    wide = {"A": {"shape": [1, 2_000_000], "row": [0], "col": [0], "value": [1]}, "b": [1]}
    for job_id in [cluster.submit(wide) for _ in range(SLOW_JOBS)]:
        cluster.job(job_id, wait=120, result=False)
    stored = cluster.metric("lsq_store_bytes") / 2**20
    report.figure(f"MiB of large results in a store of {STORE_MB}", stored, at_most=STORE_MB)


def main():
    report = Report()
    settings = {"api_keys": "ana:ana-key,ben:ben-key", "store_mb": STORE_MB, "workers": 2}
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, 1, durable_redis(folder), **settings) as cluster,
    ):
        cluster.http.headers.update(ANA)
        slow_jobs(report, cluster)
        large_results(report, cluster)
    report.finish()


if __name__ == "__main__":
    main()
