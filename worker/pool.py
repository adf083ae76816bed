"""Celery's prefork pool, made safe to reconnect."""

from typing import Any

from celery.concurrency.prefork import TaskPool


class Pool(TaskPool):  # type: ignore[misc]
    def register_with_event_loop(self, loop: Any) -> Any:
        """Runs after each outage of Redis. Celery crashes here on a dead child not yet reaped."""
        for child in self._pool._pool:
            if getattr(child, "_sentinel_poll", 0) is None:
                del child._sentinel_poll
        return super().register_with_event_loop(loop)
