"""A file that holds disk space, and gives it to Postgres if another program fills the disk."""

import logging
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spillnet.runtime.disk import reserve_bytes
from spillnet.specs import in_bytes

log = logging.getLogger(__name__)
WATCH_SECONDS = 0.2


@contextmanager
def ballast(data: Path) -> Iterator[None]:
    """The file stays afterwards, since the disk may also fill while spillnet is stopped."""
    stopped = threading.Event()

    def watch() -> None:
        while not stopped.wait(WATCH_SECONDS):
            drop_if_needed(data)
            _lay_if_room(data)

    watcher = threading.Thread(target=watch, name="ballast", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopped.set()
        watcher.join()


def drop_if_needed(data: Path) -> None:
    free = shutil.disk_usage(data).free
    if free < reserve_bytes(data) // 4 and _file(data).exists():
        _file(data).unlink()
        log.warning(
            "The disk of %s has only %s free, so spillnet has given up its reserve. Results can be read and deleted, "
            "and work that does not fit is refused. Free space there, or stop spillnet and move the folder.",
            data,
            in_bytes(free),
        )


def _lay_if_room(data: Path) -> None:
    size = reserve_bytes(data)
    if _file(data).exists() or shutil.disk_usage(data).free < 3 * size or not hasattr(os, "posix_fallocate"):
        return
    with suppress(OSError), _file(data).open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, size)


def _file(data: Path) -> Path:
    return data / "reserve"
