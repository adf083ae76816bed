"""Writes format-1.json, a small store with waiting, running and ended jobs.

    python -m tests.compatibility.record_store

Once a release has used this format, its file must never be written again: add one for the next.
"""

import base64
import json
import tempfile
from pathlib import Path

from lsq_core.dispatch.parts import split
from lsq_core.problem.building.sources import gather_variables
from lsq_core.runtime.control import Control
from tests.harness import Cluster
from tests.workloads import LINE, decay, lasting, npy, slow_batch
from worker.packing import pack_packet, unpack_request
from worker.queues import Queue
from worker.settings import Settings
from worker.store.bundles import BundleReader
from worker.store.connection import Connection
from worker.store.tasks import Division, TaskStore, Ticket

STORE_PATH = Path(__file__).with_name("format-1.json")
KEY = "format-1"
SPARSE = {
    "A": {"shape": [3, 2], "row": [0, 1, 2], "col": [0, 1, 1], "value": [1, 2, 3]},
    "b": [1, 4, 6],
}
GROUPS = {
    "model": "y = a*x",
    "group_by": "well",
    "data": {"x": [1, 2, 1, 2], "y": [2, 4, 3, 6], "well": ["p", "p", "q", "q"]},
}
DIVIDED_CURVES = 64
CENTURY = 100 * 365 * 24 * 3600


def as_text(value):
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


def as_bytes(value):
    return base64.b64decode(value["base64"]) if isinstance(value, dict) else value


def command_that_makes(redis, key):
    """Plain commands, since no other version of Redis need read a dump."""
    match redis.type(key):
        case b"hash":
            return [
                "HSET",
                *(as_text(word) for pair in redis.hgetall(key).items() for word in pair),
            ]
        case b"zset":
            members = redis.zrange(key, 0, -1, withscores=True)
            return ["ZADD", *(word for name, score in members for word in (score, as_text(name)))]
        case b"list":
            return ["RPUSH", *map(as_text, redis.lrange(key, 0, -1))]
        case b"set":
            return ["SADD", *map(as_text, redis.smembers(key))]
    return ["SET", as_text(redis.get(key))]


def load_store(redis):
    """Fills `redis`, and returns the jobs by name, as the API showed them."""
    recorded = json.loads(STORE_PATH.read_text(encoding="utf-8"))
    for key, (command, *words) in recorded["keys"].items():
        redis.execute_command(command, key, *map(as_bytes, words))
    # Its time limit runs from its start.
    divided = recorded["jobs"]["divided batch"]["id"]
    redis.hset(f"lsq:job:{divided}", "started", 1000 * redis.time()[0])
    return recorded["jobs"]


def _divided_batch(cluster):
    """Left as a worker leaves it, with its parts waiting."""
    job_id = cluster.submit(**slow_batch(DIVIDED_CURVES)[0])
    store = TaskStore(Connection(Settings(redis_url=cluster.redis.url)))
    taken = []
    while not taken or taken[-1].claim.task != job_id:
        taken.append(store.claim(Ticket(Queue.SHORT, job_id)))
    for earlier in taken[:-1]:
        store.release(earlier.claim)
    claim, stored = taken[-1].claim, BundleReader(store.connection, taken[-1].job_input).blobs()
    request, uploads = unpack_request(stored)
    divided = split(request, gather_variables(request, uploads), Control(), most_parts=2)
    plan, *parts = (pack_packet(each.meta, each.arrays) for each in (divided.plan, *divided.parts))
    store.divide(claim, Division(plan, parts, divided.sizes))
    return job_id


def _make_jobs(cluster):
    ids = {
        "linear": cluster.solve(LINE, headers={"Idempotency-Key": KEY})["id"],
        "fit": cluster.solve(decay(points=8))["id"],
        "batch": cluster.solve(GROUPS)["id"],
        "failed": cluster.solve(files={"file": ("empty.mat", b"")})["id"],
        "running": cluster.submit(lasting(2)),
    }
    cluster.under_way(ids["running"])
    cluster.workers[0].kill()
    ids["cancelled"] = cluster.submit(LINE)
    cluster.http.post(f"/jobs/{ids['cancelled']}/cancel")
    upload = {"A": ("A.npy", npy(LINE["A"])), "file": ("b.npy", npy(LINE["b"]))}
    ids["waiting upload"] = cluster.submit(files=upload)
    ids["waiting sparse"] = cluster.submit(SPARSE)
    ids["waiting fit"] = cluster.submit({**decay(points=8), "sigma": 0.1})
    ids["waiting batch"] = cluster.submit(GROUPS)
    ids["divided batch"] = _divided_batch(cluster)
    return {name: cluster.job(job_id) for name, job_id in ids.items()}


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, job_ttl_seconds=CENTURY) as cluster,
    ):
        jobs, redis = _make_jobs(cluster), cluster.redis.client
        redis.delete("lsq:workers", *redis.keys("lsq:celery:*"))  # They name hosts, and are hints.
        keys = {key.decode(): command_that_makes(redis, key) for key in sorted(redis.keys())}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items())
    STORE_PATH.write_text(f'{{"jobs": {json.dumps(jobs)},\n"keys": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    main()
