"""The stack's folders: the data, which lasts, and the sockets, which do not."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spillnet.errors import Conflict, Unavailable

RUNTIME_PREFIX = "spillnet-run-"
# A socket's whole path may have about 100 bytes.
MAX_PARENT_LENGTH = 50


def is_root() -> bool:
    return os.geteuid() == 0


@contextmanager
def locked_data_folder(path: Path) -> Iterator[Path]:
    path = path.expanduser().resolve()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        (path / "logs").mkdir(mode=0o700, exist_ok=True)
        lock = (path / "lock").open("w")
    except OSError as error:
        message = f"Cannot write to {path}: {error.strerror}. Choose another --data-dir."
        raise Unavailable("stack_failed", message) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            message = f"Another spillnet is running on {path}. Stop it, or choose another --data-dir."
            raise Conflict("data_dir_in_use", message) from None
        yield path


@contextmanager
def runtime_folder(data: Path) -> Iterator[Path]:
    """A new folder with a short path, which `data/runtime` links to while the stack runs."""
    pointer = data / "runtime"
    with suppress(OSError):
        if (stale := pointer.readlink()).name.startswith(RUNTIME_PREFIX):
            shutil.rmtree(stale, ignore_errors=True)
    pointer.unlink(missing_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=RUNTIME_PREFIX, dir=_runtime_parent()))
    try:
        if is_root():
            folder.chmod(0o711)  # Postgres passes through to its own private folder.
        pointer.symlink_to(folder)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        pointer.unlink(missing_ok=True)


def _runtime_parent() -> Path:
    for name in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/var/lib"):
        path = Path(name).resolve()
        short = len(os.fsencode(path)) <= MAX_PARENT_LENGTH and not set(name) & set(" ,?#%&")
        if short and os.access(path, os.W_OK) and (not is_root() or _runs_for_anyone(path)):
            return path
    raise Unavailable("stack_failed", "No folder suits the sockets. Set TMPDIR to a short path.")


def _runs_for_anyone(path: Path) -> bool:
    reachable = all(folder.stat().st_mode & 0o001 for folder in (path, *path.parents))
    return reachable and not os.statvfs(path).f_flag & getattr(os, "ST_NOEXEC", 0)
