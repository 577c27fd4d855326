from contextlib import closing

import pytest

from spillnet.store.database import Database
from spillnet.store.migrate import upgrade
from tests.store.shared_server import shared_database
from tests.support.deployment import scratch_database


@pytest.fixture
def database(servers):
    with scratch_database(servers["SPILLNET_DATABASE_URL"]) as url, closing(Database(url)) as database:
        database.run(upgrade)
        yield database


@pytest.fixture
def shared(servers):
    with shared_database(servers["SPILLNET_DATABASE_URL"]) as shared:
        yield shared
