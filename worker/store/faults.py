"""What an error of Redis means to a client of the service, and to its operator."""

import logging

from redis.exceptions import (
    AuthenticationError,
    MasterDownError,
    NoPermissionError,
    OutOfMemoryError,
    ReadOnlyError,
    RedisError,
    ResponseError,
)

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from worker.logs import log

REPLICA_ERRORS = (ReadOnlyError, MasterDownError)


class DiskFullError(RedisError):
    """Not even a record can be changed. Like an outage, this is waited out."""


class NoRoomYetError(RedisError):
    """A result does not fit on the disk, on which room may soon be made."""

    def __init__(self, refusal: LsqError) -> None:
        super().__init__(refusal.detail)
        self.refusal = refusal


def explain(error: BaseException) -> LsqError:
    code = ErrorCode.UNAVAILABLE
    match error:
        case OutOfMemoryError():
            code = ErrorCode.STORE_FULL
            detail = "Redis has reached its maxmemory. Delete jobs, or raise it."
        case DiskFullError():
            code = ErrorCode.STORE_FULL
            detail = "Redis's disk is full. Jobs can be read, and go on once space is freed on it."
        case ResponseError() if "MISCONF" in str(error):
            code = ErrorCode.STORE_FULL
            detail = "Redis cannot write to its disk, which is probably full. Free space on it."
        case ReadOnlyError() | MasterDownError():
            detail = (
                "Redis is a read-only replica. Try again when its failover is over, or point "
                "LSQ_REDIS_URL at the primary."
            )
        case AuthenticationError() | NoPermissionError():
            detail = "Redis denies the service access. Check the user in LSQ_REDIS_URL."
        case ResponseError():
            detail = "Redis refused a command. The service's log has its reason."
        case _:
            detail = "Redis is not answering. No accepted job is lost: try again shortly."
    return LsqError(code, detail)


class Outage:
    """Logs when Redis fails in a new way and when it works again, and not each failure between."""

    def __init__(self) -> None:
        self._cause: str | None = None

    def began(self, error: BaseException) -> None:
        cause = explain(error).detail
        if cause == self._cause:
            return
        if isinstance(error, DiskFullError):
            log("disk full", level=logging.ERROR, reason=str(error))
        elif isinstance(error, ResponseError | AuthenticationError):
            log("redis refused a command", level=logging.ERROR, reason=str(error), note=cause)
        else:
            log("redis unavailable", level=logging.WARNING, reason=str(error))
        self._cause = cause

    def ended(self) -> None:
        if self._cause is not None:
            log("redis available")
        self._cause = None
