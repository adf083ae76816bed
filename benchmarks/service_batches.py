"""Many curves through the service: against a SciPy loop, and on one worker and on two.

python -m benchmarks.service_batches
"""

import json
import tempfile
import time

import numpy as np
import orjson

from benchmarks.curve_families import FAMILIES
from benchmarks.load import durable_redis
from benchmarks.measure import Report, fastest
from tests.harness import Cluster, Served
from tests.workloads import npy

CURVES, PEER_CURVES, HEAVY_CURVES, REPEATS = 100_000, 2000, 100_000, 5


def round_trip(api, request, **more):
    """Seconds from `.npy` files to the parsed JSON of the result, and the fitted values."""
    files = {name: (f"{name}.npy", npy(array)) for name, array in request["data"].items()}
    spec = json.dumps({**request, "data": None, **more})
    started = time.perf_counter()
    job = orjson.loads(api.http.post("/solve?wait=120", files=files, data={"spec": spec}).content)
    seconds = time.perf_counter() - started
    # Redis then reuses its memory, as it does in a service whose old jobs expire.
    api.http.delete(f"/jobs/{job['id']}").raise_for_status()
    assert job["result"]["converged"]
    return seconds, np.transpose([each["value"] for each in job["result"]["params"].values()])


def against_scipy(report, service, family):
    request = family.request(CURVES)
    ((theirs, (expected, errors)),) = fastest(
        lambda: family.scipy_loop(request["data"]["y"][:PEER_CURVES])
    )
    theirs *= CURVES / PEER_CURVES
    times, answers = zip(*(round_trip(service, request) for _ in range(REPEATS)), strict=True)
    assert np.max(np.abs(answers[-1][:PEER_CURVES] - expected) / errors) < 0.01
    report.figure(
        f"{family.name}: over HTTP / a curve_fit loop",
        theirs / min(times),
        at_least=15,
        note=f"{min(times):.2f} s",
    )
    report.figure("  the slowest run", theirs / max(times), note=f"{max(times):.2f} s")


def two_workers(report, folder):
    request = FAMILIES[0].request(HEAVY_CURVES)

    def best_of_three():
        runs = [round_trip(cluster, request, loss="cauchy") for _ in range(3)]
        return min(runs, key=lambda run: run[0])

    with Cluster(folder, 1, durable_redis(folder), threads=1) as cluster:
        one, alone = best_of_three()
        cluster.start_worker()
        two, shared = best_of_three()
    assert np.array_equal(alone, shared)
    note = f"{two:.1f} s against {one:.1f} s, with the same bits"
    report.figure(
        "A robust batch: two single-threaded workers / one", one / two, at_least=1.6, note=note
    )


def main():
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        with Served(folder) as service:
            for family in FAMILIES:
                against_scipy(report, service, family)
        two_workers(report, folder)
    report.finish()


if __name__ == "__main__":
    main()
