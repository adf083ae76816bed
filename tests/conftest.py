import pytest

from tests.harness import Served


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `lsq serve` for all the tests that do it no harm."""
    # A busy test machine may keep Redis waiting for longer than a service should.
    with Served(tmp_path_factory.mktemp("service"), redis_timeout_seconds=20) as served:
        yield served
