"""Liveness and readiness."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from spillnet.store.database import not_migrated
from spillnet.store.migrate import is_migrated
from spillnet.version import __version__

from .dependencies import Shared
from .problems import documented

router = APIRouter(prefix="/health", tags=["health"])


class Health(BaseModel):
    status: Literal["ok"]
    version: str


@router.get("/live")
async def live() -> Health:
    """The process answers."""
    return Health(status="ok", version=__version__)


@router.get("/ready", responses=documented(503))
def ready(shared: Shared) -> Health:
    """A job can be accepted. That takes the database, but not the broker or a worker."""
    if not shared.database.run(is_migrated):
        raise not_migrated()
    return Health(status="ok", version=__version__)
