"""A line and a decay through 100 million rows, with LSQ_MAX_ARRAY_MB = 256, across workers.

python -m benchmarks.large_datasets [ROWS]

The answers are checked by sums that NumPy makes over the same rows. The speed-up of a second worker
is set beside that of a second bare process doing the same tasks, and each pass beside the model of
its cost in docs/deployment.md.
"""

import math
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.measure import Report
from lsq_client import Client
from lsq_core.datasets.manifest import Layout, Segment
from lsq_core.datasets.storage import FileStorage
from lsq_core.datasets.summary import snapshot_of
from lsq_core.dispatch.large.passes import do_task, take_turn
from lsq_core.dispatch.on_dataset import Source
from lsq_core.runtime.control import Control
from lsq_core.spec.validation import parse_request
from tests.harness import Cluster, RedisServer, until

PIECES, ARRAY_MB, REPEATS = 24, 256, 3
MODELS = {"line": "line = m*t + b", "decay": "decay = a*exp(-t/tau) + c"}


def piece(number, rows):
    count = rows // PIECES + (number < rows % PIECES)
    random = np.random.default_rng(number)
    t = 8 * (number + random.random(count)) / PIECES
    noise = 0.1 * random.standard_normal(count)
    return {"t": t, "line": 2 * t + 1 + noise, "decay": 4 * np.exp(-t / 2) + 1 + noise}


def check(report, results, rows):
    """The Gauss–Newton step that is left, in standard errors; and the errors' own error."""
    sums = dict.fromkeys(results, 0)
    for number in range(PIECES):
        data = piece(number, rows)
        t, ones = data["t"], np.ones(len(data["t"]))
        for name, result in results.items():
            p = {key: each.value for key, each in result.params.items()}
            if name == "line":
                columns = [t, ones, data[name] - p["m"] * t - p["b"]]
            else:
                fall = np.exp(-t / p["tau"])
                residual = data[name] - p["a"] * fall - p["c"]
                columns = [fall, p["a"] * fall * t / p["tau"] ** 2, ones, residual]
            sums[name] += np.array([[a @ b for b in columns] for a in columns])
    for name, result in results.items():
        inverse = np.linalg.inv(sums[name][:-1, :-1])
        stderr = np.sqrt(np.diag(inverse) * sums[name][-1, -1] / (rows - len(inverse)))
        step = abs(inverse @ sums[name][:-1, -1] / stderr).max()
        error = abs(np.array([each.stderr for each in result.params.values()]) / stderr - 1).max()
        shown = ", ".join(f"{n} {e.value:.7f} ± {e.stderr:.2g}" for n, e in result.params.items())
        report.figure(f"{name}: standard errors from the minimum", step, at_most=1e-5, note=shown)
        report.figure("  relative error of those", error, at_most=1e-9)
        assert result.converged
        assert result.n_points == rows


def timed(client, dataset, name, repeats=1):
    """The quickest: its seconds, result and job."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        job = client.submit({"model": MODELS[name], "dataset": dataset})
        result = job.result()
        runs.append((time.perf_counter() - started, result, job.id))
    return min(runs, key=lambda run: run[0])


class Folder(FileStorage):
    def read(self, name, start, size):
        return super().read(name.partition("/")[2], start, size)


def bare_pass(cluster, dataset):
    """The tasks of the decay's second pass, and its seconds with no service, by processes."""
    redis, key = cluster.redis.client, f"lsq:dataset:{dataset.id}"
    layout = Layout.model_validate_json(redis.hget(f"{key}:contents", "layout"))
    segments = [
        Segment.model_validate_json(each) for each in redis.lrange(f"{key}:segments", 0, -1)
    ]
    request, storage = parse_request({"model": MODELS["decay"]}), cluster.settings["storage_url"]
    source = Source(request, [], snapshot_of(layout, segments), Folder(storage))
    control = Control(threads=lambda: 1)

    def do(tasks):
        return [do_task(source.cut(t.start, t.stop), t.questions, control) for t in tasks]

    survey = take_turn(source, None, [], control)
    tasks = take_turn(source, survey.state, do(survey.tasks), control).tasks
    do(tasks[:1])

    def seconds(count):
        fork, started = multiprocessing.get_context("fork"), time.perf_counter()
        processes = [fork.Process(target=do, args=[tasks[n::count] * 2]) for n in range(count)]
        for action in ("start", "join"):
            for process in processes:
                getattr(process, action)()
        return (time.perf_counter() - started) / 2

    return len(tasks), {count: min(seconds(count) for _ in range(REPEATS)) for count in (1, 2)}


def turns_and_passes(cluster, job):
    """Median seconds of a turn, and of a pass with its turn, once the search is over."""
    starts = [
        (datetime.fromisoformat(line["time"]).timestamp(), "part" in line)
        for _, line in cluster.starts(job)
    ]
    turns = [at for at, (_, is_task) in enumerate(starts) if not is_task][2:]
    own = [starts[at + 1][0] - starts[at][0] for at in turns[:-1]]
    return np.median(own), np.median(np.diff([starts[at][0] for at in turns]))


