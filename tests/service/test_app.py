import re
from contextlib import closing

from spillnet.cli.stack.launcher import free_port, role
from spillnet.cli.stack.supervisor import Supervisor
from spillnet.service.main import openapi_document
from tests.support.api import Api, eventually, problem
from tests.support.deployment import scratch_database
from tests.support.forking import forked
from tests.support.shared import ROOT


def test_the_exported_schema_is_current():
    assert (ROOT / "openapi/openapi.json").read_text() == openapi_document(), "Run `make generate`."


def test_the_docs_page_needs_no_other_host(api):
    assets = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and api.get(asset).is_success for asset in assets)


def test_the_frameworks_errors_are_problems_too(api):
    problem(api.get("/v2/nothing"), 404, "not_found")
    problem(api.put("/v1/jobs"), 405, "method_not_allowed")


def test_ready_only_once_migrated(servers, tmp_path):
    port = free_port("127.0.0.1")
    with (
        scratch_database(servers["SPILLNET_DATABASE_URL"]) as url,
        closing(Supervisor(tmp_path / "children.json")) as supervisor,
        Api(f"http://127.0.0.1:{port}") as api,
    ):
        environment = servers | {"SPILLNET_DATABASE_URL": url}
        supervisor.start(forked(role("serve", ["--port", str(port)], environment, tmp_path)))
        eventually(lambda: (log := tmp_path / "serve.log").exists() and "Uvicorn running" in log.read_text())
        assert api.ok("/health/live")["status"] == "ok"
        assert "spillnet migrate" in problem(api.get("/health/ready"), 503, "not_migrated")
        assert "spillnet migrate" in problem(api.get("/v1/jobs"), 503, "not_migrated")
        racing = [role("migrate", [], environment, tmp_path).spawn() for _ in range(2)]
        assert [process.wait() for process in racing] == [0, 0]
        assert api.ok("/health/ready")["status"] == "ok"
