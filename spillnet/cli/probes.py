"""Health checks that need nothing but Python, for the launcher and for containers."""

import time
import urllib.error
import urllib.request
from http.client import HTTPException
from pathlib import Path

STALE_SECONDS = 60
ANSWER_SECONDS = 5


def api_is_ready(url: str) -> bool:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with without_proxy.open(f"{url}/health/ready", timeout=ANSWER_SECONDS):
            return True
    except urllib.error.HTTPError as refusal:
        refusal.close()
        return False
    except (OSError, HTTPException):
        return False


def worker_is_alive(heartbeat: Path) -> bool:
    if not heartbeat.exists():
        return False
    age = time.time() - heartbeat.stat().st_mtime
    return age < STALE_SECONDS
