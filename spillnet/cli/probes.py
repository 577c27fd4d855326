"""Health checks that need nothing but Python, for the launcher and for containers."""

import os
import ssl
import time
import urllib.error
import urllib.request
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urlsplit

STALE_SECONDS = 60
ANSWER_SECONDS = 5


def api_is_ready(url: str, own: bool = False) -> bool:
    return api_fault(url, own) is None


def api_fault(url: str, own: bool = False) -> str | None:
    """Why the API is not ready. own: the caller started it, so it is on this machine whatever its address."""
    handlers: list[urllib.request.BaseHandler] = [urllib.request.ProxyHandler({})]
    try:
        if urlsplit(url).scheme == "https":
            handlers.append(urllib.request.HTTPSHandler(context=_tls_context(local=own or is_local(url))))
        with urllib.request.build_opener(*handlers).open(f"{url}/health/ready", timeout=ANSWER_SECONDS):
            return None
    except urllib.error.HTTPError as refusal:
        refusal.close()
        return f"It answered {refusal.code}."
    except (OSError, HTTPException) as error:
        return f"{str(error.reason if isinstance(error, urllib.error.URLError) else error).rstrip('.')}."


def is_local(url: str) -> bool:
    return urlsplit(url).hostname in ("127.0.0.1", "::1", "localhost")


def _tls_context(local: bool) -> ssl.SSLContext:
    """A certificate names the host as its users reach it, so it is not checked from here. A probe sends no key."""
    if not local:
        return ssl.create_default_context(cafile=os.environ.get("SPILLNET_CA_FILE") or None)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context


def worker_is_alive(heartbeat: Path) -> bool:
    if not heartbeat.exists():
        return False
    age = time.time() - heartbeat.stat().st_mtime
    return age < STALE_SECONDS
