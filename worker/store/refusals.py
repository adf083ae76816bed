"""The scripts' reasons for refusing a job or a result, in words."""

from typing import Any

import orjson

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
        case "no_dataset":
            return no_such_dataset("dataset")
        case "dataset_not_ready":
            return not_ready(reply["dataset"], "dataset")
        case "too_many_datasets":
            return _datasets_full(reply, settings.quote("max_datasets"))
        case "queue_full":
            reached = _reached(reply, "waiting", f"the limit {settings.quote('max_waiting_jobs')}")
            return LsqError(ErrorCode.QUEUE_FULL, f"{reached} Try again later.")
    return LsqError(ErrorCode.STORE_FULL, f"{_no_room(reply)} {_DELETE}, or try again later.")


def no_such_dataset(field: str | None = None) -> LsqError:
    detail = "There is no data set with this id. It may have expired, or been deleted."
    return LsqError(ErrorCode.NOT_FOUND, detail, field)


def not_ready(record: dict[str, Any], field: str | None = None) -> LsqError:
    detail = "The data set is still being read. Wait for that: GET /datasets/{id}?wait=30."
    if record["status"] == "failed":
        detail = f"The data set could not be read. {orjson.loads(record['error'])['detail']}"
    return LsqError(ErrorCode.DATASET_NOT_READY, detail, field)


def refusal_of_columns(reply: dict[str, Any], settings: Settings) -> LsqError:
    match reply["outcome"]:
        case "dataset_too_large":
            detail = f"The data set would be over the limit {settings.quote('max_dataset_mb')}."
            return LsqError(ErrorCode.TOO_LARGE, f"{detail} Leave out rows or columns.")
        case "datasets_full":
            return _datasets_full(reply, settings.quote("datasets_mb"))
        case "no_room_in_redis":
            return LsqError(
                ErrorCode.STORE_FULL,
                "Redis holds the data sets, and may give them half of the limit LSQ_STORE_MB = "
                f"{reply['store_bytes'] // MEBIBYTE}. Delete those that you no longer need; the "
                "operator can make more room by setting LSQ_STORAGE_URL.",
            )
    return LsqError(ErrorCode.STORE_FULL, f"{_no_room(reply)} {_DELETE}, or try again later.")


def _datasets_full(reply: dict[str, Any], limit: str) -> LsqError:
    whose = "Your data sets have reached their share of" if reply.get("is_share") else None
    return LsqError(
        ErrorCode.LIMIT_EXCEEDED,
        f"{whose or 'The data sets have reached'} the limit {limit}. Delete those that you no "
        "longer need.",
    )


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
