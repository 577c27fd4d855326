"""Starting an API or a worker without importing its libraries again, which is most of what a start costs.

The process is the real command, with its own id, session, settings and log. Only its parent differs: `fork_server.py`.
The packaging tier starts the same commands from nothing.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from spillnet.cli.stack.launcher import role
from spillnet.cli.stack.supervisor import Child
from spillnet.runtime.settings import Settings

*SPILLNET, _ = role("", [], {}, None).command
# Any other variable may be read by an import, so each set of those gets a server of its own.
READ_AFTER_IMPORTS = {"PYTEST_CURRENT_TEST", *(f"SPILLNET_{name.upper()}" for name in Settings.model_fields)}
_asking = threading.Lock()


def forked(child):
    return _ForkedChild(**vars(child))


class _ForkedChild(Child):
    def spawn(self):
        if self.command[: len(SPILLNET)] != SPILLNET:
            return super().spawn()
        environment = {**os.environ, **self.environment}
        request = {
            "words": self.command[len(SPILLNET) :],
            "environment": {name: environment.pop(name) for name in READ_AFTER_IMPORTS & set(environment)},
            "log_file": str(self.log_file),
            "stop_signal": self.stop_signal,
        }
        with _asking:
            server = _fork_server(frozenset(environment.items()))
            print(json.dumps(request), file=server.stdin, flush=True)
            pid = server.stdout.readline()
        assert pid, f"The fork server exited with status {server.wait()}."
        return _Forked(int(pid))


@cache
def _fork_server(environment):
    """It ends when its input does, and its children with it."""
    command = [sys.executable, "-P", Path(__file__).with_name("fork_server.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen(command, env=dict(environment), cwd="/", start_new_session=True, **pipes)
    atexit.register(server.communicate)
    return server


class _Forked:
    """What a `Supervisor` uses of a `Popen`. Only a parent can learn an exit status."""

    returncode = "unknown"

    def __init__(self, pid):
        self.pid = pid

    def poll(self):
        return None if psutil.pid_exists(self.pid) else self.returncode

    def wait(self, timeout=float("inf")):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(0.02)

    def send_signal(self, number):
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)
