"""The FastAPI application."""

from fastapi import APIRouter, Depends, FastAPI
from fastapi_offline import FastAPIOffline
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from spillnet.runtime.broker import Broker
from spillnet.runtime.issuer import Issuer
from spillnet.runtime.settings import Settings
from spillnet.specs import Spec
from spillnet.store.database import Database
from spillnet.store.notifications import JobWatcher
from spillnet.version import __version__

from . import audit, codes, health, kinds, metrics, openapi, problems, storage
from .access import authorise
from .access.routes import router as access
from .background import lifespan
from .body_limit import BodyLimit
from .dependencies import Resources
from .jobs.routes import router as jobs
from .jobs.schemas import JobRequest
from .monitors.routes import router as monitors
from .monitors.schemas import MonitorRequest
from .page import routes as page
from .panels.routes import UploadParameters
from .panels.routes import router as panels
from .prefix import UnderPrefix
from .request_counts import RouteLabels
from .request_log import RequestLog
from .webhooks.routes import WebhookRequest
from .webhooks.routes import router as webhooks

CREATING_ROUTES: dict[str, type[Spec]] = {
    "POST /v1/panels": UploadParameters,
    "POST /v1/jobs": JobRequest,
    "POST /v1/monitors": MonitorRequest,
    "POST /v1/webhooks": WebhookRequest,
}


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="spillnet",
        version=__version__,
        summary="Who spreads shocks to whom. Upload a panel, queue a job, fetch its tables.",
        openapi_tags=openapi.TAGS,
        redoc_url=None,
        # Swagger UI would otherwise send the schema's address to a public validator.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    database = Database(settings.database_url)
    issuer = Issuer(settings.oidc_issuer, settings) if settings.oidc_issuer else None
    app.state.resources = Resources(settings, database, Broker(settings), JobWatcher(database), issuer)
    v1 = APIRouter(prefix="/v1", dependencies=[Depends(authorise)], responses=problems.documented(401, 403, 422, 503))
    of_the_workspace = (storage.router, access, audit.router)
    for resource in (kinds.router, panels, jobs, monitors, webhooks, *of_the_workspace, codes.router):
        v1.include_router(resource)
    for router in (v1, health.router, metrics.router):
        app.include_router(router)
    page.install(app)
    app.add_middleware(BodyLimit, limits=settings)
    app.add_middleware(RequestLog, counts=app.state.resources.request_counts, labels=RouteLabels(app))
    app.add_middleware(UnderPrefix, prefix=settings.root_path)
    if settings.trusted_proxies:
        app.add_middleware(ProxyHeadersMiddleware, trusted_hosts=settings.trusted_proxies)
    problems.install(app, CREATING_ROUTES)
    openapi.install(app)
    return app
