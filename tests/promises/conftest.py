from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import psycopg
import pytest

from tests.promises.released import SERVED, database_script
from tests.promises.stored.receiver import webhook_receiver
from tests.support import deployment
from tests.support.deployment import deploy, scratch_database


@pytest.fixture(scope="session")
def stored_receiver():
    with webhook_receiver() as receiver:
        yield receiver


@pytest.fixture(scope="session")
def upgraded(servers, stored_receiver, tmp_path_factory):
    """The current migrations, API and worker, on the database that the release wrote."""

    @contextmanager
    def restored_database(server_url):
        with scratch_database(server_url) as url:
            with psycopg.connect(url) as connection:
                connection.execute(database_script())
                connection.execute("UPDATE public.webhooks SET url = %s", [stored_receiver.url])
            yield url

    folder = tmp_path_factory.mktemp("upgraded")
    with ExitStack() as held:
        with patch.object(deployment, "scratch_database", restored_database):
            running = held.enter_context(deploy(servers, folder, workers=1, webhook_hosts=stored_receiver.place))
        running.api.headers["Authorization"] = f"Bearer {SERVED['throwaway keys']['read-write']}"
        yield running
