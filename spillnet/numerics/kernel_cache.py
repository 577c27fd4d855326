"""Machine code on disk, shared by all processes. One of them compiles a kernel, and the others wait for it.

Each signature of a kernel has one file, which starts with a checksum. A file that fails it, as after a power cut, is
compiled again: LLVM would abort the process on damaged machine code, or run it.
"""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import llvmlite
import numba
from filelock import FileLock
from llvmlite import binding

from spillnet.numerics.fingerprint import DIGITS, fingerprint
from spillnet.numerics.kernel_folder import COMPILING, kernel_folder
from spillnet.numerics.mode import STOCK

Compiled = TypeVar("Compiled")
log = logging.getLogger(__name__)
# Far longer than any kernel takes. A process that holds its turn so long has been paused.
LONGEST_WAIT_SECONDS = 180
_CHECKSUM_BYTES = hashlib.sha256().digest_size

files_needed: set[Path] = set()
"""Those that this process has looked for."""


class KernelCache:
    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        root = kernel_folder()
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._stem = f"{source.stem}.{function.__name__}"
        # Read now, since an upgrade may replace the sources before the first call. They do not show a closure's values.
        self._folder = root / fingerprint(source) if root and not function.__closure__ else None

    def load(self, signature: Iterable[Any], rebuild: Callable[[bytes], Compiled], turn: ExitStack) -> Compiled | None:
        """After a miss, `turn` holds the right to compile. Close it once the result is saved."""
        if not (file := self._file(signature)):
            return None
        files_needed.add(file)
        if found := _rebuilt(file, rebuild):
            return found
        _explain_the_wait()
        with suppress(OSError):  # Without the lock, work is doubled at worst.
            turn.enter_context(FileLock(file.with_suffix(".lock")).acquire(LONGEST_WAIT_SECONDS))
        if found := _rebuilt(file, rebuild):
            return found
        log.info("Compiling %s.", self._name)
        return None

    def save(self, signature: Iterable[Any], content: bytes) -> None:
        try:
            if file := self._file(signature):
                write_checked(file, content)
        except OSError as error:
            log.warning("A kernel could not be cached, so the next process will compile it again: %s", error)

    def _file(self, signature: Iterable[Any]) -> Path | None:
        key = _digest(toolchain(), self._name, *signature)
        return self._folder / f"{self._stem}-{key}.nbc" if self._folder else None


@cache
def toolchain() -> str:
    """A name for all but the sources that machine code depends on."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    target = binding.get_process_triple(), binding.get_host_cpu_name(), numba.config.CPU_NAME, numba.config.CPU_FEATURES
    # Stock numba finds its files by the path of their source.
    return _digest(*versions, *target, Path(__file__).parent if STOCK else "tuned")


def read_checked(file: Path) -> bytes | None:
    """What `write_checked` wrote. None if the file is missing or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(file, content) else None


def write_checked(file: Path, content: bytes) -> None:
    """Other processes see the whole file or none."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{uuid4().hex}.partial")
    try:
        partial.write_bytes(_checksum(file, content) + content)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _checksum(file: Path, content: bytes) -> bytes:
    """With the name, since a damaged disk can give one file the blocks of another."""
    return hashlib.sha256(file.name.encode() + content).digest()


def _rebuilt(file: Path, rebuild: Callable[[bytes], Compiled]) -> Compiled | None:
    content = read_checked(file)
    try:
        return rebuild(content) if content else None
    except Exception as error:  # Unpickling can raise anything.
        log.warning("%s could not be loaded: %r", file, error)
        return None


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr([str(part) for part in parts]).encode()).hexdigest()[:DIGITS]


@cache
def _explain_the_wait() -> None:
    """A warning, since a program that has not set up logging shows nothing less."""
    log.warning(COMPILING)