def overheads(folder):
    """From passes of many small parts: the seconds of a turn, of a turn a part, and of a task."""
    redis = RedisServer(folder, "--appendfsync", "always")
    settings = {"max_array_mb": 1, "threads": 1, "storage_url": (folder / "sets").as_uri()}
    with Cluster(folder, 1, redis, **settings) as cluster, Client(cluster.url) as client:
        found = {}
        for parts in (25, 100, 200):
            t = np.random.default_rng(0).uniform(0, 8, parts * 12_000)
            data = {"t": t, "decay": 4 * np.exp(-t / 2) + 1 + 0.1 * np.cos(1e6 * t)}
            dataset = client.upload(data=data, part_mb=len(t) * 16 / parts / 2**20 * 1.001)
            before = redis.client.info("cpu")
            _, result, job = timed(client, dataset, "decay")
            after = redis.client.info("cpu")
            cpu = sum(after[name] - before[name] for name in ("used_cpu_sys", "used_cpu_user"))
            found[parts] = turn, whole = turns_and_passes(cluster, job)
            print(
                f"{parts:4} small parts: turn {1e3 * turn:5.0f} ms, task "
                f"{1e3 * (whole - turn) / parts:.1f} ms, of which Redis "
                f"{1e3 * cpu / parts / result.passes:.2f} ms of processor time"
            )
    per_part, fixed = np.polyfit(list(found), [turn for turn, _ in found.values()], 1)
    return fixed, per_part, np.mean([(whole - turn) / n for n, (turn, whole) in found.items()])


def peak_mb(worker):
    """Of each of its processes, with the pages that they share."""
    pids = [worker.pid, *(child.pid for child in worker.children())]
    peaks = [re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()) for pid in pids]
    return [int(each[1]) // 1024 for each in peaks]


def measure(report, folder, rows, costs):
    os.environ["LSQ_MAX_ARRAY_MB"] = str(ARRAY_MB)
    redis = RedisServer(folder, "--appendfsync", "always")
    settings = {"max_array_mb": ARRAY_MB, "threads": 1, "storage_url": (folder / "sets").as_uri()}
    with Cluster(folder, 2, redis, **settings) as cluster, Client(cluster.url) as client:
        dataset, uploading, seconds = None, 0.0, {}
        for number in range(PIECES):
            data, started = piece(number, rows), time.perf_counter()
            if dataset is None:
                dataset = client.upload(data=data, part_mb=128)
            else:
                dataset.append(data=data, part_mb=128)
            uploading += time.perf_counter() - started
            if number + 1 in (PIECES // 4, PIECES // 2, PIECES):
                runs = {name: timed(client, dataset, name, REPEATS) for name in MODELS}
                seconds[number + 1] = {name: run[0] for name, run in runs.items()}
                shown = (f"{n} {run[0]:.2f} s in {run[1].passes} passes" for n, run in runs.items())
                print(f"{dataset.info().rows:>11,} rows, 2 workers: {', '.join(shown)}")
        report.figure("seconds to upload", uploading)
        peaks = [peak_mb(each) for each in cluster.workers]
        report.figure(
            "peak MiB of a worker's process", np.max(peaks), at_most=1000, note=str(peaks)
        )
        for name in MODELS:
            growth = seconds[PIECES][name] / seconds[PIECES // 4][name] / 4
            report.figure(f"{name}: time a row, over that at a quarter", growth, at_most=1.15)
        cluster.workers[1].stop(signal.SIGTERM)
        until(lambda: cluster.metric("lsq_workers") == 1)
        served = {1: timed(client, dataset, "decay", REPEATS - 1), 2: runs["decay"]}
        assert served[1][1].rss == served[2][1].rss
        parts, bare = bare_pass(cluster, dataset)
        gain, bare_gain = served[1][0] / served[2][0], bare[1] / bare[2]
        print(f"1 worker: decay {served[1][0]:.2f} s; a bare task {1e3 * bare[1] / parts:.0f} ms")
        note = f"{gain:.2f} against {bare_gain:.2f}"
        report.figure(
            "speed-up, over that of bare processes", gain / bare_gain, at_least=0.9, note=note
        )
        for count, (_, _, job) in served.items():
            task = bare[count] / math.ceil(parts / count)
            model = costs[0] + costs[1] * parts + math.ceil(parts / count) * (task + costs[2])
            seen = turns_and_passes(cluster, job)[1]
            print(
                f"a pass of {parts} parts by {count}: {seen:.3f} s, and by the model {model:.3f} s"
            )
    check(report, {name: run[1] for name, run in runs.items()}, rows)


def main():
    rows = int(float(sys.argv[1])) if len(sys.argv) > 1 else 100_000_000
    report = Report()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        costs = overheads(Path(first))
        print("turn {:.1f} ms + {:.2f} ms a part; task {:.1f} ms".format(*(1e3 * np.array(costs))))
        measure(report, Path(second), rows, costs)
    report.finish()


if __name__ == "__main__":
    main()
