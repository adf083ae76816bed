"""The names that the store's scripts, which send Celery's messages, share with the Celery app."""

from enum import StrEnum

RUN_TASK = "lsq.run"
TIDY_TASK = "tidy"  # in place of a job's id: a ticket to delete what data sets have left behind
BROKER_PREFIX = "lsq:celery:"


class Queue(StrEnum):
    """A worker takes its tickets in this order. Short jobs also have a slot of their own."""

    BATCH = "batch"
    LONG = "long"
    SHORT = "short"
