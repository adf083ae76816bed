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

from benchmarks.measure import Report, fastest
from lsq_client import Client
from lsq_core import solve
from tests.harness import Served

MODELS = ("y = a*exp(-t/tau) + c", "y = m*t + b")
BYTES_OF_A_ROW, REPEATS = 37.6, 5


def compare(report, client, model, data, path, dataset):
    arrays, file, stored = fastest(
        lambda: solve({"model": model, "data": data}),
        lambda: solve({"model": model}, files=path),
        lambda: client.solve({"model": model, "dataset": dataset}),
        repeats=REPEATS,
    )
    report.figure(f"{model}: seconds on the data set", stored[0])
    for name, own in (("the file", file), ("arrays", arrays)):
        ratio = stored[0] / own[0]
        report.figure(f"  over its solve from {name}", ratio, at_most=1.5, note=f"{own[0]:.3f} s")
    report.figure("  difference in rss", abs(stored[1].rss / arrays[1].rss - 1), at_most=1e-12)


def main():
    rows = int(float(sys.argv[1] if len(sys.argv) > 1 else 100) * 1e6 / BYTES_OF_A_ROW)
    report, t = Report(), np.linspace(0, 8, rows)
    data = {"t": t, "y": 4 * np.exp(-t / 2) + 1 + np.random.default_rng(0).normal(0, 0.1, rows)}
    with tempfile.TemporaryDirectory() as folder, Served(folder) as service:
        csv.write_csv(pa.table(data), path := Path(folder, "decay.csv"))
        with Client(service.url) as client:
            started = time.perf_counter()
            dataset = client.upload(path)
            size = f"{path.stat().st_size / 1e6:.0f} MB, {rows:,} rows"
            print(f"{size}: uploaded in {time.perf_counter() - started:.1f} s")
            for model in MODELS:
                compare(report, client, model, data, path, dataset)
    report.finish()


if __name__ == "__main__":
    main()
