"""The broker, which only wakes workers.

A message names no job: a woken worker asks Postgres whose turn it is. So a lost message delays
work until the next sweep, and a duplicate finds nothing to do.
"""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amqp.exceptions import AMQPError
from celery import Celery, bootsteps
from kombu import Connection
from kombu.exceptions import ChannelError, KombuError
from redis import RedisError

from spillnet.runtime.broker_url import read_broker_url
from spillnet.runtime.settings import Settings

log = logging.getLogger(__name__)
WORK_TASK = "spillnet.work"
TIMEOUT_SECONDS = 2
OUTAGE_PAUSE_SECONDS = 2
HEARTBEAT_SECONDS = 10
# Keeps a batch short after a long outage. The next sweep goes on.
MAX_WAKE_UPS = 500
FAILURES = (KombuError, AMQPError, RedisError, OSError)
# Without these a frozen Redis would hang the publisher. `_limit_waits` does the same for AMQP.
TIMEOUTS = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS}
# Celery ranks these above all that it is told, and reads them at every use. They are another application's.
AMBIENT_SETTINGS = (
    "CELERY_BROKER_URL",
    "CELERY_BROKER_READ_URL",
    "CELERY_BROKER_WRITE_URL",
    "CELERY_RESULT_BACKEND",
    "CELERY_CONFIG_MODULE",
    "CELERY_LOADER",
    "DJANGO_SETTINGS_MODULE",
    # Its command line, which starts the worker, also reads these.
    "APP",
    "BROKER_URL",
    "RESULT_BACKEND",
    "CONFIG_MODULE",
    "LOADER",
)


class Alarm(KombuError):
    """RabbitMQ blocks its publishers."""


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._queue = settings.queue
        self._lock = threading.Lock()
        self._unsent = 0
        self._is_sending = False
        self._address = read_broker_url(settings.broker_url, TIMEOUTS)
        for name in AMBIENT_SETTINGS:
            os.environ.pop(name, None)
        self.app = Celery("spillnet", broker=self._address.url, set_as_current=False)
        self.app.conf.update(
            task_default_queue=settings.queue,
            task_ignore_result=True,
            task_publish_retry=False,
            # With these two a busy worker holds no message that an idle one could act on.
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            worker_enable_prefetch_count_reduction=False,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            worker_proc_alive_timeout=60,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            broker_transport_options={
                **self._address.transport_options,
                # Messages are expendable. With acknowledgements kept in Redis, one that fails during
                # an outage holds its slot for ever, and the worker never takes another message.
                "ack_emulation": False,
            },
        )
        self.app.steps["consumer"].add(_LimitConsumerWaits)

    def wake_soon(self, workers: int = 1, patience: float = 0) -> None:
        """Publish from a thread, and wait `patience` seconds for that at most. Not for a process that forks."""
        if not workers:
            return
        with self._lock:
            self._unsent = min(self._unsent + workers, MAX_WAKE_UPS)
            if self._is_sending:
                return
            sender = threading.Thread(target=self._send_unsent, name="broker", daemon=True)
            sender.start()
            self._is_sending = True
        if patience:
            sender.join(patience)

    def wake(self, workers: int = 1) -> bool:
        """Publish now. False if the broker failed, which the sweeper makes up for."""
        with _tolerating_outage():
            self.publish(workers)
            return True
        return False

    def publish(self, messages: int) -> None:
        """Raises one of `FAILURES` unless the broker takes them."""
        with self._connected() as connection:
            self._publish(connection, messages)

    def top_up(self, wanted: int) -> None:
        """Publish until at least `wanted` messages wait."""
        with _tolerating_outage(), self._connected() as connection:
            self._publish(connection, min(wanted, MAX_WAKE_UPS) - self._count_waiting(connection))

    def _send_unsent(self) -> None:
        while workers := self._take_unsent():
            try:
                is_sent = self.wake(workers)
            except Exception:  # Later wake-ups count on this thread.
                log.exception("Waking the workers failed.")
                is_sent = False
            if not is_sent:
                time.sleep(OUTAGE_PAUSE_SECONDS)

    def _take_unsent(self) -> int:
        with self._lock:
            workers, self._unsent = self._unsent, 0
            self._is_sending = workers > 0
            return workers

    def _publish(self, connection: Connection, messages: int) -> None:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        for _ in range(messages):
            self.app.send_task(WORK_TASK, connection=connection)
            if time.monotonic() > deadline:
                break
        if _is_amqp(connection):
            # AMQP does not answer a message, so only a further question shows that it was read.
            self._count_waiting(connection)

    def _count_waiting(self, connection: Connection) -> int:
        try:
            channel: Any = connection.default_channel
            return int(channel.queue_declare(self._queue, passive=True).message_count)
        except ChannelError:  # Redis drops an empty list, which kombu reports as a missing queue.
            return 0

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        connection: Any = self.app.connection_for_write(
            connect_timeout=TIMEOUT_SECONDS,
            # RabbitMQ does not read a blocked connection, and learns that it was closed only when a heartbeat fails.
            heartbeat=HEARTBEAT_SECONDS,
            # Kombu would otherwise reconnect for ever.
            transport_options={"max_retries": self._address.fallbacks},
        )
        with connection:
            connection.ensure_connection(max_retries=self._address.fallbacks)
            if _is_amqp(connection):
                _limit_waits(connection)
                connection.connection.on_blocked = _raise_alarm
            try:
                yield connection
            except BaseException:
                if _is_amqp(connection):
                    _drop(connection)
                raise


class _LimitConsumerWaits(bootsteps.StartStopStep):
    """A worker that stops waits for the broker to confirm that it has left."""

    requires = ("celery.worker.consumer.connection:Connection",)

    def start(self, parent: Any) -> None:
        if _is_amqp(parent.connection):
            _limit_waits(parent.connection)


def _is_amqp(connection: Any) -> bool:
    return bool(connection.transport.driver_type == "amqp")


def _limit_waits(connection: Any) -> None:
    """py-amqp has a `read_timeout`, but reads again when that runs out."""
    connection.connection.sock.settimeout(TIMEOUT_SECONDS)


def _drop(connection: Any) -> None:
    """Close without AMQP's handshake, which would wait again."""
    connection.collect()


def _raise_alarm(_reason: str) -> None:
    raise Alarm("RabbitMQ has a memory or disk alarm, and takes no messages")


@contextmanager
def _tolerating_outage() -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        log.warning("The broker is unavailable: %s", error)
