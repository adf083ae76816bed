"""One reading of LSQ_REDIS_URL, for the store, the subscription and Celery alike."""

from typing import Any

from redis import ConnectionPool, Redis, RedisError
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from worker.settings import SettingError

# These would change the replies that the store reads.
_NOT_FOR_THE_URL = {"decode_responses", "encoding", "legacy_responses"}


def connection_options(url: str, timeout: float) -> dict[str, Any]:
    """For redis-py's pool, without its own retries, which take seconds to report a dead server."""
    options = {
        "db": 0,
        "protocol": 2,
        "socket_timeout": timeout,
        "socket_connect_timeout": timeout,
        "retry": Retry(NoBackoff(), 0),
    }
    try:
        options |= parse_url(url)  # type: ignore[no-untyped-call]
        if unwanted := sorted(_NOT_FOR_THE_URL & options.keys()):
            raise ValueError(f"lsq cannot work with '{unwanted[0]}'")
        ConnectionPool(**options).make_connection()  # type: ignore[arg-type]
    except (ValueError, TypeError, RedisError) as error:
        reason = str(error).rpartition("__init__() ")[2].rstrip(".")
        raise SettingError(
            f"LSQ_REDIS_URL is not valid: {reason}. Correct or remove that option after the '?'."
        ) from None
    return options


def connect(url: str, timeout: float) -> Redis:
    return Redis.from_pool(ConnectionPool(**connection_options(url, timeout)))
