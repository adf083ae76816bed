"""How a worker's child gets through an outage of Redis."""

import logging
import math
import time
from collections.abc import Callable
from typing import TypeVar

from redis import RedisError
from redis.exceptions import OutOfMemoryError, ResponseError

from worker.logs import log
from worker.store.faults import NoRoomYetError, Outage
from worker.store.tasks import Claim

_Answer = TypeVar("_Answer")

_RETRY_SECONDS = 0.2
_FULL_REDIS_SECONDS = 120.0


def patiently(action: Callable[[], _Answer], claim: Claim | None = None) -> _Answer:
    """Waits for as long as Redis is away, and for a while when it is full."""
    full_since, outage = math.inf, Outage()
    while True:
        try:
            return action()
        except (OutOfMemoryError, NoRoomYetError) as error:
            if claim is not None and full_since == math.inf:
                log("result waits for room", level=logging.WARNING, **claim.labels, reason=error)
            full_since = min(full_since, time.monotonic())
            if time.monotonic() > full_since + _FULL_REDIS_SECONDS:
                raise
        except ResponseError as error:
            outage.began(error)
        except RedisError:
            pass  # The keeper logs that Redis is away.
        time.sleep(_RETRY_SECONDS)
