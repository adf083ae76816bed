"""A second fit of a 100 MB CSV, as a data set, beside its solve in this process.

python -m benchmarks.dataset_reuse [MEGABYTES]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from lsq_client import Client
from lsq_core import solve
from tests.harness import Served

MODELS = ("y = a*exp(-t/tau) + c", "y = m*t + b")
BYTES_OF_A_ROW, REPEATS = 37.6, 5


def best(*actions):
    """Taken in turns: the least seconds of each, and its result."""
    runs = [[] for _ in actions]
    for _ in range(REPEATS):
        for own, action in zip(runs, actions, strict=True):
            started = time.perf_counter()
            result = action()
            own.append((time.perf_counter() - started, result))
    return [min(own, key=lambda run: run[0]) for own in runs]


def compare(client, model, data, path, dataset):
    arrays, file, stored = best(
        lambda: solve({"model": model, "data": data}),
        lambda: solve({"model": model}, files=path),
        lambda: client.solve({"model": model, "dataset": dataset}),
    )
    assert abs(stored[1].rss / arrays[1].rss - 1) < 1e-12
    print(
        f"{model}: data set {stored[0]:.3f} s; in process from the file {file[0]:.3f} s "
        f"({stored[0] / file[0]:.2f}), and from arrays {arrays[0]:.3f} s "
        f"({stored[0] / arrays[0]:.2f})"
    )


def main():
    rows = int(float(sys.argv[1] if len(sys.argv) > 1 else 100) * 1e6 / BYTES_OF_A_ROW)
    t = np.linspace(0, 8, rows)
    data = {"t": t, "y": 4 * np.exp(-t / 2) + 1 + np.random.default_rng(0).normal(0, 0.1, rows)}
    with tempfile.TemporaryDirectory() as folder, Served(folder) as service:
        csv.write_csv(pa.table(data), path := Path(folder, "decay.csv"))
        with Client(service.url) as client:
            started = time.perf_counter()
            dataset = client.upload(path)
            size = f"{path.stat().st_size / 1e6:.0f} MB, {rows:,} rows"
            print(f"{size}: uploaded in {time.perf_counter() - started:.1f} s")
            for model in MODELS:
                compare(client, model, data, path, dataset)


if __name__ == "__main__":
    main()
