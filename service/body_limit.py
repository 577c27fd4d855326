"""Refusing a body that is too large, before it is read where its length is declared."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spillnet.errors import TooLarge
from spillnet.runtime.settings import Limits

from .problems import problem_of


class BodyLimit:
    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self._app = app
        self._limits = limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        setting = "max_upload_bytes" if "/v1/panels" in scope["path"] else "max_request_bytes"
        limit: int = getattr(self._limits, setting)
        refusal = TooLarge(
            "body_too_large", f"The body is larger than the limit of {limit:,} bytes (SPILLNET_{setting.upper()})."
        )
        declared = Headers(scope=scope).get("content-length", "")
        if declared.isdecimal() and int(declared) > limit:
            return await problem_of(refusal)(scope, receive, send)
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise refusal
            return message

        return await self._app(scope, counted, send)
