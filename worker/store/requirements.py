"""What lsq needs of a Redis, checked when a part of the service starts."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from redis import Redis, RedisError
from redis.exceptions import AuthenticationError, NoPermissionError, ResponseError

from worker.logs import log
from worker.settings import SettingError
from worker.store.clients import connect
from worker.store.connection import EVENTS_CHANNEL

OLDEST_MAJOR_VERSION = 7

_TIMEOUT_SECONDS = 3.0
_ACL_RULES = f"~lsq:* &{EVENTS_CHANNEL} +@all -@dangerous +info"
_KEEP_KEYS = "Set 'maxmemory-policy noeviction' in its configuration."


def check_redis(url: str) -> None:
    """Raises `SettingError` if it cannot serve, and `RedisError` if it cannot be asked yet."""
    with connect(url, _TIMEOUT_SECONDS) as redis:
        _check_server(_greeting(redis))
        _check_rights(redis)
        _check_eviction(redis)


def check_redis_if_up(url: str) -> None:
    """A Redis that is away is no reason not to start."""
    with contextlib.suppress(RedisError):
        check_redis(url)


def greeting_fields(reply: Any) -> dict[bytes, Any]:
    """Of `HELLO`, which needs no rights."""
    return reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))


def _greeting(redis: Redis) -> dict[bytes, Any]:
    try:
        return greeting_fields(redis.execute_command("HELLO"))  # type: ignore[no-untyped-call]
    except AuthenticationError:
        raise SettingError(
            "Redis does not accept the user and password in LSQ_REDIS_URL. Correct them, with the "
            "password percent-encoded."
        ) from None
    except ResponseError as error:
        if "DB index" in str(error) or "SELECT" in str(error):
            raise SettingError("Redis has no such database. End LSQ_REDIS_URL with /0.") from None
        if "hello" not in str(error).lower():
            raise
        return {b"version": b"6.0 or earlier"}


def _check_server(greeting: dict[bytes, Any]) -> None:
    version = greeting[b"version"].decode()
    if int(version.partition(".")[0]) < OLDEST_MAJOR_VERSION:
        raise SettingError(
            f"The Redis at LSQ_REDIS_URL is version {version}, and lsq needs "
            f"{OLDEST_MAJOR_VERSION} or later. Upgrade it, or use Valkey."
        )
    if (mode := greeting[b"mode"].decode()) != "standalone":
        raise SettingError(
            f"The Redis at LSQ_REDIS_URL runs in {mode} mode, which lsq does not support. "
            "Give the address of a plain primary."
        )


def _check_rights(redis: Redis) -> None:
    with _needing(f"the channel {EVENTS_CHANNEL}"), redis.pubsub() as subscription:
        redis.publish(EVENTS_CHANNEL, "")
        subscription.subscribe(EVENTS_CHANNEL)
        subscription.get_message(timeout=_TIMEOUT_SECONDS)
    with _needing("scripts on the keys lsq:*"):
        redis.eval("return 0", 1, "lsq:totals")


@contextlib.contextmanager
def _needing(right: str) -> Iterator[None]:
    try:
        yield
    except NoPermissionError:
        raise SettingError(
            f"The Redis user in LSQ_REDIS_URL may not use {right}. Give it these rights: "
            f"ACL SETUSER NAME {_ACL_RULES}"
        ) from None


def _check_eviction(redis: Redis) -> None:
    try:
        memory: Any = redis.info("memory")
    except NoPermissionError:
        note = f"Without INFO, lsq cannot see its memory or a failover. Give the user {_ACL_RULES}"
        log("redis hides its state", level=logging.WARNING, note=note)
        return
    policy = memory.get("maxmemory_policy", "noeviction")
    if policy.startswith("allkeys"):
        raise SettingError(
            f"Redis has the maxmemory-policy {policy}, which lets it drop jobs. {_KEEP_KEYS}"
        )
    if policy != "noeviction":
        # Only blobs that are still being written have an expiry, and their loss is noticed.
        note = f"When it is full, it drops uploads and results that are on their way. {_KEEP_KEYS}"
        log("redis may evict keys", level=logging.WARNING, policy=policy, note=note)
