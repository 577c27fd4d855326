import gc
import json
import os
import sys
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from spillnet.cli.stack.launcher import embedded_servers
from spillnet.client import Client
from spillnet.example import simulated_banks
from spillnet.utils.garbage_collector import without_collecting
from tests.support import schedule, tiers
from tests.support.commands import run_command
from tests.support.deployment import deploy
from tests.support.issuer import AUDIENCE, GRANTS, running_issuer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

URLS = ("SPILLNET_DATABASE_URL", "SPILLNET_BROKER_URL")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Collecting imports every library. The garbage collector need not walk through them, then or later."""
    with without_collecting():
        outcome = yield
        gc.freeze()
    return outcome


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects by marker.
def pytest_collection_modifyitems(items):
    tiers.assign(items)
    schedule.arrange(items)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """A whole file can skip too."""
    return fail_if_skipped((yield), collector.config)


def fail_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"Skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """Postgres and a broker: those that the environment names, or else embedded ones."""
    if all(os.environ.get(name) for name in URLS):
        yield {name: os.environ[name] for name in URLS}
    else:
        with embedded_servers(tmp_path_factory.mktemp("servers")) as embedded:
            yield embedded.environment


@pytest.fixture(scope="session")
def service(servers, tmp_path_factory):
    with deploy(servers, tmp_path_factory.mktemp("service")) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def idle_service(servers, tmp_path_factory):
    """No worker, so jobs stay queued; and low limits."""
    limits = {"max_upload_bytes": 300_000, "max_series": 20, "max_rows": 2_000, "max_cells": 20_000}
    with deploy(servers, tmp_path_factory.mktemp("idle"), workers=0, **limits) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def keyed_service(servers, tmp_path_factory):
    """For tests that make keys, since the first key ends keyless access. No worker, and a short queue."""
    settings = {"max_queued_jobs": 3, "max_queued_cpu_hours": 0.01, "webhook_hosts": "127.0.0.1:1"}
    with deploy(servers, tmp_path_factory.mktemp("keyed"), workers=0, **settings) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def signed_on(servers, tmp_path_factory):
    """No worker. It takes the tokens of its `issuer`, and trusts a proxy on loopback."""
    with running_issuer() as issuer:
        settings = {"oidc_issuer": issuer.url, "oidc_audience": AUDIENCE, "oidc_grants": json.dumps(GRANTS)}
        folder = tmp_path_factory.mktemp("signed-on")
        with deploy(servers, folder, workers=0, trusted_proxies="127.0.0.0/8", **settings) as deployment:
            deployment.issuer = issuer
            yield deployment


@pytest.fixture(scope="session")
def api(service):
    return service.api


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture(scope="session")
def banks(api):
    return api.upload(simulated_banks())


@pytest.fixture
def user_environment():
    """The `spillnet` command on the path, and none of its settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SPILLNET_")}
    return kept | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs a `spillnet` command in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SPILLNET_API_KEY", raising=False)
    return partial(run_command, capsys)


@pytest.fixture
def banks_file(tmp_path):
    simulated_banks().to_csv(tmp_path / "banks.csv")
    return tmp_path / "banks.csv"
