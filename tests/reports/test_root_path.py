"""Behind a proxy that serves nothing outside its prefix. It is here for the browser."""

import re
import subprocess
from contextlib import closing

import pytest
from playwright.sync_api import expect

from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import embedded_database, free_port, role
from spillnet.cli.stack.supervisor import Supervisor
from spillnet.client import Client
from spillnet.example import simulated_banks
from spillnet.runtime.settings import ProxySettings
from spillnet.store import keys
from spillnet.store.database import Database
from tests.support.api import Api, problem
from tests.support.serving import reverse_proxy

PREFIX = "/tools/spillnet"


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    """The port of `spillnet up --root-path`, and a key."""
    data = tmp_path_factory.mktemp("prefixed")
    port = free_port("127.0.0.1")
    flags = ["--port", str(port), "--data-dir", str(data / "data"), "--workers", "1", "--root-path", f"{PREFIX}/"]
    with closing(Supervisor(data / "children.json")) as supervisor:
        supervisor.start(role("up", flags, {"SPILLNET_ROOT_PATH": "/overridden"}, data))
        supervisor.wait_until("up", lambda: api_is_ready(f"http://127.0.0.1:{port}"))
        with embedded_database(data / "data") as url, closing(Database(url)) as database:
            _, key = database.run(lambda c: keys.create(c, "proxied", "test", read_only=False))
        yield port, key


@pytest.fixture(scope="module", params=[True, False], ids=["stripped", "passed on"])
def origin(request, up):
    with reverse_proxy(up[0], PREFIX, strips=request.param) as origin:
        yield origin


@pytest.fixture(scope="module")
def proxied(origin, up):
    with Api(origin, up[1]) as api:
        yield api


@pytest.mark.packaging
def test_every_link_leads_somewhere(proxied):
    api = proxied
    uploaded = api.post(f"{PREFIX}/v1/panels", content=simulated_banks()[:-1].to_csv())
    appended = api.post(f"{uploaded.headers['location']}/append", content=simulated_banks()[-1:].to_csv())
    submitted = api.post_job(appended.json(), path=f"{PREFIX}/v1/jobs", window=1490)
    monitored = api.post_job(appended.json(), path=f"{PREFIX}/v1/monitors", window=1490)
    job = api.succeed(submitted.json())
    api.succeed(monitored.json()["last_job"])

    links = [answer.headers["location"] for answer in (uploaded, appended, submitted, monitored)]
    links += [*job["links"].values(), *monitored.json()["links"].values()]
    links += [table["url"] for table in api.result(job)["tables"]]
    paged = [f"{PREFIX}/v1/panels", f"{PREFIX}/v1/jobs", f"{job['links']['panel']}/data", links[-1]]
    links += [api.ok(path, limit=1)["next"] for path in paged]
    links.append(api.get(f"{PREFIX}/v1/jobs/?limit=1").headers["location"])
    for link in links:
        assert link.startswith(f"{PREFIX}/v1/")
        if link.endswith("/cancel"):
            problem(api.post(link), 409, "job_finished")
        else:
            assert api.get(link).status_code == 200, link


@pytest.mark.packaging
def test_the_python_client(origin, up, tmp_path):
    with Client(origin + PREFIX, up[1]) as client:
        panel = client.upload(simulated_banks())
        jobs = [client.wait(client.submit(panel, {"lags": lags})) for lags in (1, 2)]
        assert [job.id for job in client.jobs(panel_id=str(panel.id), limit=1)] == [job.id for job in jobs[::-1]]
        assert len(client.table(jobs[0], "total")) == 1
        client.report(jobs[0], tmp_path / "report.html")


def test_the_docs(page, origin, proxied):
    assert proxied.ok(f"{PREFIX}/openapi.json")["servers"] == [{"url": PREFIX}]
    for asset in re.findall(r'(?:src|href)="([^"]+)"', proxied.get(f"{PREFIX}/docs").text):
        assert proxied.get(asset).is_success, asset
    page.home = origin
    page.goto(f"{origin}{PREFIX}/docs")
    expect(page.get_by_text("Create Webhook")).to_be_visible(timeout=60_000)


@pytest.mark.parametrize("slash", ["", "/"])
def test_the_page(page, origin, up, proxied, slash):
    proxied.post_job(proxied.upload(simulated_banks(), f"{PREFIX}/v1/panels"), path=f"{PREFIX}/v1/jobs")
    page.home = origin
    page.add_init_script(f"if (window === top) sessionStorage.setItem('key', '{up[1]}')")
    page.goto(f"{origin}{PREFIX}{slash}#/jobs")
    expect(page.locator("#jobs")).to_contain_text("connectedness", timeout=60_000)
    expect(page.get_by_role("link", name="API reference")).to_have_attribute("href", f"{PREFIX}/docs")


@pytest.mark.parametrize(("given", "tidied"), [("/", ""), ("a/b/", "/a/b"), ("/a.b-c", "/a.b-c")])
def test_the_setting_is_tidied(monkeypatch, given, tidied):
    monkeypatch.setenv("SPILLNET_ROOT_PATH", given)
    assert ProxySettings().root_path == tidied


@pytest.mark.parametrize(("command", "path"), [("serve", "https://host/a"), ("up", "/a/../b")])
def test_a_bad_flag_is_refused(user_environment, command, path):
    done = subprocess.run(["spillnet", command, "--root-path", path], env=user_environment, capture_output=True)
    assert done.returncode == 1
    assert b"the root path must look like /tools/spillnet" in done.stderr
