"""The broker, and the workers that it wakes."""

import time
from collections.abc import Iterator

from redis.exceptions import OutOfMemoryError

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.errors import InvalidInput
from spillnet.runtime.broker import FAILURES, TIMEOUT_SECONDS, Alarm, Broker
from spillnet.runtime.settings import Settings
from spillnet.specs import counted
from spillnet.store import statistics
from spillnet.store.database import Database

_MEANWHILE = "Until then, jobs are accepted and wait."


def check(deployment: Deployment) -> Iterator[Finding]:
    yield _takes_a_message(deployment.settings)
    if deployment.database:
        yield _workers(deployment.database, deployment.settings)


def _takes_a_message(settings: Settings) -> Finding:
    """The message is a real wake-up, which does no harm where no work waits."""
    try:
        broker = Broker(settings)
    except InvalidInput as error:
        return Finding("failed", error.message)
    began = time.monotonic()
    try:
        broker.publish(1)
    except Alarm as error:
        return Finding("failed", f"{error}. `rabbitmq-diagnostics alarms` says what to free. {_MEANWHILE}")
    except FAILURES as error:
        if isinstance(error.__cause__ or error, OutOfMemoryError):
            return Finding("failed", f"The broker is out of memory. Raise its `maxmemory`. {_MEANWHILE}")
        return Finding(
            "failed",
            f"The broker took no message, given {TIMEOUT_SECONDS} seconds for each answer: {str(error).rstrip('.')}. "
            f"Check that it runs, and SPILLNET_BROKER_URL. {_MEANWHILE}",
        )
    return Finding("ok", f"The broker took a message in {1000 * (time.monotonic() - began):,.0f} ms.")


def _workers(database: Database, settings: Settings) -> Finding:
    gauges = database.run(lambda c: statistics.gauges(c, settings.sweep_seconds))
    if not gauges["workers"]:
        advice = "Start `spillnet worker` with these settings, or see in its log whether it reaches the broker."
        return Finding("failed", f"No worker has reported lately, so no job runs. {advice}")
    workers, cores = counted(int(gauges["workers"]), "worker"), counted(int(gauges["worker_processes"]), "core")
    return Finding("ok", f"{workers} reported lately, and can use {cores}.")
