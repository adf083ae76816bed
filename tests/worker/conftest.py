import pytest

from tests.harness import RedisServer


@pytest.fixture(scope="package")
def redis_server(tmp_path_factory):
    server = RedisServer(tmp_path_factory.mktemp("store"), "--appendonly", "no").start()
    yield server
    server.kill()
