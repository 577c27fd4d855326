"""No Docker engine is needed: the file is validated, and its commands run as plain processes."""

import re
import subprocess
import uuid
from contextlib import ExitStack

import pytest
import yaml

from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import free_port
from spillnet.example import simulated_banks
from spillnet.runtime.settings import EncryptionSettings, Settings, SignOnSettings, TlsSettings
from tests.support.api import Api, eventually
from tests.support.deployment import scratch_database
from tests.support.shared import ROOT

pytestmark = pytest.mark.packaging

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def interpolated(text, **variables):
    """Compose takes its `${NAME:-default}` from the shell."""
    environment = {"POSTGRES_PASSWORD": "unused", **variables}
    return subprocess.check_output(["/bin/sh", "-c", f'printf %s "{text}"'], env=environment, text=True)


def test_the_file_follows_the_compose_schema(user_environment):
    command = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    subprocess.run(command, env=user_environment, check=True)
    for name in ("postgres", "redis", "api", "worker"):
        assert {"healthcheck", "restart"} <= set(SERVICES[name])
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]


def test_each_command_at_its_top_has_the_same_password(tmp_path):
    """Each runs in a shell of its own. In place of Compose, `docker` looks where Compose does."""
    commands = [line.removeprefix("#   ") for line in COMPOSE.read_text().splitlines() if line.startswith("#   ")]
    docker = 'docker() { . ./.env; echo "$POSTGRES_PASSWORD"; }; '
    passwords = [subprocess.check_output(["bash", "-ec", docker + line], cwd=tmp_path) for line in commands]
    _, for_up, for_exec = passwords
    assert len(for_up.strip()) == 32
    assert for_exec == for_up


@pytest.mark.parametrize("page", [COMPOSE, ROOT / "docs/operations.md"])
def test_the_password_is_made_once_and_other_settings_stay(page, tmp_path):
    (line,) = [line.lstrip("# ") for line in page.read_text().splitlines() if "openssl rand" in line]
    (tmp_path / ".env").write_text("SPILLNET_QUEUE=with-no-line-end")
    contents = []
    for _ in range(2):
        subprocess.run(["bash", "-ec", line], cwd=tmp_path, check=True)
        contents.append((tmp_path / ".env").read_text())
    assert re.fullmatch("SPILLNET_QUEUE=with-no-line-end\nPOSTGRES_PASSWORD=[0-9a-f]{32}\n", contents[0])
    assert contents[1] == contents[0]


@pytest.mark.parametrize("name", ["api", "worker"])
def test_security_settings_are_passed_on_and_have_their_defaults_if_unset(name, monkeypatch):
    passed = SERVICES[name]["environment"]
    fields = [*SignOnSettings.model_fields, *TlsSettings.model_fields, *EncryptionSettings.model_fields]
    for field in (*fields, "trusted_proxies", "metrics_need_key", "audit_retention_days", "webhook_hosts"):
        setting = f"SPILLNET_{field.upper()}"
        assert interpolated(passed[setting], **{setting: "given"}) == "given"
    for setting, value in passed.items():
        if setting.startswith("SPILLNET_"):
            assert setting.removeprefix("SPILLNET_").lower() in Settings.model_fields
            monkeypatch.setenv(setting, interpolated(value))
    assert set(Settings().model_dump(exclude_defaults=True)) == {"database_url", "broker_url"}


def test_the_image_copies_every_package_and_drops_root():
    lines = (ROOT / "Dockerfile").read_text().splitlines()
    assert "USER 10001" in lines
    for package in ("spillnet", "service", "worker", "migrations"):
        assert f"COPY {package} {package}" in lines


def test_its_commands_run_a_job(servers, user_environment, tmp_path):
    port = str(free_port("127.0.0.1"))
    # What a container would keep to itself.
    local = {"8000": port, "0.0.0.0": "127.0.0.1", "/tmp/heartbeat": str(tmp_path / "heartbeat")}

    def here(words):
        for inside, outside in local.items():
            words = [word.replace(inside, outside) for word in words]
        return words

    def healthy(name):
        check = here([interpolated(word) for word in SERVICES[name]["healthcheck"]["test"][1:]])
        return subprocess.run(check, env=environment, capture_output=True).returncode == 0

    with ExitStack() as stack:
        urls = servers | {
            "SPILLNET_DATABASE_URL": stack.enter_context(scratch_database(servers["SPILLNET_DATABASE_URL"]))
        }
        assert set(urls) <= set(SERVICES["api"]["environment"])
        passed = {name: interpolated(value) for name, value in SERVICES["api"]["environment"].items()}
        environment = user_environment | {name: passed[name] for name in passed if name.startswith("SPILLNET_")} | urls
        environment["SPILLNET_QUEUE"] = uuid.uuid4().hex
        assert not healthy("api")
        assert not healthy("worker")
        subprocess.run(SERVICES["migrate"]["command"], env=environment, check=True)
        for name in ("api", "worker"):
            process = stack.enter_context(subprocess.Popen(here(SERVICES[name]["command"]), env=environment))
            stack.callback(process.terminate)
        # Each health check starts Python, so a loop of them would take a core from what it waits for.
        url = f"http://127.0.0.1:{port}"
        eventually(lambda: api_is_ready(url) and (tmp_path / "heartbeat").exists(), 120)
        assert healthy("api")
        assert healthy("worker")
        api = stack.enter_context(Api(url))
        job = api.run(api.upload(simulated_banks()), window=150)
        assert api.result(job)["summary"]["windows"] == 1351
