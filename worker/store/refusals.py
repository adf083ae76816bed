"""The scripts' reasons for refusing a job or a result, in words."""

from typing import Any

from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from lsq_core.spec.limits import MEBIBYTE
from worker.settings import Settings

_DELETE = "Delete the jobs that you no longer need"


def refusal_of_job(reply: dict[str, Any], size: int, settings: Settings) -> LsqError:
    match reply["outcome"]:
        case "conflict":
            return LsqError(
                ErrorCode.IDEMPOTENCY_CONFLICT,
                "This Idempotency-Key was used for another request. Give each request its own key.",
            )
        case "incomplete":
            detail = "Redis lost a part of the request. Send it again."
            return LsqError(ErrorCode.UNAVAILABLE, detail)
        case "too_large":
            return LsqError(
                ErrorCode.TOO_LARGE,
                f"The job holds {_mebibytes(size)}, and one owner can have at most "
                f"{_mebibytes(reply['most_bytes'])} of the store, {settings.quote('store_mb')}. "
                "Send less data.",
            )
        case "queue_full":
            reached = _reached(reply, "waiting", f"the limit {settings.quote('max_waiting_jobs')}")
            return LsqError(ErrorCode.QUEUE_FULL, f"{reached} Try again later.")
    return LsqError(ErrorCode.STORE_FULL, f"{_no_room(reply)} {_DELETE}, or try again later.")


def refusal_of_result(reply: dict[str, Any], size: int) -> LsqError:
    return LsqError(
        ErrorCode.STORE_FULL,
        f"There is no room for the job's {_mebibytes(size)} of results. {_no_room(reply)} "
        f"{_DELETE} and send this one again, or send a smaller problem.",
    )


def _no_room(reply: dict[str, Any]) -> str:
    match reply["outcome"]:
        case "redis_full":
            return _reached(reply, "stored", "what the maxmemory of Redis allows")
        case "disk_full":
            whose = "Your share of Redis's disk" if reply.get("is_share") else "Redis's disk"
            return f"{whose} is nearly full; the operator can free space on it."
    return _reached(reply, "stored", f"the limit LSQ_STORE_MB = {reply['store_bytes'] // MEBIBYTE}")


def _reached(reply: dict[str, Any], which: str, limit: str) -> str:
    if reply.get("is_share"):
        return f"Your {which} jobs have reached their share of {limit}."
    return f"The {which} jobs have reached {limit}."


def _mebibytes(size: float) -> str:
    return f"{size / MEBIBYTE:,.1f} MiB"
