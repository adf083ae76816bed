"""Writes datasets-1.json: a data set in Redis and one in a folder, with jobs that wait on them.

    python -m tests.compatibility.record_datasets

Once a release has used this format, its file must never be written again: add one for the next.
"""

import base64
import json
import tempfile
from pathlib import Path

from lsq_client import Client
from tests.compatibility.record_store import CENTURY, as_bytes, command_that_makes
from tests.harness import Cluster

PATH = Path(__file__).with_name("datasets-1.json")
REQUEST = {"model": "y = a*days(day) + b", "where": "site == 'north'"}
_HEADER = "day,y,site\n"
_ROWS = "2024-01-03,5,north\n2024-01-04,<1,south\n2024-01-05,9,north\n"


def load_datasets(redis, folder):
    """Fills both, and returns each set and its waiting job, as the API showed them."""
    recorded = json.loads(PATH.read_text(encoding="utf-8"))
    for key, (command, *words) in recorded["keys"].items():
        redis.execute_command(command, key, *map(as_bytes, words))
    for name, content in recorded["files"].items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(base64.b64decode(content))
    return recorded["sets"]


def _make_sets(cluster, folder):
    ids, sets = {}, {}
    for medium, settings in (("redis", {}), ("folder", {"storage_url": folder.as_uri()})):
        worker = cluster.start_worker(**settings)
        with Client(cluster.url, trust_env=False) as client:
            dataset = client.upload({"a.csv": (_HEADER + _ROWS).encode()}, label=medium)
            dataset.append({"b.csv": f"{_HEADER}2024-01-01,1,north\n".encode()})
        ids[medium] = dataset.id
        worker.kill()
    for medium, dataset_id in ids.items():
        job_id = cluster.submit(REQUEST | {"dataset": dataset_id})
        file = {"file": ("c.csv", f"{_HEADER}2024-01-09,17,north\n")}
        shown = cluster.http.post(f"/datasets/{dataset_id}/rows?wait=0", files=file).json()
        sets[medium] = {"dataset": shown, "job": job_id}
    return sets


def main():
    lifetimes = {"job_ttl_seconds": CENTURY, "dataset_ttl_seconds": CENTURY}
    with tempfile.TemporaryDirectory() as name, Cluster(name, 0, **lifetimes) as cluster:
        folder, redis = Path(name, "sets"), cluster.redis.client
        sets = _make_sets(cluster, folder)
        redis.delete("lsq:workers", *redis.keys("lsq:celery:*"))  # They name hosts, and are hints.
        keys = {key.decode(): command_that_makes(redis, key) for key in sorted(redis.keys())}
        files = {
            str(each.relative_to(folder)): base64.b64encode(each.read_bytes()).decode()
            for each in folder.glob("*/*/*")
        }
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items())
    head = f'"sets": {json.dumps(sets)},\n"files": {json.dumps(files)}'
    PATH.write_text(f'{{{head},\n"keys": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    main()
