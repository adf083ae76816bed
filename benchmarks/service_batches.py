"""Many curves through the service: against a SciPy loop, and on one worker and on two.

python -m benchmarks.service_batches
"""

import json
import tempfile

import numpy as np
import orjson

from benchmarks.curve_families import FAMILIES
from benchmarks.load import durable_redis
from benchmarks.measure import Report, fastest
from tests.harness import Cluster, Served
from tests.workloads import npy

CURVES, PEER_CURVES, HEAVY_CURVES = 100_000, 2000, 100_000


def uploader(api, request, **more):
    """From `.npy` files to the parsed JSON of the result."""
    files = {name: (f"{name}.npy", npy(array)) for name, array in request["data"].items()}
    spec = json.dumps({**request, "data": None, **more})

    def solve():
        response = api.http.post("/solve?wait=120", files=files, data={"spec": spec})
        job = orjson.loads(response.content)
        assert job["result"]["converged"]
        return job

    return solve


def against_scipy(report, service, family):
    request = family.request(CURVES)
    (ours, job), (theirs, (expected, errors)) = fastest(
        uploader(service, request), lambda: family.scipy_loop(request["data"]["y"][:PEER_CURVES])
    )
    found = np.transpose([job["result"]["params"][name]["value"] for name in family.start])
    assert np.max(np.abs(found[:PEER_CURVES] - expected) / errors) < 0.01
    speedup = theirs * CURVES / PEER_CURVES / ours
    note = f"{ours:.2f} s, of which {job['result']['seconds']:.2f} solving"
    report.figure(f"{family.name}: over HTTP / a curve_fit loop", speedup, at_least=15, note=note)


def two_workers(report, folder):
    with Cluster(folder, 1, durable_redis(folder), threads=1) as cluster:
        solve = uploader(cluster, FAMILIES[0].request(HEAVY_CURVES), loss="cauchy")
        ((one, alone),) = fastest(solve, repeats=2)
        cluster.start_worker()
        ((two, shared),) = fastest(solve, repeats=2)
    assert alone["result"]["params"] == shared["result"]["params"]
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
