"""Sending a file while it is written."""

from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

BINARY = {"type": "string", "format": "binary"}
# Some generators of clients know a file by this type alone, and read the first type that they know.
ANY_FILE = "application/octet-stream"


def file_responses(media_types: Iterable[str], **more: Any) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI file: the answer of a route that always gives a file."""
    content = {media: {"schema": BINARY} for media in (ANY_FILE, *media_types)}
    return {200: {"description": "The file.", "content": content, **more}}


class FileStream(StreamingResponse):
    """Downloads take turns, a block at a time, on threads of their own. A slow client holds none.

    The answer starts with the first byte, so that a refusal until then is still a problem with its status.
    """

    def __init__(
        self, blocks: Iterator[bytes], threads: CapacityLimiter, headers: Mapping[str, str], media_type: str
    ) -> None:
        self._blocks = blocks
        self._threads = threads
        self._block: bytes | None = b""
        super().__init__(self._from_first_block(), headers=headers, media_type=media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        while self._block == b"":
            await self._advance()
        await super().__call__(scope, receive, send)

    async def _from_first_block(self) -> AsyncIterator[bytes]:
        while self._block is not None:
            yield self._block
            await self._advance()

    async def _advance(self) -> None:
        self._block = await to_thread.run_sync(lambda: next(self._blocks, None), limiter=self._threads)
