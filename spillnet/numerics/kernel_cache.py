"""Machine code on disk, shared by all processes. One of them compiles a kernel, and the others wait for it."""

import inspect
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

from spillnet.numerics.fingerprint import fingerprint
from spillnet.numerics.kernel_folder import COMPILING, kernel_folder

log = logging.getLogger(__name__)
# Far longer than any kernel takes. A process that holds its turn so long has been paused.
LONGEST_WAIT_SECONDS = 180


class SharedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], turn: ExitStack) -> None:
        """turn: holds the right to compile, from a miss until the caller has saved its result."""
        self._turn = turn
        root = kernel_folder()
        if root is None:
            raise RuntimeError("No folder for kernels can be written.")
        folder = root / fingerprint(Path(inspect.getfile(function)))
        # Numba picks a function's folder now, from this setting. Each fingerprint gets its own.
        configured = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = configured
        # Numba would fall back on a folder with no fingerprint, where an upgrade leaves stale kernels.
        if not Path(self.cache_path).is_relative_to(folder):
            raise RuntimeError(f"{folder} cannot be written.")

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := super().load_overload(signature, context):
            return found
        _explain_the_wait()
        lock = FileLock(Path(self.cache_path) / f"{self._impl.filename_base}.lock")
        with suppress(OSError):  # Without the lock, work is doubled at worst.
            self._turn.enter_context(lock.acquire(LONGEST_WAIT_SECONDS))
        if found := super().load_overload(signature, context):
            return found
        log.info("Compiling %s.%s.", self._py_func.__module__, self._py_func.__name__)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            log.warning("A kernel could not be cached, so the next process will compile it again: %s", error)


@cache
def _explain_the_wait() -> None:
    """A warning, since a program that has not set up logging shows nothing less."""
    log.warning(COMPILING)
