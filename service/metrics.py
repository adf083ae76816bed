"""Prometheus metrics. They are counted in Redis, so every API process gives the same figures."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from lsq_core.spec.job import Status
from worker.store.jobs import Census

_BUCKETS = 12  # of at most 4^n ms, as the store counts them: up to 70 minutes


def metrics_text(census: Census | None) -> bytes:
    """`census` is None while Redis is away."""
    return generate_latest(_Collector(census))


class _Collector(Collector):
    def __init__(self, census: Census | None) -> None:
        self._census = census

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("lsq_redis_up", "Whether Redis answers.", self._census is not None)
        if self._census is not None:
            yield from _gauges(self._census)
            yield from _counters(self._census.totals)
            yield _histogram(self._census.totals, "waiting", "From a job's arrival to its start.")
            yield _histogram(self._census.totals, "solving", "From a job's start to its end.")


def _gauges(census: Census) -> Iterator[Metric]:
    depth = GaugeMetricFamily("lsq_queue_depth", "Tasks that wait.", labels=["queue"])
    for queue, count in sorted(census.waiting.items()):
        depth.add_metric([queue], count)
    yield depth
    yield GaugeMetricFamily("lsq_running_tasks", "Tasks that a worker holds.", census.running)
    yield GaugeMetricFamily("lsq_workers", "Workers that are ready.", len(census.workers))
    slots = sum(worker.slots for worker in census.workers)
    yield GaugeMetricFamily("lsq_worker_slots", "Long tasks that can run at once.", slots)
    stored = census.totals.get("bytes", 0) + census.totals.get("datasets_in_redis", 0)
    yield GaugeMetricFamily("lsq_store_bytes", "What counts towards LSQ_STORE_MB.", stored)
    yield GaugeMetricFamily("lsq_datasets", "Data sets.", census.totals.get("datasets", 0))
    columns = census.totals.get("dataset_bytes", 0)
    yield GaugeMetricFamily("lsq_dataset_bytes", "What counts towards LSQ_DATASETS_MB.", columns)
    yield GaugeMetricFamily("lsq_dataset_garbage", "Folders still to be deleted.", census.garbage)


def _counters(totals: dict[str, int]) -> Iterator[Metric]:
    ended = CounterMetricFamily("lsq_jobs_ended", "Jobs by their outcome.", labels=["status"])
    for status in Status:
        if status.has_ended:
            ended.add_metric([status], totals.get(status, 0))
    yield ended
    for name, total, meaning in (
        ("lsq_jobs_submitted", "submitted", "Jobs that were accepted."),
        ("lsq_jobs_evicted", "evicted", "Ended jobs that were removed early, to make room."),
        ("lsq_attempts_lost", "lost", "Attempts whose worker died or fell silent."),
    ):
        yield CounterMetricFamily(name, meaning, totals.get(total, 0))


def _histogram(totals: dict[str, int], name: str, meaning: str) -> Metric:
    below = accumulate(totals.get(f"{name}:{bucket}", 0) for bucket in range(_BUCKETS))
    buckets = [(str(4**bucket / 1000), count) for bucket, count in enumerate(below)]
    counts = (count for key, count in totals.items() if key.removeprefix(f"{name}:").isdecimal())
    seconds = totals.get(f"{name}:sum", 0) / 1000
    return HistogramMetricFamily(
        f"lsq_job_{name}_seconds", meaning, [*buckets, ("+Inf", sum(counts))], seconds
    )
