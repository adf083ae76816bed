"""The service's memory over many jobs, each with a formula of its own.

python -m benchmarks.service_memory
"""

import tempfile

import numpy as np
import psutil

from benchmarks.load import exchange, request_bytes
from benchmarks.measure import Report
from tests.harness import Cluster
from tests.workloads import decay

JOBS, SETTLING_JOBS, JOBS_AT_ONCE, CLIENTS = 20_000, 2000, 250, 8


def new_fit(number):
    fit = decay(offset=f"c{number}")
    fit["model"] += f" + {number}e-20*t"
    return request_bytes("POST", "/solve?wait=60", fit)


def run(cluster, numbers):
    for first in numbers[::JOBS_AT_ONCE]:
        fits = [new_fit(first + step) for step in range(JOBS_AT_ONCE)]
        replies = exchange(cluster.port, fits, CLIENTS)
        assert np.allclose([job["result"]["params"]["k"]["value"] for _, job in replies], 0.7)


def mebibytes(process):
    """Resident in each of its processes, by pid: a child that was replaced would hide a leak."""
    family = [psutil.Process(process.pid), *process.children()]
    return {each.pid: each.memory_info().rss / 2**20 for each in family}


def main():
    report = Report()
    with tempfile.TemporaryDirectory() as folder, Cluster(folder, workers=2) as cluster:
        parts = {"API": cluster.api, "worker": cluster.workers[0]}
        run(cluster, range(SETTLING_JOBS))
        settled = {name: mebibytes(process) for name, process in parts.items()}
        run(cluster, range(SETTLING_JOBS, JOBS))
        for name, process in parts.items():
            before, after = settled[name], mebibytes(process)
            growth = max(after[pid] - before[pid] for pid in before)
            title = f"{name}: most growth of a process from job {SETTLING_JOBS:,} to {JOBS:,}, MiB"
            report.figure(title, growth, at_most=10, note=f"of {max(after.values()):.0f} MiB")
    report.finish()


if __name__ == "__main__":
    main()
