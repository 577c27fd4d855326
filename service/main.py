"""The API process."""

import gc
import json
import logging
import socket
import sys
from contextlib import suppress
from typing import Any

import uvicorn

from spillnet.runtime.settings import Settings
from spillnet.runtime.tls import server_context

from .access.keyless import is_loopback
from .app import create_app
from .panels.ingest import start_fork_server

log = logging.getLogger(__name__)


def run(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGINT or SIGTERM."""
    tls = server_context(settings)
    app = create_app(settings)
    start_fork_server()

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # Uvicorn waits for open requests, and long polls would make it wait a minute.
            app.state.resources.watcher.close()
            for connection in self.server_state.connections if tls else ():
                _stop_reading_if_idle(connection)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        host,
        port,
        ssl_context_factory=(lambda _config, _default: tls) if tls else None,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=20,
        timeout_keep_alive=65,
        proxy_headers=False,  # The application reads them, from the proxies that it trusts.
        # A connection's next request would otherwise start with the log's fields and the actor of the one before.
        reset_contextvars=True,
    )
    if not (is_loopback(host) or settings.allow_anonymous or settings.oidc_issuer):
        log.warning("Until `spillnet keys create` has made a key, only loopback clients are answered.")
    gc.freeze()
    sys.setswitchinterval(0.001)  # A status read then waits less for a thread that builds a large answer.
    Server(config).run()


def _stop_reading_if_idle(connection: Any) -> None:
    """Closing TLS waits for the client's reply, which an idle client never sends. What was written still goes out."""
    cycle = getattr(connection, "cycle", None)
    if (cycle is None or cycle.response_complete) and (held := connection.transport.get_extra_info("socket")):
        with suppress(OSError), socket.fromfd(held.fileno(), held.family, held.type) as same:
            same.shutdown(socket.SHUT_RD)


def openapi_document() -> str:
    """The schema as `openapi/openapi.json` holds it. Nothing connects."""
    settings = Settings(database_url="postgresql://", broker_url="redis://")
    return json.dumps(create_app(settings).openapi(), indent=2) + "\n"
