"""Reading an upload in a process of its own.

Parsing then holds up no other request, runs under a cap on memory and time, and cannot take the
API down when a library aborts on a hostile file.
"""

import logging
import multiprocessing
import pickle
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from spillnet.errors import SpillnetError, TooLarge
from spillnet.panels.reading.formats.unpacking import File, unreadable
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import read_files
from spillnet.runtime.settings import Limits
from spillnet.store.panels import PackedPanel, pack

log = logging.getLogger(__name__)
Upload = tuple[str | None, Path]
"""A file's name as it was sent, and where it lies now."""
Answer = Path | SpillnetError
"""The packed panel goes through a file, which is several times faster than the pipe."""
WATCH_SECONDS = 0.01
# This long after its deadline the child ends itself, in case the API is gone.
ORPHAN_SECONDS = 5

# What the first reading loads is loaded once in the fork server, and not for each upload.
pack(read_files([File(None, b"date,a\n1 May 2024,1")], ReadOptions(), Limits()))


def start_fork_server() -> None:
    multiprocessing.set_forkserver_preload([__name__])
    forkserver.ensure_running()


def ingest(uploads: Sequence[Upload], options: ReadOptions, limits: Limits) -> PackedPanel:
    context = multiprocessing.get_context("forkserver")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(sender, uploads, options, limits), daemon=True)
    with receiver:
        with sender:
            child.start()
        try:
            answer = _supervise(receiver, child.pid, limits)
        except (EOFError, OSError):
            answer = _out_of_memory()  # Rust and C++ abort where Python would raise.
        finally:
            child.kill()
            child.join()
    if isinstance(answer, SpillnetError):
        raise answer
    with answer.open("rb") as file:
        packed: PackedPanel = pickle.load(file)
    return packed


def _supervise(receiver: Connection, pid: int | None, limits: Limits) -> Answer:
    """Wait for the answer. A number from the child is its cap from then on.

    Resident memory is watched, since Arrow reserves far too much address space for an rlimit.
    """
    deadline = time.monotonic() + limits.max_read_seconds
    cap = limits.max_read_bytes
    while time.monotonic() < deadline:
        if receiver.poll(WATCH_SECONDS):
            message: Answer | int = receiver.recv()
            if not isinstance(message, int):
                return message
            cap = min(message, limits.max_read_bytes)
        elif _resident_bytes(pid) > cap:
            return _out_of_memory()
    return _too_slow(limits)


def _resident_bytes(pid: int | None) -> int:
    """0 once it has exited: its answer may still be in the pipe, which alone tells success from a crash."""
    try:
        return psutil.Process(pid).memory_info().rss
    except psutil.NoSuchProcess:
        return 0


def _answer(sender: Connection, uploads: Sequence[Upload], options: ReadOptions, limits: Limits) -> None:
    """The child's whole life."""
    import resource  # Windows lacks it, and `spillnet openapi` loads this module there too.

    signal.alarm(int(limits.max_read_seconds) + ORPHAN_SECONDS)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    @contextmanager
    def cap(more_bytes: int) -> Iterator[None]:
        sender.send(psutil.Process().memory_info().rss + more_bytes)
        yield
        sender.send(limits.max_read_bytes)

    answer: Answer
    try:
        files = [File(name, path.read_bytes()) for name, path in uploads]
        _, first_path = uploads[0]
        answer = first_path.with_name("packed")
        with answer.open("wb") as file:
            pickle.dump(pack(read_files(files, options, limits, cap)), file)
    except SpillnetError as error:
        answer = error
    except MemoryError:
        answer = _out_of_memory()
    except Exception as error:  # The readers refuse a damaged file themselves.
        log.exception("An upload could not be read.")
        message = f"spillnet failed while reading the file ({type(error).__name__}). The server's log has the details."
        answer = SpillnetError("internal_error", message)
    except BaseException as error:  # The workbook's parser panics at some damaged files, and that is no Exception.
        log.exception("An upload could not be read.")
        answer = unreadable(f"The file could not be read ({type(error).__name__}).")
    sender.send(answer)


def _out_of_memory() -> TooLarge:
    return TooLarge(
        "panel_too_large",
        "Reading the file takes more memory than is allowed. A sheet may reach far beyond its data: "
        "delete the stray cells, or save it as CSV. For a file that is truly so large, raise "
        "SPILLNET_MAX_READ_BYTES.",
    )


def _too_slow(limits: Limits) -> TooLarge:
    message = f"Reading the file took over {limits.max_read_seconds:g} s (SPILLNET_MAX_READ_SECONDS)."
    return TooLarge("panel_too_large", message)
