"""A file that holds disk space, and gives it to Postgres if another program fills the disk."""

import logging
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic

from spillnet.runtime.disk import BALLAST_FILE, ballast_bytes, reserve_bytes
from spillnet.runtime.settings import MEGABYTE
from spillnet.specs import in_bytes

log = logging.getLogger(__name__)
WATCH_SECONDS = 0.2
# After the file is given up, Postgres has all of its space for this long. A write that failed waits as long.
PAUSE_SECONDS = 60


@contextmanager
def ballast(data: Path) -> Iterator[None]:
    """The file stays afterwards, since the disk may also fill while spillnet is stopped."""
    stopped = threading.Event()
    keeper = Keeper(data)

    def watch() -> None:
        while not stopped.wait(WATCH_SECONDS):
            keeper.adjust()

    watcher = threading.Thread(target=watch, name="ballast", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopped.set()
        watcher.join()


class Keeper:
    def __init__(self, data: Path) -> None:
        self._data = data
        self._paused_until = 0.0
        self._has_warned = False

    def adjust(self) -> None:
        try:
            if drop_if_needed(self._data):
                self._paused_until = monotonic() + PAUSE_SECONDS
            elif monotonic() >= self._paused_until:
                self._grow()
        except OSError as error:
            if monotonic() >= self._paused_until:
                log.warning("The reserve file in %s cannot be kept: %s.", self._data, error.strerror)
                self._paused_until = monotonic() + PAUSE_SECONDS

    def _grow(self) -> None:
        whole, held = reserve_bytes(self._data), ballast_bytes(self._data)
        room = shutil.disk_usage(self._data).free + held
        # Most of the room stays for work, and what is free stays well above the mark at which the file is given up.
        size = min(whole, min(room // 3, room - whole // 2) // MEGABYTE * MEGABYTE)
        if size > held:
            _extend(self._data / BALLAST_FILE, held, size)
            held = size
        if held < whole and not self._has_warned:
            log.warning(
                "The disk of %s is nearly full, so spillnet holds only %s of its reserve of %s. If another program "
                "fills the disk, reads and deletes may stop too. Free %s there.",
                self._data,
                in_bytes(held),
                in_bytes(whole),
                in_bytes(3 * whole - room),
            )
        self._has_warned = held < whole


def drop_if_needed(data: Path) -> bool:
    free = shutil.disk_usage(data).free
    if free >= reserve_bytes(data) // 4 or not ballast_bytes(data):
        return False
    (data / BALLAST_FILE).unlink()
    log.warning(
        "The disk of %s has only %s free, so spillnet has given up its reserve. Results can be read and deleted, "
        "and work that does not fit is refused. Free space there, or stop spillnet and move the folder.",
        data,
        in_bytes(free),
    )
    return True


def _extend(path: Path, held: int, size: int) -> None:
    with path.open("ab") as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), held, size - held)
        else:
            for start in range(held, size, MEGABYTE):
                file.write(bytes(min(MEGABYTE, size - start)))
