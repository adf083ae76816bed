"""What the service adds to a small job, against Celery tasks that do nothing.

python -m benchmarks.service_speed
"""

import itertools
import tempfile
from statistics import median

import numpy as np
from celery import Celery

from benchmarks.empty_tasks import empty_service
from benchmarks.load import durable_redis, exchange, request_bytes
from benchmarks.measure import Report, fastest
from tests.harness import Cluster
from tests.workloads import LINE, LINE_X, decay
from worker.store.connection import EVENTS_CHANNEL

SLOTS, CLIENTS, JOBS, ROUND_TRIPS = 2, 16, 400, 50
ROUNDS = 8

_names = (f"c{number}" for number in itertools.count())


def new_fits(count):
    """50 points, starts given, and a formula that the service has not seen."""
    return [
        request_bytes("POST", "/solve?wait=60", decay(offset=next(_names))) for _ in range(count)
    ]


def checked(replies):
    assert all(abs(job["result"]["params"]["k"]["value"] - 0.7) < 1e-9 for _, job in replies)
    return replies


def bare_tasks(cluster, count):
    """Straight to the broker: no HTTP, no validation, nothing stored."""
    with Celery(broker=cluster.redis.url) as app, cluster.redis.client.pubsub() as ends:
        ends.subscribe(EVENTS_CHANNEL)
        for _ in range(count):
            app.send_task("empty", ("bare",), ignore_result=True)
        for _ in itertools.islice(ends.listen(), count + 1):
            pass


def round_trips(report, cluster, peer):
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours += checked(exchange(cluster.port, new_fits(ROUND_TRIPS), 1))
        theirs += exchange(peer.port, [request_bytes("POST", "/empty")] * ROUND_TRIPS, 1)
    solving = 1000 * median(job["result"]["seconds"] for _, job in ours)
    fit, empty = (1000 * median(seconds for seconds, _ in each) for each in (ours, theirs))
    note = f"{fit:.1f} ms, of which {solving:.1f} solving, against {empty:.1f} ms"
    report.figure("Round trip of a small fit / of an empty task", fit / empty, at_most=2, note=note)


def small_systems(count):
    return [request_bytes("POST", "/solve?wait=60", LINE)] * count


def rates(report, cluster, peer):
    rounds = iter([new_fits(JOBS) for _ in range(ROUNDS)])
    (systems, replies), (fits, _), (served, _), (bare, _) = fastest(
        lambda: exchange(cluster.port, small_systems(JOBS), CLIENTS),
        lambda: checked(exchange(cluster.port, next(rounds), CLIENTS)),
        lambda: exchange(peer.port, [request_bytes("POST", "/empty")] * JOBS, CLIENTS),
        lambda: bare_tasks(cluster, JOBS),
        repeats=ROUNDS,
    )
    assert np.allclose([job["result"]["x"] for _, job in replies], LINE_X)
    for job, ours in (("linear systems", systems), ("fits", fits)):
        for way, theirs in (("behind the same API", served), ("without HTTP", bare)):
            title = f"Rate of small {job} / of empty tasks {way}"
            note = f"{JOBS / ours:.0f} against {JOBS / theirs:.0f} a second"
            report.figure(title, theirs / ours, at_least=1 / 3, note=note)


def main():
    report = Report()
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, 1, durable_redis(folder), workers=SLOTS) as cluster,
        empty_service(cluster, SLOTS + 1) as peer,
    ):
        exchange(cluster.port, new_fits(50), CLIENTS)
        round_trips(report, cluster, peer)
        rates(report, cluster, peer)
    report.finish()


if __name__ == "__main__":
    main()
