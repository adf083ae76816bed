"""A data set's manifest, from Redis."""

from typing import Any

from lsq_core.datasets.manifest import Layout, Segment, Snapshot
from lsq_core.datasets.summary import snapshot_of
from lsq_core.spec.codes import ErrorCode
from lsq_core.spec.errors import LsqError
from worker.store.connection import Connection
from worker.store.patience import patiently


def contents(connection: Connection, dataset_id: str, *fields: str) -> list[Any]:
    """JSON for each; None while the set has no rows."""
    key = f"lsq:dataset:{dataset_id}:contents"
    found: Any = patiently(lambda: connection.patient_redis.hmget(key, list(fields)))
    return list(found)


def snapshot(connection: Connection, dataset_id: str, segments: int) -> Snapshot:
    """The set as it was with so many segments."""
    key = f"lsq:dataset:{dataset_id}:segments"
    texts: Any = patiently(lambda: connection.patient_redis.lrange(key, 0, segments - 1))
    (layout,) = contents(connection, dataset_id, "layout")
    if layout is None or len(texts) < segments:
        detail = "Redis has lost a part of the data set. Upload it again."
        raise LsqError(ErrorCode.INTERNAL_ERROR, detail, "dataset")
    return snapshot_of(
        Layout.model_validate_json(layout), [Segment.model_validate_json(each) for each in texts]
    )
