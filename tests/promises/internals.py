"""All that the guards and their writer take from inside spillnet. When a module moves, only this file follows.

The writer imports this file on the newest release, so it must work there too.
"""

from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count
from unittest.mock import patch

from spillnet.cli.main import app
from spillnet.cli.stack.launcher import embedded_servers
from spillnet.cli.stack.postgres import _installation as postgres_installation
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.runtime.broker import Broker
from spillnet.runtime.settings import LogSettings, Settings
from spillnet.service.app import create_app
from spillnet.store import chunks, jobs, keys, panels, quotas
from spillnet.store.parts import decode
from spillnet.tables import between
from spillnet.worker.steps import Stepper
from spillnet.worker.stopping import Stopping

__all__ = ["Broker", "app", "chunks", "create_app", "embedded_servers", "keys", "postgres_installation", "quotas"]

SETTINGS_CLASSES = [Settings, LogSettings]
SHORTEST_STAGE = (
    "spillnet.engine.staging.SHORTEST_STAGE_SECONDS"
    if find_spec("spillnet.engine.staging")
    else "spillnet.engine.relay.SHORTEST_LEG_SECONDS"
)


def settings_of(deployment, **changes):
    own = {name.removeprefix("SPILLNET_").lower(): value for name, value in deployment.environment.items()}
    return Settings(**own | changes)


def stepper_of(deployment, settings):
    """A worker in this process. Each call of its `work` takes one step."""
    return Stepper(settings, deployment.database, Broker(settings), Stopping())


def any_work_can_pause():
    """In this process, work is staged if it passes `chunk_seconds`, however short that is."""
    return patch(SHORTEST_STAGE, 0)


@contextmanager
def pausing_after_every_round():
    """With a `chunk_seconds` under 1. The clock gains a second whenever it is read."""
    with any_work_can_pause(), patch("spillnet.engine.journal.monotonic", count().__next__):
        yield


class DryRun:
    """Computes a stored job's tasks in this process, with no pause, and stores nothing. It is their `Context`."""

    def __init__(self, deployment, id):
        self._database = deployment.database
        ((workspace,),) = deployment.sql(f"SELECT workspace_id FROM jobs WHERE id = '{id}'")
        self._job = self._database.run(lambda c: jobs.get(c, workspace, id))
        request = AnalysisRequest.of_stored(self._job.request)
        row = self._database.run(lambda c: panels.get(c, workspace, self._job.panel_id))
        panel = panels.load(self._database, row, request.mentioned)
        self._work = Work.of(panel, request, settings_of(deployment, chunk_seconds=3600))
        self.stage = self._job.stage
        self.tables_read = set()

    def run(self, task):
        with any_work_can_pause():
            list(self._work.analysis.run(self._work.kind.read_task(task), self))

    def read(self, table, span=None):
        self.tables_read.add(table)
        for part in self._database.run(lambda c: jobs.parts(c, self._job.id, table)):
            if len(rows := between(decode(self._database.run(part.fetch)), span)):
                yield rows

    def report(self, fraction):
        pass
