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

ROWS_OF_A_PIECE, ARRAY_MB, REPEATS = 2_100_000, 256, 2
MODELS = {"line": "line = m*t + b", "decay": "decay = a*exp(-t/tau) + c"}


def pieces_of(rows):
    """Each is about what the client sends at once of two columns."""
    return -(-rows // ROWS_OF_A_PIECE)


def piece(number, rows):
    count = rows // pieces_of(rows) + (number < rows % pieces_of(rows))
    random = np.random.default_rng(number)
    t = 8 * (number + random.random(count)) / pieces_of(rows)
    noise = 0.1 * random.standard_normal(count)
    return {"t": t, "line": 2 * t + 1 + noise, "decay": 4 * np.exp(-t / 2) + 1 + noise}


def check(report, results, rows):
    """The Gauss–Newton step that is left, in standard errors; and the errors' own error."""
    sums = dict.fromkeys(results, 0)
    for number in range(pieces_of(rows)):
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
        processes = [fork.Process(target=do, args=[tasks[n::count]]) for n in range(count)]
        for action in ("start", "join"):
            for process in processes:
                getattr(process, action)()
        return time.perf_counter() - started

    return len(tasks), {count: min(seconds(count) for _ in range(3)) for count in (1, 2)}


def turns_and_passes(cluster, job):
    """Median seconds of a turn, and of a pass with its turn, once the search is over."""
    starts = [
        (datetime.fromisoformat(line["time"]).timestamp(), "part" in line)
        for _, line in cluster.starts(job)
    ]
    turns = [at for at, (_, is_task) in enumerate(starts) if not is_task][2:]
    own = [starts[at + 1][0] - starts[at][0] for at in turns[:-1]]
    return np.median(own), np.median(np.diff([starts[at][0] for at in turns]))


def cluster_in(folder, workers, array_mb):
    folder.mkdir()
    settings = {"max_array_mb": array_mb, "threads": 1, "storage_url": (folder / "sets").as_uri()}
    return Cluster(folder, workers, RedisServer(folder, "--appendfsync", "always"), **settings)


def small_parts(client, parts):
    t = np.random.default_rng(0).uniform(0, 8, parts * 12_000)
    data = {"t": t, "decay": 4 * np.exp(-t / 2) + 1 + 0.1 * np.cos(1e6 * t)}
    return client.upload(data=data, part_mb=len(t) * 16 / parts / 2**20 * 1.001)


def large_set(client, rows):
    dataset = client.upload(data=piece(0, rows), part_mb=64)
    for number in range(1, pieces_of(rows)):
        dataset.append(data=piece(number, rows), part_mb=64)
    return dataset


def overheads(report, cluster, client, datasets):
    """From passes of many small parts: the seconds of a turn, of a turn a part, and of a task."""
    found, redis = {}, cluster.redis.client
    for parts, dataset in datasets.items():
        before = redis.info("cpu")
        _, result, job = timed(client, dataset, "decay")
        cpu = sum(redis.info("cpu")[n] - before[n] for n in ("used_cpu_sys", "used_cpu_user"))
        found[parts] = turn, whole = turns_and_passes(cluster, job)
        note = f"turn {1e3 * turn:.0f} ms; Redis {1e3 * cpu / parts / result.passes:.2f} ms a task"
        report.figure(f"seconds of a pass of {parts} small parts", whole, note=note)
    per_part, fixed = np.polyfit(list(found), [turn for turn, _ in found.values()], 1)
    task = np.mean([(whole - turn) / n for n, (turn, whole) in found.items()])
    note = f"and {1e3 * per_part:.2f} ms a part; a task {1e3 * task:.1f} ms"
    report.figure("the model's ms of a turn", 1e3 * fixed, note=note)
    return fixed, per_part, task


def peak_mb(worker):
    """Of each of its processes, with the pages that they share."""
    pids = [worker.pid, *(child.pid for child in worker.children())]
    peaks = [re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()) for pid in pids]
    return [int(each[1]) // 1024 for each in peaks]


def growth(report, client, quarter, whole):
    runs = {}
    for name in MODELS:
        short, runs[name] = (timed(client, each, name, REPEATS) for each in (quarter, whole))
        report.figure(f"{name}: seconds", runs[name][0], note=f"{runs[name][1].passes} passes")
        note = f"{short[0]:.2f} s in {short[1].passes} passes"
        ratio = runs[name][0] / short[0]
        report.figure("  over those for a quarter of the rows", ratio, at_most=4.4, note=note)
    return runs


def second_worker(report, cluster, client, dataset, by_two, costs):
    cluster.workers[1].stop(signal.SIGTERM)
    until(lambda: cluster.metric("lsq_workers") == 1)
    served = {1: timed(client, dataset, "decay", REPEATS), 2: by_two}
    assert served[1][1].rss == served[2][1].rss
    parts, bare = bare_pass(cluster, dataset)
    gain, bare_gain = served[1][0] / served[2][0], bare[1] / bare[2]
    report.figure("decay: seconds with one worker", served[1][0])
    report.figure("ms of a bare task", 1e3 * bare[1] / parts)
    note = f"{gain:.2f} against {bare_gain:.2f}"
    report.figure(
        "speed-up, over that of bare processes", gain / bare_gain, at_least=0.9, note=note
    )
    for count, (_, _, job) in served.items():
        model = costs[0] + costs[1] * parts + bare[count] + math.ceil(parts / count) * costs[2]
        seen, note = turns_and_passes(cluster, job)[1], f"the model gives {model:.3f}"
        report.figure(f"seconds of a pass of {parts} parts by {count}", seen, note=note)


def main():
    rows, report = int(float(sys.argv[1])) if len(sys.argv) > 1 else 100_000_000, Report()
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster_in(Path(folder, "large"), 2, ARRAY_MB) as cluster,
        Client(cluster.url) as client,
    ):
        with cluster_in(Path(folder, "small"), 1, 1) as small, Client(small.url) as its_client:
            many = {parts: small_parts(its_client, parts) for parts in (25, 100, 200)}
            quarter, started = large_set(client, rows // 4), time.perf_counter()
            whole = large_set(client, rows)
            report.figure(
                f"seconds to make and upload {rows:,} rows", time.perf_counter() - started
            )
            costs = overheads(report, small, its_client, many)
        runs = growth(report, client, quarter, whole)
        peaks = [peak_mb(each) for each in cluster.workers]
        note = f"by process {peaks}"
        report.figure("peak MiB of a worker's process", np.max(peaks), at_most=1000, note=note)
        os.environ["LSQ_MAX_ARRAY_MB"] = str(ARRAY_MB)
        second_worker(report, cluster, client, whole, runs["decay"], costs)
    check(report, {name: run[1] for name, run in runs.items()}, rows)
    report.finish()


if __name__ == "__main__":
    main()
