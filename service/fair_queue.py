"""Sharing a few threads among workspaces."""

from collections.abc import Callable
from typing import TypeVar
from uuid import UUID
from weakref import WeakValueDictionary

from anyio import CapacityLimiter, Lock, to_thread

T = TypeVar("T")


class FairQueue:
    """A workspace has one request running or next in line, however many it sends. So workspaces take turns."""

    def __init__(self, threads: int) -> None:
        self._threads = CapacityLimiter(threads)
        self._turns: WeakValueDictionary[UUID, Lock] = WeakValueDictionary()

    async def run(self, workspace: UUID, work: Callable[[], T]) -> T:
        turn = self._turns.setdefault(workspace, Lock())
        async with turn:
            return await to_thread.run_sync(work, limiter=self._threads)
