"""The HTTP API. It validates, stores, sends tasks by name and serves; it never solves."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI

from service.backend import Backend
from service.guard import BrowserGuard
from service.head_requests import HeadAsGet
from service.openapi import schema_of
from service.problems import answer_with_problems
from service.routes import artifacts, datasets, events, jobs, operation, pages, predictions, solve
from worker.settings import Settings

ROUTERS = (
    solve.router,
    jobs.router,
    datasets.router,
    events.router,
    predictions.router,
    artifacts.router,
    operation.router,
    pages.router,
)


def create_app(settings: Settings) -> FastAPI:
    backend = Backend(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listener = asyncio.create_task(backend.changes.listen())
        yield
        listener.cancel()
        backend.close()

    app = FastAPI(
        title="lsq",
        version=version("lsq"),
        description="Least-squares fitting: matrices, files and formulas in, checked fits out.",
        docs_url=None,  # FastAPI's own pages load their scripts from other hosts.
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    app.openapi = partial(schema_of, app)  # type: ignore[method-assign]
    app.add_middleware(HeadAsGet)
    app.add_middleware(BrowserGuard, settings.allowed_hosts)
    answer_with_problems(app)
    for router in ROUTERS:
        app.include_router(router)
    return app
