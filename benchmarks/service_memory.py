"""The service's memory over many jobs, each with a formula of its own.

One job in fifty is a batch that is large enough for its formula to be compiled.

python -m benchmarks.service_memory
"""

import tempfile
from functools import partial
from unittest import mock

import numpy as np
import psutil

import lsq_core
from benchmarks.curve_families import FAMILIES
from benchmarks.load import exchange, request_bytes
from benchmarks.measure import Report
from lsq_client import Client
from lsq_core.kernels import machine_code
from tests.harness import Cluster
from tests.workloads import decay

JOBS, SETTLING_JOBS, JOBS_AT_ONCE, CLIENTS = 20_000, 2000, 50, 8
CURVES = 25_000


def new_fit(number):
    fit = decay(offset=f"c{number}")
    fit["model"] += f" + {number}e-20*t"
    return request_bytes("POST", "/solve?wait=60", fit)


def new_batch(number):
    batch = FAMILIES[0].request(0)
    return batch | {"model": f"{batch['model']} + {number + 1}e-20*x", "data": None}


def is_compiled(request):
    with mock.patch.object(machine_code, "MachineCode", wraps=machine_code.MachineCode) as made:
        lsq_core.solve(request)
    return made.called


def run(cluster, client, dataset, numbers):
    for first in numbers[::JOBS_AT_ONCE]:
        fits = [new_fit(first + step) for step in range(1, JOBS_AT_ONCE)]
        replies = exchange(cluster.port, fits, CLIENTS)
        assert np.allclose([job["result"]["params"]["k"]["value"] for _, job in replies], 0.7)
        job = client.submit(new_batch(first) | {"dataset": dataset})
        assert abs(np.mean(job.result().params["m"].value) - 5) < 0.02
        job.delete()


def mebibytes(process):
    """Resident in each of its processes, by pid: a child that was replaced would hide a leak."""
    family = [psutil.Process(process.pid), *process.children()]
    return {each.pid: each.memory_info().rss / 2**20 for each in family}


def main():
    report = Report()
    data = FAMILIES[0].request(CURVES)["data"]
    assert is_compiled(new_batch(0) | {"data": data})
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, workers=2) as cluster,
        Client(cluster.url) as client,
    ):
        run_jobs = partial(run, cluster, client, client.upload(data=data))
        parts = {"API": cluster.api, "worker": cluster.workers[0]}
        run_jobs(range(SETTLING_JOBS))
        settled = {name: mebibytes(process) for name, process in parts.items()}
        run_jobs(range(SETTLING_JOBS, JOBS))
        for name, process in parts.items():
            before, after = settled[name], mebibytes(process)
            growth = max(after[pid] - before[pid] for pid in before)
            title = f"{name}: most growth of a process from job {SETTLING_JOBS:,} to {JOBS:,}, MiB"
            report.figure(title, growth, at_most=10, note=f"of {max(after.values()):.0f} MiB")
    report.finish()


if __name__ == "__main__":
    main()
