"""No Docker engine is needed: the file is validated, and its commands run as plain processes."""

import subprocess
import uuid
from contextlib import ExitStack

import pytest
import yaml

from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import free_port
from spillnet.example import simulated_banks
from tests.support.api import Api, eventually
from tests.support.deployment import scratch_database
from tests.support.shared import ROOT

pytestmark = pytest.mark.packaging

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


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
        check = here(SERVICES[name]["healthcheck"]["test"][1:])
        return subprocess.run(check, env=environment, capture_output=True).returncode == 0

    with ExitStack() as stack:
        urls = servers | {
            "SPILLNET_DATABASE_URL": stack.enter_context(scratch_database(servers["SPILLNET_DATABASE_URL"]))
        }
        assert set(urls) <= set(SERVICES["api"]["environment"])
        environment = user_environment | SERVICES["api"]["environment"] | urls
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
