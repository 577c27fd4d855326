"""A real RabbitMQ node, with a folder, a name and ports of its own."""

import os
import subprocess
import time
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from spillnet.cli.doctor import broker as doctor
from spillnet.cli.doctor.findings import Deployment
from spillnet.cli.stack.launcher import free_port
from spillnet.cli.stack.supervisor import Child, Supervisor
from spillnet.example import simulated_banks
from spillnet.runtime.settings import Settings
from tests.support.api import eventually
from tests.support.deployment import deploy

# Debian's wrappers in /usr/sbin would change to the user and the folder of the machine's own node.
SCRIPTS = Path("/usr/lib/rabbitmq/bin")
pytestmark = [pytest.mark.faults, pytest.mark.skipif(not SCRIPTS.exists(), reason="RabbitMQ is not installed.")]


class Node:
    def __init__(self, folder, supervisor):
        self.supervisor = supervisor
        port, mapper_port = free_port("127.0.0.1"), str(free_port("127.0.0.1"))
        self.url = f"amqp://guest:guest@127.0.0.1:{port}//"
        (folder / "rabbitmq.conf").write_text(f"listeners.tcp.default = 127.0.0.1:{port}\n")
        (folder / "env.conf").touch()
        self.environment = {
            "HOME": str(folder),
            "ERL_EPMD_PORT": mapper_port,
            "ERL_FLAGS": "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} +S 1 +sbwt none",
            "RABBITMQ_NODENAME": f"test-{uuid.uuid4().hex[:8]}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port("127.0.0.1")),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "env.conf"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "logs"),
        }
        log = folder / "node.log"
        supervisor.start(Child("epmd", ["epmd", "-address", "127.0.0.1", "-port", mapper_port], log))
        supervisor.start(Child("rabbitmq", [str(SCRIPTS / "rabbitmq-server")], log, self.environment))
        supervisor.wait_until("rabbitmq", lambda: "completed with" in log.read_text(), 90)

    def control(self, *words):
        command = [SCRIPTS / "rabbitmqctl", "--quiet", *words]
        return subprocess.check_output(command, env=os.environ | self.environment, text=True)

    @contextmanager
    def alarm(self):
        self.control("set_vm_memory_high_watermark", "0")
        try:
            yield
        finally:
            self.control("set_vm_memory_high_watermark", "0.6")

    @contextmanager
    def frozen(self):
        (machine,) = [one for one in self.supervisor.process("rabbitmq").children(True) if "beam" in one.name()]
        machine.suspend()
        try:
            yield
        finally:
            machine.resume()


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rabbitmq")
    with closing(Supervisor(folder / "children.json")) as supervisor:
        yield Node(folder, supervisor)


def diagnosis(node):
    settings = Settings(database_url="postgresql://", broker_url=node.url, queue="doctor")
    (finding,) = doctor.check(Deployment(settings, None, None))
    return finding


def stops_by_itself(stack, name):
    """Well before the supervisor would kill it."""
    began = time.monotonic()
    stack.supervisor.stop(name)
    return time.monotonic() - began < 18


def test_a_message_alone_starts_a_job(servers, node, tmp_path):
    with deploy(servers | {"SPILLNET_BROKER_URL": node.url}, tmp_path, workers=1, sweep_seconds=600) as stack:
        stack.api.succeed(stack.api.submit(stack.api.upload(simulated_banks())), 60)
    assert diagnosis(node).status == "ok"


def test_a_memory_alarm_holds_up_jobs_and_nothing_else(servers, node, tmp_path):
    with deploy(servers | {"SPILLNET_BROKER_URL": node.url}, tmp_path, workers=1) as stack:
        api = stack.api
        api.timeout = 10
        panel = api.upload(simulated_banks()[:120])
        with node.alarm():
            jobs = [api.submit(panel, window=60 + number) for number in range(45)]  # More than the API has threads.
            assert api.get("/health/ready").is_success
            assert api.job(jobs[0])["status"] == "queued"
            assert "memory or disk alarm" in diagnosis(node).message
            eventually(lambda: "memory or disk alarm" in (tmp_path / "worker.log").read_text())
            (tmp_path / "heartbeat").unlink()
            eventually((tmp_path / "heartbeat").exists, 10)
            assert stops_by_itself(stack, "worker")
            assert stops_by_itself(stack, "serve")
            # The connections that were given up must not add to the node's memory.
            eventually(lambda: "blocked" not in node.control("list_connections", "state"), 40)
            stack.start_worker(1)
            stack.start_api()
        api.timeout = 60
        for job in jobs:
            api.succeed(job, 60)


def test_a_worker_stops_while_the_node_is_frozen(servers, node, tmp_path):
    with deploy(servers | {"SPILLNET_BROKER_URL": node.url}, tmp_path, workers=1) as stack, node.frozen():
        stack.api.submit(stack.api.upload(simulated_banks()[:120]), window=60)
        eventually(lambda: "The broker is unavailable" in (tmp_path / "worker.log").read_text(), 20)
        assert stops_by_itself(stack, "worker")
