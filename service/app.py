"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline

from service import health, problems
from service.body_limit import BodyLimit
from service.dependencies import Resources
from service.jobs.routes import router as jobs
from service.panels.routes import router as panels
from spillnet.broker import Broker
from spillnet.settings import Settings
from spillnet.store.database import Database
from spillnet.store.notifications import JobWatcher
from spillnet.version import __version__


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="spillnet",
        version=__version__,
        summary="Who spreads shocks to whom. Upload a panel, queue a job, fetch its tables.",
        redoc_url=None,
        # Swagger UI would otherwise send the schema's address to a public validator.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        lifespan=_lifespan,
    )
    database = Database(settings.database_url)
    app.state.resources = Resources(settings, database, Broker(settings), JobWatcher(database))
    v1 = APIRouter(prefix="/v1", responses=problems.documented(422, 503))
    v1.include_router(panels)
    v1.include_router(jobs)
    app.include_router(v1)
    app.include_router(health.router)
    app.add_middleware(BodyLimit, limits=settings)
    problems.install(app)
    _add_problem_schema(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    resources: Resources = app.state.resources
    listener = asyncio.create_task(resources.watcher.listen())
    yield
    listener.cancel()
    with suppress(asyncio.CancelledError):
        await listener
    resources.database.close()


def _add_problem_schema(app: FastAPI) -> None:
    """FastAPI lists only the models of `application/json` answers."""
    generate = app.openapi

    def with_problem() -> dict[str, Any]:
        document = generate()
        schema = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"].update(schema.pop("$defs"), Problem=schema)
        return document

    app.openapi = with_problem  # type: ignore[method-assign]
