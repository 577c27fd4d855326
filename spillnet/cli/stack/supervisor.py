"""Child processes that come back when they die, and do not outlive their launcher."""

import ctypes
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from spillnet.errors import Unavailable

log = logging.getLogger(__name__)
STOP_SECONDS = 25
LEFTOVER_STOP_SECONDS = 5
RESTART_PAUSE_SECONDS = 1.0
POLL_SECONDS = 0.05
WATCH_SECONDS = 0.1
# Two readings of one process's start time may differ by this much.
START_TIME_TOLERANCE_SECONDS = 1
QUOTED_LOG_LINES = 12
# A child that has died this often while the stack starts will not do better.
HOPELESS_DEATHS = 3
PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Child:
    name: str
    command: Sequence[str]
    log_file: Path | None
    """None to share the launcher's output."""
    environment: Mapping[str, str] = field(default_factory=dict)
    stop_signal: signal.Signals = signal.SIGTERM
    popen_options: Mapping[str, Any] = field(default_factory=dict)

    def spawn(self) -> subprocess.Popen[bytes]:
        with ExitStack() as files:
            output = files.enter_context(self.log_file.open("ab")) if self.log_file else None
            return subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**os.environ, **self.environment},
                cwd="/",
                # Ctrl-C then reaches the launcher alone, which stops the children in order.
                start_new_session=True,
                preexec_fn=_signal_on_parent_death(self.stop_signal),
                **self.popen_options,
            )

    def run(self) -> None:
        """Run to its end, unsupervised, and raise if it fails."""
        if self.spawn().wait() != 0:
            raise self.failure("failed")

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Run once, unsupervised. What is left of it afterwards is killed."""
        with self.spawn() as process:
            # Reaped at once, so that it does not linger as a zombie.
            threading.Thread(target=process.wait, daemon=True).start()
            try:
                yield
            finally:
                if process.returncode is None:
                    _kill_group(process.pid)

    def failure(self, what: str) -> Unavailable:
        """The error to raise, with the end of the child's log."""
        lines = self.log_file.read_text(errors="replace").splitlines() if self.log_file else []
        return Unavailable("stack_failed", "\n".join([f"{self.name} {what}.", *lines[-QUOTED_LOG_LINES:]]))


def _signal_on_parent_death(number: signal.Signals) -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(number))


@dataclass
class _Running:
    child: Child
    process: subprocess.Popen[bytes]
    started: float = field(default_factory=time.monotonic)
    deaths: int = 0


class Supervisor:
    def __init__(self, record: Path) -> None:
        """record: the file that lists the children, for the next start after a killed launcher."""
        self._record = record
        self._running: dict[str, _Running] = {}
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        _end_leftovers(record)
        self._watcher = threading.Thread(target=self._watch, name="supervisor", daemon=True)
        self._watcher.start()

    def start(self, child: Child) -> None:
        with self._lock:
            self._running[child.name] = _Running(child, child.spawn())
            self._write_record()

    def process(self, name: str) -> psutil.Process:
        return psutil.Process(self._running[name].process.pid)

    def check(self) -> None:
        """Raise if a child keeps dying."""
        for running in list(self._running.values()):
            if running.deaths >= HOPELESS_DEATHS:
                raise running.child.failure("keeps exiting")

    def wait_until(self, name: str, ready: Callable[[], bool], seconds: float = 180) -> None:
        deadline = time.monotonic() + seconds
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self._running[name].child.failure(f"was not ready after {seconds:g} s")
            time.sleep(POLL_SECONDS)

    def stop(self, *names: str) -> None:
        """Stop these children together, and wait for them."""
        with self._lock:
            stopping = [self._running.pop(name) for name in names if name in self._running]
        for running in stopping:
            running.process.send_signal(running.child.stop_signal)
        for running in stopping:
            with suppress(subprocess.TimeoutExpired):
                running.process.wait(STOP_SECONDS)
            _kill_group(running.process.pid)
            running.process.wait()

    def close(self) -> None:
        for name in reversed(list(self._running)):
            self.stop(name)
        # Linux ties a child's death signal to the thread that started it, so this one ends last.
        self._stopped.set()
        self._watcher.join()
        self._record.unlink(missing_ok=True)

    def _watch(self) -> None:
        while not self._stopped.wait(WATCH_SECONDS):
            with self._lock:
                for running in self._running.values():
                    rested = time.monotonic() - running.started > RESTART_PAUSE_SECONDS
                    if rested and running.process.poll() is not None:
                        self._restart(running)

    def _restart(self, running: _Running) -> None:
        name = running.child.name
        log.warning("%s exited with status %s. Starting it again.", name, running.process.returncode)
        _kill_group(running.process.pid)
        running.started = time.monotonic()
        running.deaths += 1
        try:
            running.process = running.child.spawn()
            self._write_record()
        except OSError as error:
            log.error("%s could not be started: %s", name, error)

    def _write_record(self) -> None:
        children = {}
        for name, running in self._running.items():
            with suppress(psutil.Error):
                process = psutil.Process(running.process.pid)
                children[name] = {
                    "pid": process.pid,
                    "created": process.create_time(),
                    "signal": running.child.stop_signal,
                }
        draft = self._record.with_suffix(".new")
        draft.write_text(json.dumps(children), encoding="utf-8")
        draft.replace(self._record)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _end_leftovers(record: Path) -> None:
    """Stop the children of a launcher that was killed."""
    try:
        children = json.loads(record.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return
    for entry in reversed(children.values()):
        with suppress(psutil.Error):
            process = psutil.Process(entry["pid"])
            if abs(process.create_time() - entry["created"]) > START_TIME_TOLERANCE_SECONDS:
                continue  # The id has passed to another process.
            process.send_signal(entry["signal"])
            deadline = time.monotonic() + LEFTOVER_STOP_SECONDS
            while is_alive(process) and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)
            _kill_group(process.pid)
