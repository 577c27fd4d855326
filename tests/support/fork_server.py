"""A program that loads the service once, and forks a `spillnet` command for each line of JSON that it reads."""

import json
import os
import runpy
import signal
import sys
from contextlib import suppress
from importlib import import_module

from spillnet.cli.service_commands import _use_one_thread
from spillnet.cli.stack.supervisor import _signal_on_parent_death
from spillnet.utils.garbage_collector import without_collecting


def load():
    _use_one_thread()
    with without_collecting():
        import_module("spillnet.service.main")
        import_module("spillnet.worker.main")._warm_up()


def reap(*_):
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def become(words, environment, log_file, stop_signal):
    """Sets the process up as `Child.spawn` would, and answers with its id."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()
    if follow_parent := _signal_on_parent_death(stop_signal):
        follow_parent()
    print(os.getpid(), flush=True)
    with open(os.devnull) as nothing, open(log_file, "ab") as log:  # noqa: PTH123
        for number, file in enumerate((nothing, log, log)):
            os.dup2(file.fileno(), number)
    os.environ.update(environment)
    sys.argv[1:] = words
    runpy.run_module("spillnet", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    load()
    signal.signal(signal.SIGCHLD, reap)
    for line in sys.stdin:
        if os.fork() == 0:
            become(**json.loads(line))
            break
