"""The doctor's checks of the broker, the machine and the proxy, and the client behind a proxy's body limit."""

import json
import shutil
from contextlib import closing, contextmanager
from types import SimpleNamespace

import httpx
import pytest

from spillnet.cli.doctor import broker, machine, proxy
from spillnet.cli.doctor.findings import Deployment
from spillnet.cli.stack.launcher import free_port
from spillnet.client.client import Client
from spillnet.client.transport import ApiError
from spillnet.example import simulated_banks
from spillnet.runtime import cgroups, cores
from spillnet.runtime.disk import reserve_bytes
from spillnet.runtime.settings import Settings
from spillnet.version import __version__
from tests.support.serving import QuietHandler, http_server

GIGABYTE = 2**30
READY = json.dumps({"status": "ok", "version": __version__})


def findings(part, database=None, url=None, broker_url="redis://127.0.0.1:1", **settings):
    settings = Settings(database_url="postgresql://", broker_url=broker_url, **settings)
    return list(part.check(Deployment(settings, database, url)))


def faults(*arguments, **settings):
    return " ".join(f"{one.status}: {one.message}" for one in findings(*arguments, **settings) if one.status != "ok")


def test_a_broker_with_workers_and_without(service, idle_service):
    url = service.environment["SPILLNET_BROKER_URL"]
    taken, workers = findings(broker, service.database, broker_url=url, queue=service.queue)
    assert (taken.status, workers.status) == ("ok", "ok")
    assert "can use 2 cores" in workers.message
    assert faults(broker, idle_service.database, broker_url=url, queue="doctor").startswith("failed: No worker")


def test_a_broker_that_is_away_or_misnamed():
    found = faults(broker, broker_url=f"redis://:SECRET@127.0.0.1:{free_port('127.0.0.1')}")
    assert "failed: The broker took no message" in found
    assert "SECRET" not in found
    assert "failed: SPILLNET_BROKER_URL must start with" in faults(broker, broker_url="memory://")


@pytest.fixture
def container(monkeypatch):
    def limit(quota=None, memory=None):
        monkeypatch.setattr(cgroups, "cpu_quota", lambda: quota)
        monkeypatch.setattr(cgroups, "memory_limit", lambda: memory)

    for module in (cores, machine):
        monkeypatch.setattr(module, "visible_cores", lambda: 8)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GIGABYTE))
    limit()
    return limit


def test_cores_memory_and_compiled_code(container, monkeypatch):
    assert not faults(machine, max_stored_bytes=GIGABYTE)
    assert "cannot see Postgres's disk" in faults(machine)
    container(quota=0.5)
    assert "warning: The CPU quota is 0.5 of a core" in faults(machine)
    container(quota=4, memory=5 * GIGABYTE)
    assert "uses 4 cores" in findings(machine)[0].message
    assert "`--concurrency 2`" in faults(machine)
    monkeypatch.setattr(machine, "kernel_folder", lambda: None)
    assert "NUMBA_CACHE_DIR" in faults(machine)


def test_the_disk_and_its_reserve_file(container, tmp_path):
    free = shutil.disk_usage(tmp_path).free
    assert not faults(machine, data_disk=tmp_path, disk_reserve_bytes=free // 2)
    assert faults(machine, data_disk=tmp_path, disk_reserve_bytes=2 * free).startswith("warning: The disk")
    assert faults(machine, data_disk=tmp_path, disk_reserve_bytes=8 * free).startswith("failed: The disk")
    (tmp_path / "postgres").mkdir()
    (tmp_path / "lock").touch()
    assert "The reserve file holds 0 bytes" in faults(machine, data_disk=tmp_path, disk_reserve_bytes=1)
    with (tmp_path / "reserve").open("wb") as file:
        file.truncate(reserve_bytes(tmp_path))
    assert not faults(machine, data_disk=tmp_path, disk_reserve_bytes=1)


@contextmanager
def front(status=200, ready=READY, limit=1000):
    """A proxy that refuses a body by its declared length, as nginx does."""

    class Handler(QuietHandler):
        def do_GET(self):
            self.send_response(status)
            self.send_header("Location", "https://elsewhere.example/")
            self.end_headers()
            self.wfile.write(ready.encode())

        def do_POST(self):
            length = int(self.headers["content-length"])
            self.send_error(413 if length > limit else 405)
            if "expect" not in self.headers:
                self.rfile.read(length)

    with http_server(Handler) as server:
        yield f"http://{server.place}"


def test_the_real_api_passes_and_stores_nothing(idle_service):
    before = idle_service.sql("SELECT (SELECT count(*) FROM panels), (SELECT count(*) FROM audit)")
    assert [one.status for one in findings(proxy, url=f"{idle_service.url}/", max_upload_bytes=300_000)] == ["ok"] * 2
    assert "warning: The API refuses" in faults(proxy, url=idle_service.url, max_upload_bytes=300_001)
    assert idle_service.sql("SELECT (SELECT count(*) FROM panels), (SELECT count(*) FROM audit)") == before


def test_a_proxys_body_limit_is_found_and_the_client_names_it():
    with front() as url, closing(Client(url)) as client:
        assert not faults(proxy, url=url, max_upload_bytes=1000)
        assert "warning: A proxy refuses an upload of 200 MB" in faults(proxy, url=url)
        with pytest.raises(ApiError, match=r"answered 413\. A proxy .* client_max_body_size") as refusal:
            client.upload(simulated_banks()[:100])
    assert refusal.value.status == 413


@pytest.mark.parametrize(
    ("status", "ready", "words"),
    [
        (200, '{"version": "0.0.1"}', "warning: This is spillnet"),
        (503, '{"detail": "Run `spillnet migrate`."}', "failed: The API is not ready. Run `spillnet migrate`."),
        (200, "<html>Log in</html>", "failed: /health/ready answered 200, and not as spillnet does"),
        (301, "", "failed: The URL redirects to https://elsewhere.example/"),
    ],
)
def test_what_else_may_answer(status, ready, words):
    with front(status, ready) as url:
        assert words in faults(proxy, url=url, max_upload_bytes=1000)


def test_no_url_or_no_answer():
    assert findings(proxy) == []
    for url in (f"http://127.0.0.1:{free_port('127.0.0.1')}", "127.0.0.1", "http://127.0.0.1:port"):
        assert faults(proxy, url=url).startswith("failed: The API does not answer")


def test_plain_http_is_a_risk_only_off_loopback():
    urls = ["http://risk.example", "http://192.0.2.1", "https://risk.example", "http://localhost:80", "http://[::1]"]
    assert [proxy.is_in_the_clear(httpx.URL(url)) for url in urls] == [True, True, False, False, False]
