"""Serving under a proxy's path prefix, whether the proxy strips it or passes it on."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A path that starts with such a prefix may as well be one from which it was stripped, and is taken so.
OWN_PATHS = ("/v1", "/health", "/metrics", "/docs", "/page")


class UnderPrefix:
    """Gives each request the `root_path`, from which links are made, and a `path` that starts with it."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def with_local_redirects(message: Message) -> None:
            # The router redirects a stray last slash to the Host that it was sent, which may be the inner one.
            if message["type"] == "http.response.start" and message["status"] == 307:
                headers = MutableHeaders(scope=message)
                headers["Location"] = urlsplit(headers["Location"])._replace(scheme="", netloc="").geturl()
            await send(message)

        path = self._prefix + self._without_prefix(scope["path"])
        return await self._app({**scope, "root_path": self._prefix, "path": path}, receive, with_local_redirects)

    def _without_prefix(self, path: str) -> str:
        if self._prefix in OWN_PATHS or not f"{path}/".startswith(f"{self._prefix}/"):
            return path
        return path.removeprefix(self._prefix) or "/"
