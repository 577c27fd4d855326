"""The worker process: a Celery prefork pool, with the sweeper on its parent's timer."""

import gc
import logging
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from celery import bootsteps, signals

from spillnet.example import simulated_banks
from spillnet.notebook import analyze
from spillnet.requests.feedback import without_warnings
from spillnet.runtime.broker import WORK_TASK, Broker
from spillnet.runtime.heap import keep_freed_memory
from spillnet.runtime.settings import Settings
from spillnet.store.database import Database

from .steps import Stepper
from .stopping import Stopping
from .sweeper import sweep

log = logging.getLogger(__name__)


def run(settings: Settings, processes: int, heartbeat: Path | None) -> None:
    """Work until SIGINT or SIGTERM, then finish the chunks in hand or give them back."""
    # Celery prints from its signal handler, and takes a closed pipe there for a lost broker, and so does not stop.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    database = Database(settings.database_url)
    broker = Broker(settings)
    stopping = Stopping()
    stepper = Stepper(settings, database, broker, stopping)

    def work() -> None:
        stepper.work()

    def tick() -> None:
        try:
            sweep(database, broker, processes)
            if heartbeat:
                heartbeat.touch()
        except Exception:  # It would stop Celery's event loop.
            log.exception("The sweep failed.")

    broker.app.task(name=WORK_TASK)(work)
    broker.app.steps["consumer"].add(_repeating_step(tick, settings.sweep_seconds))
    signals.worker_process_init.connect(lambda **_: database.after_fork(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: stopping.begin(), weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps the process's own set-up.
    _warm_up()
    os.nice(5)  # On a shared machine, the API and Postgres come first.
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    broker.app.worker_main(["--quiet", "worker", "--pool=prefork", f"-c{processes}", *quiet])


def _repeating_step(tick: Callable[[], None], seconds: float) -> type[bootsteps.StartStopStep]:
    """A timer and not a thread: the parent forks whenever a child dies, and must hold no lock then."""

    class Sweeper(bootsteps.StartStopStep):
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, parent: Any) -> None:
            tick()
            self.timer = parent.timer.call_repeatedly(seconds, tick)

        def stop(self, parent: Any) -> None:
            if self.timer:
                self.timer.cancel()

    return Sweeper


def _warm_up() -> None:
    """Compile or load the common kernels once, for all children to inherit."""
    import_module("scipy.stats")  # The kinds load it only when they need it, which takes most of a second.
    with without_warnings():
        analyze(simulated_banks()[:60], lags=2, progress=False)
    keep_freed_memory()
    gc.freeze()
