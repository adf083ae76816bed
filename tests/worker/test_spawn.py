"""A worker whose children are new interpreters, as on macOS."""

import json

import psutil
import pytest

from tests.harness import Cluster
from tests.workloads import decay, lasting


def test_spawned_children_solve_report_stop_and_are_replaced(tmp_path):
    with Cluster(tmp_path, start_method="spawn") as cluster:
        assert cluster.solve(decay())["result"]["params"]["k"]["value"] == pytest.approx(0.7)
        job_id = cluster.submit(lasting(200))
        cluster.under_way(job_id)
        ((worker, started),) = cluster.starts(job_id)
        child = psutil.Process(started["pid"])
        assert "spawn_main" in " ".join(child.cmdline())
        child.kill()
        cluster.under_way(job_id, attempts=2)
        job = cluster.http.post(f"/jobs/{job_id}/cancel?wait=60").json()
        assert job["result"]["stop_reason"] == "cancelled"
        assert worker.stop() == 0
        assert all(json.loads(line)["role"] == "worker" for line in worker.log().splitlines())
