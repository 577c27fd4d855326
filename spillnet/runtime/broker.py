"""The broker, which only wakes workers.

A message names no job: a woken worker asks Postgres whose turn it is. So a lost message delays
work until the next sweep, and a duplicate finds nothing to do.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from celery import Celery
from kombu import Connection
from kombu.exceptions import ChannelError, KombuError
from redis import RedisError

from spillnet.runtime.broker_url import read_broker_url
from spillnet.runtime.settings import Settings

log = logging.getLogger(__name__)
WORK_TASK = "spillnet.work"
TIMEOUT_SECONDS = 2
# Without these a frozen broker would hang the publisher.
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


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._queue = settings.queue
        self._quiet_until = 0.0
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

    def wake(self, workers: int = 1) -> None:
        """Never raises for a broker that is down: the sweeper makes up for it."""
        if time.monotonic() < self._quiet_until:
            return
        with self._tolerating_outage(), self._connected() as connection:
            self._publish(connection, workers)

    def top_up(self, wanted: int) -> None:
        """Publish until at least `wanted` messages wait."""
        with self._tolerating_outage(), self._connected() as connection:
            self._publish(connection, wanted - self._count_waiting(connection))

    def _publish(self, connection: Connection, messages: int) -> None:
        for _ in range(messages):
            self.app.send_task(WORK_TASK, connection=connection)

    def _count_waiting(self, connection: Connection) -> int:
        try:
            channel: Any = connection.default_channel
            return int(channel.queue_declare(self._queue, passive=True).message_count)
        except ChannelError:  # Redis drops an empty list, which kombu reports as a missing queue.
            return 0

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        with self.app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=self._address.fallbacks)
            yield connection

    @contextmanager
    def _tolerating_outage(self) -> Iterator[None]:
        try:
            yield
        except (KombuError, RedisError, OSError) as error:
            log.warning("The broker is unavailable: %s", error)
            # Under load, a time-out for each request would use up the API's threads.
            self._quiet_until = time.monotonic() + TIMEOUT_SECONDS
