from contextlib import ExitStack, contextmanager
from functools import cache
from unittest.mock import patch

import psycopg
import pytest

from tests.promises.releases import RELEASES
from tests.promises.stored.checkpoints import hold_back
from tests.promises.stored.receiver import webhook_receiver
from tests.support import deployment
from tests.support.deployment import deploy, scratch_database


@pytest.fixture(params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def upgrade(servers, tmp_path_factory):
    """Starts a release's stack when it is first asked for, and keeps it for the session."""
    with ExitStack() as held:
        yield cache(
            lambda release: held.enter_context(_upgraded(release, servers, tmp_path_factory.mktemp("upgraded")))
        )


@pytest.fixture
def upgraded(upgrade, release):
    """The current migrations, API and worker, on the database that the release wrote. Its webhook calls `receiver`."""
    return upgrade(release)


@contextmanager
def _upgraded(release, servers, folder):
    with ExitStack() as held:
        receiver = held.enter_context(webhook_receiver())
        with patch.object(deployment, "scratch_database", lambda url: _restored(release, url, receiver)):
            running = held.enter_context(deploy(servers, folder, workers=1, webhook_hosts=receiver.place))
        running.api.headers["Authorization"] = f"Bearer {release.served['throwaway keys']['read-write']}"
        running.receiver = receiver
        yield running


@contextmanager
def _restored(release, server_url, receiver):
    with scratch_database(server_url) as url:
        with psycopg.connect(url) as connection:
            connection.execute(release.database_script())
            connection.execute("UPDATE public.webhooks SET url = %s", [receiver.url])
            for job in release.served.get("staged", {}).values():
                connection.execute(hold_back(job["id"]))
        yield url
