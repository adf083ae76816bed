"""Data sets that an earlier release stored must go on working."""

import pytest

from tests.compatibility.record_datasets import REQUEST, load_datasets
from tests.harness import Cluster


def test_old_data_sets_are_shown_fitted_and_appended_to(tmp_path):
    storage = tmp_path / "sets"
    with Cluster(tmp_path, 0, lease_seconds=3, storage_url=storage.as_uri()) as cluster:
        sets = load_datasets(cluster.redis.client, storage).values()
        for each in sets:
            shown = cluster.http.get(f"/datasets/{each['dataset']['id']}").json()
            assert each["dataset"].items() <= shown.items()
        cluster.start_worker()
        for each in sets:
            path = f"/datasets/{each['dataset']['id']}"
            assert cluster.http.get(f"{path}?wait=60").json()["rows"] == 5
            assert cluster.http.get(f"{path}/preview").json()["head"]["data"]["y"] == [
                5,
                None,
                9,
                1,
                17,
            ]
            new = cluster.solve(REQUEST | {"dataset": each["dataset"]["id"]})
            for job, points in ((cluster.ended(each["job"]), 3), (new, 4)):
                values = [estimate["value"] for estimate in job["result"]["params"].values()]
                assert (job["result"]["n_points"], values) == (points, pytest.approx([2, 1]))
