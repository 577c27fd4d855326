"""Health checks that need nothing but Python, for the launcher and for containers."""

import time
import urllib.request
from http.client import HTTPException
from pathlib import Path

STALE_SECONDS = 60


def api_is_ready(url: str) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"{url}/health/ready", timeout=5):
            return True
    except urllib.error.HTTPError as refusal:
        refusal.close()
        return False
    except (OSError, HTTPException):
        return False


def worker_is_alive(heartbeat: Path) -> bool:
    return heartbeat.exists() and time.time() - heartbeat.stat().st_mtime < STALE_SECONDS
