"""Internal: the Celery app, its tasks and the job store."""
