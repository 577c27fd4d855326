"""Liveness and readiness."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from spillnet.store.database import ReadOnly, is_writable
from spillnet.store.migrate import require_usable
from spillnet.version import __version__

from .dependencies import Shared
from .problems import documented

router = APIRouter(prefix="/health", tags=["health"])


class Health(BaseModel):
    """The answer of a process that is well."""

    status: Literal["ok"] = Field(description="Always `ok`. Anything else is a problem, with status 503.")
    version: str = Field(description="The release of spillnet that answers.")


@router.get("/live")
async def live() -> Health:
    """The process answers."""
    return Health(status="ok", version=__version__)


@router.get("/ready", responses=documented(503))
def ready(shared: Shared) -> Health:
    """A job can be accepted. That takes a database that can be written, but not the broker or a worker."""
    with shared.database.transaction() as connection:
        require_usable(connection)
        if not is_writable(connection):
            raise ReadOnly
    return Health(status="ok", version=__version__)
