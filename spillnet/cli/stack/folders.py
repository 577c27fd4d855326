"""The stack's folders: the data, which lasts, and the sockets, which do not."""

import fcntl
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spillnet.errors import Conflict, Unavailable

ROOT_UID = 0
RUNTIME_PREFIX = "spillnet-run-"
# A socket's whole path may have about 100 bytes.
MAX_PARENT_LENGTH = 50
# These have a meaning in a connection URL, or in Postgres's list of socket folders.
RESERVED_CHARACTERS = frozenset(" ,?#%&")


def is_root() -> bool:
    return os.geteuid() == ROOT_UID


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
    _remove_stale_runtime(pointer)
    folder = Path(tempfile.mkdtemp(prefix=RUNTIME_PREFIX, dir=_runtime_parent()))
    try:
        if is_root():
            folder.chmod(0o711)  # Postgres passes through to its own private folder.
        pointer.symlink_to(folder)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        pointer.unlink(missing_ok=True)


def _remove_stale_runtime(pointer: Path) -> None:
    """A launcher that was killed leaves its folder and its link behind."""
    with suppress(OSError):
        stale = pointer.readlink()
        if stale.name.startswith(RUNTIME_PREFIX):
            shutil.rmtree(stale, ignore_errors=True)
    pointer.unlink(missing_ok=True)


def _runtime_parent() -> Path:
    for name in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/var/lib"):
        path = Path(name).resolve()
        if RESERVED_CHARACTERS.isdisjoint(name) and _can_hold_runtime(path):
            return path
    raise Unavailable("stack_failed", "No folder suits the sockets. Set TMPDIR to a short path.")


def _can_hold_runtime(path: Path) -> bool:
    if len(os.fsencode(path)) > MAX_PARENT_LENGTH or not os.access(path, os.W_OK):
        return False
    # Under root, Postgres's own user runs a copy of its programs from there.
    return not is_root() or _runs_for_anyone(path)


def _runs_for_anyone(path: Path) -> bool:
    if not all(folder.stat().st_mode & stat.S_IXOTH for folder in (path, *path.parents)):
        return False
    mounted_noexec = os.statvfs(path).f_flag & getattr(os, "ST_NOEXEC", 0)
    return not mounted_noexec
