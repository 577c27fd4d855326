"""What routes are given. These are coroutines so that none of them needs a thread."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict, Field
from starlette.datastructures import URL

from spillnet.resources import Item, Listing
from spillnet.runtime.broker import Broker
from spillnet.runtime.encryption import Keyring
from spillnet.runtime.issuer import Issuer
from spillnet.runtime.settings import Settings
from spillnet.store.database import Database
from spillnet.store.notifications import JobWatcher
from spillnet.store.records import Page, RowT

from .fair_queue import FairQueue
from .refusals import Refusals
from .request_counts import RequestCounts

T = TypeVar("T")
HEAVY_REQUESTS = 4
PARSING_UPLOADS = 3
PROFILES = 3
LARGE_PROFILES = 1
DOWNLOAD_THREADS = 2
# An issuer that hangs then holds up tokens alone.
SIGN_ON_THREADS = 8


@dataclass(frozen=True)
class Resources:
    settings: Settings
    database: Database
    broker: Broker
    watcher: JobWatcher
    issuer: Issuer | None = None
    refusals: Refusals = field(default_factory=Refusals)
    request_counts: RequestCounts = field(default_factory=RequestCounts)
    sign_ons: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(SIGN_ON_THREADS))
    heavy: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(HEAVY_REQUESTS))
    uploads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(PARSING_UPLOADS))
    profiles: FairQueue = field(default_factory=lambda: FairQueue(PROFILES))
    large_profiles: FairQueue = field(default_factory=lambda: FairQueue(LARGE_PROFILES))
    downloads: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(DOWNLOAD_THREADS))

    @property
    def keyring(self) -> Keyring:
        return Keyring(self.settings)

    async def compute(self, work: Callable[[], T]) -> T:
        """Run slow work a few at a time, apart from the threads that answer status reads."""
        return await to_thread.run_sync(work, limiter=self.heavy)


def resources_of(request: Request) -> Resources:
    resources: Resources = request.app.state.resources
    return resources


async def _resources(request: Request) -> Resources:
    return resources_of(request)


Shared = Annotated[Resources, Depends(_resources)]


class Parameters(BaseModel):
    """A query string, in which an unknown name is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class ListParameters(Parameters):
    limit: int = Field(50, ge=1, le=500)
    """The most items in a page."""
    cursor: str | None = None
    """Where to go on. Follow the previous page's `next`, which has it."""


def link(request: Request, path: str) -> str:
    """Links are paths, which stay right behind a proxy."""
    return f"{request.scope.get('root_path', '')}{path}"


def next_link(url: URL, cursor: str | None) -> str | None:
    if cursor is None:
        return None
    return f"{url.path}?{url.include_query_params(cursor=cursor).query}"


def listing(request: Request, page: Page[RowT], answer: Callable[[RowT], Item]) -> Listing[Item]:
    return Listing(items=[answer(row) for row in page.rows], next=next_link(request.url, page.next_cursor))
