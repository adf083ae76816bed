import contextlib

import pytest

from lsq_client import Client
from tests.harness import Cluster
from tests.s3 import S3Server


@pytest.fixture(scope="session", params=["folder", "redis", "s3"])
def cluster(request, tmp_path_factory):
    """Two workers that may hold 4 MiB of arrays. `stored()` lists what the storage holds."""
    folder = tmp_path_factory.mktemp(request.param)
    settings = {"max_array_mb": 4, "lease_seconds": 3, "redis_timeout_seconds": 20, "threads": 1}
    with contextlib.ExitStack() as stack:
        if request.param == "s3":
            server = stack.enter_context(S3Server(tmp_path_factory.mktemp("weed")))
            settings["storage_url"] = server.url
        elif request.param == "folder":
            settings["storage_url"] = (folder / "sets").as_uri()
        cluster = stack.enter_context(Cluster(folder, 2, **settings))
        cluster.stored = {
            "folder": lambda: [str(each) for each in folder.glob("sets/*/*/*")],
            "redis": lambda: [key.decode() for key in cluster.redis.client.keys("lsq:columns:*")],
            "s3": lambda: server.objects(),
        }[request.param]
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.url, trust_env=False) as client:
        yield client
